// Turns the names of an ECU, of a service and of its values into IDs and bytes.
import type { FrameKey } from "../../can/frame.ts";
import { senderText } from "../../can/topic.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import {
  type DescribedEcu,
  describedEcus,
  ecuOfAlias,
  ecusAnswering,
  type NamedService,
  withAliasResolved,
} from "../../catalog/ecus.ts";
import { Failure, invalid, listSome, quote } from "../../common/failure.ts";
import { parseHex } from "../../common/hex.ts";
import { didYouMean } from "../../common/nearest.ts";
import type { EcuSettings } from "../../contract/bench.ts";
import { encodeRequest } from "../../dbc/services/codec.ts";
import type { Addressing } from "../../protocols/diagnostics/addressing.ts";
import type { Session } from "../../session/session.ts";
import { signalValues } from "../shared/signal_values.ts";

/** The arguments, laid over the settings of the bench's ECU or the description that `target` names. */
export function resolveEcu<Given extends Pick<EcuSettings, "target">>(
  { catalog, policy }: Pick<Session, "catalog" | "policy">,
  given: Given,
): Given & EcuSettings {
  const ecu = policy.ecus.get(given.target);
  if (ecu) return { ...ecu, ...given, target: ecu.target };
  const resolved = withAliasResolved(catalog, given);
  const names = [...new Set([...policy.ecus.keys(), ...describedEcus(catalog).map(({ alias }) => alias)])];
  const isUnknown = /^\p{L}[^:]*$/u.test(resolved.target) && catalog.named(resolved.target).length === 0;
  if (!isUnknown || names.length === 0) return resolved;
  const hint = `Give a request ID such as 0x7E0, or one of these ECUs: ${listSome(names)}.`;
  throw new Failure("not_found", `No ECU or message is called ${quote(given.target)}.`, hint);
}

/** The descriptions of the ECU that is asked: the one that `target` names, and those that have its IDs. */
export function descriptionsFor(
  catalog: Catalog,
  target: string,
  addressing: Addressing,
  address?: number,
): DescribedEcu[] {
  const own = ecuOfAlias(catalog, target);
  const byIds = addressing.functional ? [] : ecusAnswering(catalog, addressing.reply, address);
  return [
    ...own ? [own] : [],
    ...byIds.filter(({ alias, link }) => alias !== own?.alias && link!.request === addressing.request),
  ];
}

/** The bytes that `data` means: hex, or a service's name and its values. */
export function requestBytes(
  catalog: Catalog,
  ecus: DescribedEcu[],
  data: string,
): { request: Uint8Array; named?: NamedService } {
  const [, word = "", rest] = /^\s*(\S+)(.*)$/s.exec(data) ?? [];
  const isHex = /^[\sx0-9a-f,.:]*$/i.test(data);
  const named = serviceNamed(catalog, ecus, word);
  if (named && isHex && word.length % 2 === 0) {
    const hint = `Write ${named.ecu.alias}.${word} for the service, or 0x${word} for the bytes.`;
    throw new Failure("ambiguous", `${quote(word)} is hex, and also the name of a service.`, hint);
  }
  if (named) return { request: encodeRequest(named.service, signalValues(rest, named.service.name)), named };
  if (isHex || !/^\p{L}/u.test(word) || describedEcus(catalog).length === 0) return { request: parseHex(data) };
  throw unknownService(catalog, ecus, word);
}

/** The same identifier or routine may mean something else to another ECU. */
export function refuseOthersWrite(
  { ecu: { alias, link }, service }: NamedService,
  key: FrameKey,
  address?: number,
): void {
  if (!link || link.request === key && link.extAddress === address) return;
  throw invalid(
    `${alias}.${service.name} may change an ECU, and is for the one at ${senderText(link.request, link.extAddress)}, ` +
      `not at ${senderText(key, address)}.`,
    `Target ${alias}. If the description fits this ECU too, load it under another alias with @ids.`,
  );
}

/** `alias.Service` is of any description, so that one with no IDs, or another ECU's read, can be used on purpose. */
function serviceNamed(catalog: Catalog, ecus: DescribedEcu[], word: string): NamedService | undefined {
  const dot = word.indexOf(".");
  const qualifier = dot < 0 ? undefined : ecuOfAlias(catalog, word.slice(0, dot));
  const name = qualifier ? word.slice(dot + 1) : word;
  const spelt = (fold: (text: string) => string): NamedService[] =>
    (qualifier ? [qualifier] : ecus).flatMap((ecu) =>
      ecu.services.filter((service) => fold(service.name) === fold(name)).map((service) => ({ ecu, service }))
    );
  const exact = spelt(String);
  const found = exact.length > 0 ? exact : spelt((text) => text.toLowerCase());
  if (found.length <= 1) return found[0];
  const names = listSome(found.map(({ ecu, service }) => `${ecu.alias}.${service.name}`));
  throw new Failure("ambiguous", `${quote(word)} is the name of ${names}.`, "Give one of those.");
}

function unknownService(catalog: Catalog, ecus: DescribedEcu[], word: string): Failure {
  const isQualified = ecus.length === 0 || word.includes(".");
  const names = (isQualified ? describedEcus(catalog) : ecus).flatMap(({ alias, services }) =>
    services.map(({ name }) => isQualified ? `${alias}.${name}` : name)
  );
  const whose = ecus.length > 0 ? ecus.map(({ alias }) => alias).join(" or ") : "this target, which no description has";
  const hint = `${didYouMean(word, names)} {{schema}} lists the services.`.trim();
  return new Failure("not_found", `${quote(word)} is neither hex nor a service of ${whose}.`, hint);
}
