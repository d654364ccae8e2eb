import { arbId, type FrameKey } from "../can/frame.ts";
import { Failure, listSome } from "../common/failure.ts";
import type { EcuSettings } from "../contract/bench.ts";
import type { Policy } from "./policy.ts";

/**
 * The bench file's ECU that a call means, by its name or else by its request ID, so that giving the ID in place of the
 * name escapes none of that ECU's limits. `extAddress` tells apart the ECUs that share an ID.
 */
export function benchEcuOf(
  { ecus }: Policy,
  given: string,
  request: FrameKey,
  extAddress?: number,
): [name: string, settings: EcuSettings] | undefined {
  const id = arbId(request);
  const isThere = ({ target, ext_address }: EcuSettings): boolean =>
    target === id && (extAddress === undefined || extAddress === ext_address);
  const found = [...ecus].filter(([name, settings]) => ecus.has(given) ? name === given : isThere(settings));
  if (found.length <= 1) return found[0];
  const names = listSome(found.map(([name]) => name));
  throw new Failure("ambiguous", `Several ECUs of the bench file are at ${id}: ${names}.`, "Give the name of one.");
}
