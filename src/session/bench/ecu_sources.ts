// A bench file's ECUs as database sources, so that they reach whatever its databases reach.
import { BENCH_ECU, linkText } from "../../catalog/ecu_links.ts";
import { invalid } from "../../common/failure.ts";
import type { EcuSettings } from "../../contract/bench.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { addressingFor } from "../../protocols/diagnostics/addressing.ts";
import type { BenchFile } from "./bench_file.ts";

const DESCRIPTION = /\.(odx(-d)?|pdx|cdd)$/i;

/** An ECU gives its IDs to the description of its own name, and its `did` tables are one more source. */
export function withBenchEcus(sources: DbcSource[], { path, ecus }: BenchFile): DbcSource[] {
  const all = sources.map((source) => {
    const ecu = DESCRIPTION.test(source.path) && ecus.find(({ name }) => name === source.alias);
    const ids = ecu && source.ids === undefined && ecu.entry.read(() => idsOf(ecu.settings));
    return ids ? { ...source, ids } : source;
  });
  for (const { name, entry, settings } of ecus.filter(({ entry }) => entry.children.has("did"))) {
    const ids = entry.read(() => idsOf(settings));
    if (!ids) {
      throw entry.blame(
        invalid("An ECU with identifiers needs its own IDs.", 'Write them out, as in target = "0x7E0".'),
      );
    }
    let alias = name.replaceAll(" ", "_");
    while (all.some((other) => other.alias.toLowerCase() === alias.toLowerCase())) alias += "_did";
    all.push({ alias, path, variant: BENCH_ECU + name, ids });
  }
  return all;
}

/** Nothing if they are given by name, or are those of all ECUs. */
function idsOf({ target, reply, ext_address, reply_ext_address = ext_address }: EcuSettings): string | undefined {
  const request = parseRawSelector(target);
  const given = reply === undefined ? undefined : parseRawSelector(reply);
  if (request === undefined || reply !== undefined && given === undefined) return undefined;
  const addressing = addressingFor(request, given);
  if (addressing.functional) return undefined;
  const replyExtAddress = ext_address === undefined ? undefined : reply_ext_address;
  return linkText({ request, reply: addressing.reply, extAddress: ext_address, replyExtAddress });
}
