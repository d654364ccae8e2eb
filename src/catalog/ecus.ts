// The ECUs that the loaded descriptions describe: their IDs, services and fault codes.
import type { FrameKey } from "../can/frame.ts";
import { arbId } from "../can/frame.ts";
import { invalid } from "../common/failure.ts";
import type { EcuDescription, EcuLink, Service } from "../dbc/services/model.ts";
import type { TroubleCode } from "../protocols/diagnostics/trouble_codes.ts";
import type { Catalog } from "./catalog.ts";

export interface DescribedEcu extends EcuDescription {
  alias: string;
}

/** A service, and the description that it is of. */
export interface NamedService {
  ecu: DescribedEcu;
  service: Service;
}

/** The arguments that say how an ECU is reached. */
interface Reach {
  target: string;
  reply?: string;
  ext_address?: number;
  reply_ext_address?: number;
}

export function describedEcus({ files }: Pick<Catalog, "files">): DescribedEcu[] {
  return files.flatMap(({ alias, ecu }) => ecu ? [{ ...ecu, alias }] : []);
}

export function ecuOfAlias(catalog: Catalog, name: string): DescribedEcu | undefined {
  return describedEcus(catalog).find(({ alias }) => alias.toLowerCase() === name.toLowerCase());
}

export function linkOfAlias(catalog: Catalog, name: string): EcuLink | undefined {
  return ecuOfAlias(catalog, name)?.link;
}

/** Where `target` is a description's alias, the IDs that the description gives. What is given beside it wins. */
export function withAliasResolved<Given extends Reach>(catalog: Catalog, given: Given): Given {
  const ecu = ecuOfAlias(catalog, given.target);
  if (!ecu) return given;
  const { alias, link } = ecu;
  if (!link) {
    throw invalid(
      `The description ${alias} gives no CAN IDs.`,
      `Target the ECU's request ID; or {{connect}} with {{.dbc}} ${alias}@ids:0x701/0x709=PATH, or [ecu.${alias}] in the bench file.`,
    );
  }
  return {
    ...given,
    target: arbId(link.request),
    reply: given.reply ?? arbId(link.reply),
    ext_address: given.ext_address ?? link.extAddress,
    reply_ext_address: given.reply_ext_address ?? link.replyExtAddress,
  };
}

/** The descriptions of the ECU that answers on this ID, after this extended address if it has one. */
export function ecusAnswering(catalog: Pick<Catalog, "files">, reply: FrameKey, address?: number): DescribedEcu[] {
  return describedEcus(catalog).filter(({ link }) => link?.reply === reply && link.replyExtAddress === address);
}

/** The fault codes, each with the text that one of the descriptions has for it. */
export function withFaultTexts(codes: TroubleCode[], ecus: EcuDescription[]): TroubleCode[] {
  return codes.map((fault) => {
    const text = ecus.map(({ faultTexts }) => faultTexts.get(numberOf(fault))).find(Boolean);
    return text ? { ...fault, text } : fault;
  });
}

/** An OBD-II code has two bytes, and is the UDS code whose failure type is 0. */
function numberOf({ code, raw_hex }: TroubleCode): number {
  return raw_hex ? parseInt(raw_hex, 16) : ("PCBU".indexOf(code[0]) << 14 | parseInt(code.slice(1), 16)) << 8;
}
