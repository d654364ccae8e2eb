// What the `protect` tables of a bench file mean.
import type { Protection } from "../../can/protection.ts";
import type { Catalog, Selection } from "../../catalog/catalog.ts";
import { invalid } from "../../common/failure.ts";
import type { ProtectionSettings } from "../../contract/bench.ts";
import { parseInput } from "../../contract/validation.ts";
import type { Placed } from "../../session/bench/bench_file.ts";
import type { Policy } from "../../session/policy.ts";
import { idsOf } from "../../session/signal_limits.ts";
import { buildProtection, locate } from "./protection_order.ts";

/** Throws whatever is wrong with the table. */
export function benchProtection(
  catalog: Catalog,
  { name, settings }: Placed<ProtectionSettings>,
): Policy["protections"][number] {
  const selection = catalog.select(name);
  return { ids: idsOf(catalog, selection), settings, resolved: resolve(selection, settings) };
}

function resolve(selection: Selection, settings: ProtectionSettings): Protection {
  const { message, label } = selection;
  if (!message) throw invalid("Only a send by a message's name is filled in.", "Name the message in place of its ID.");
  const input = parseInput("message_send", { target: label, data: "", ...settings });
  const [counter, checksum] = [input.counter, input.checksum].map((part) =>
    part === undefined ? part : locate(part, selection)
  );
  const frame = { id: 0, flags: 0, len: message.len, data: new Uint8Array(message.len) };
  const protection = buildProtection(frame, input, counter, checksum);
  if (protection) return protection;
  throw invalid("It names neither a counter nor a checksum.", "Give one, or leave the table out.");
}
