import { arbId, type FrameKey, isExtended } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure, listSome, shorten } from "../../common/failure.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { OBD_REQUEST_IDS } from "../../protocols/diagnostics/addressing.ts";
import { requestSends } from "../../session/exchange.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { refusalWarning } from "../shared/dry_run.ts";
import { DEFAULT_BUDGET, sizeOf, takeFitting } from "../shared/paging.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { frameOf } from "./diag_exchange.ts";
import { Exclusions } from "./scan/exclusions.ts";
import { type Ecu, identify, readerFor } from "./scan/identify.ts";
import { flashRefusal, Prober, SCAN_FRAMES } from "./scan/prober.ts";
import { requestIdsIn } from "./scan/range.ts";
import { LATE_TIMEOUTS, Search } from "./scan/search.ts";

const DEFAULT_LISTEN_MS = 2000;
/** A little more than the 50 ms that ISO 15765-4 gives an ECU. */
const DEFAULT_TIMEOUT_MS = 60;
/** Below this, 11-bit IDs are mostly those of commands. */
const FIRST_DIAGNOSTIC_ID = 0x700;
/** Characters of a reply. */
const BUDGET = { ecus: 16_000, ids: 8000 };
/** Where the search begins and ends, in percent of the whole scan. */
const SEARCH_SPAN = { from: 5, to: 90 };

type ScanInput = Input<"diag_scan">;
type Result = Output<"diag_scan">;

export async function planScan(input: ScanInput, given: Call): Promise<Plan<Result>> {
  const call = { ...given, signal: AbortSignal.any([given.signal, given.session.ended]) };
  const { session: { gate }, caller, job } = call;
  const keys = requestIdsIn(input.range);
  for (const key of keys) job?.keys.add(key);
  const purpose = purposeOf(keys, input);
  const exclusions = new Exclusions(call);
  const samples = (await exclusions.usable(keys)).map((key) => frameOf(SCAN_FRAMES, key, new Uint8Array()));
  const sends = requestSends(samples, purpose);
  const refusal = refusalOf(keys, purpose, input, call);
  if (refusal && !input.dry_run) throw refusal;
  const prober = new Prober(call, purpose);
  return {
    sends,
    async preview(): Promise<Result> {
      const usable = await listenFirst(keys, prober, exclusions, input);
      const ids = takeFitting(usable, BUDGET.ids, arbId);
      const vetted = refusal ?? (sends.orders[0] && await gate.vet(sends.orders[0], caller, purpose));
      const low = usable.filter((key) => !isExtended(key) && key < FIRST_DIAGNOSTIC_ID).length;
      const warnings = someWarnings(
        refusalWarning(vetted),
        low > 0 && `${low} of the IDs are below 0x700, where a node may take a probe for a command.`,
      );
      return withSkipped({ ecus: [], probed: usable.length, dry_run: true, arb_ids: ids, warnings }, exclusions);
    },
    run: async () => await scan(await listenFirst(keys, prober, exclusions, input), prober, exclusions, input),
  };
}

function purposeOf(keys: FrameKey[], { range }: ScanInput): Purpose {
  const where = range === undefined ? "the standard OBD addresses" : shorten(range, 200);
  const isStandard = keys.every((key) => OBD_REQUEST_IDS.includes(key));
  return {
    text: `a scan of ${where} for ECUs`,
    isRequest: true,
    lifts: isStandard ? undefined : "allow_write",
    consentFor: `scan ${range ?? ""}`,
    logged: () => ({ scan: where, ids: keys.length }),
  };
}

function refusalOf(keys: FrameKey[], { lifts }: Purpose, input: ScanInput, call: Call): Failure | undefined {
  const refusals = keys.map((key) => call.session.gate.limits.refusal(key, call.caller));
  if (refusals.every(Boolean)) return refusals[0];
  if (!lifts || input.allow_write) return flashRefusal(call);
  return new Failure(
    "denied",
    "The range goes beyond the standard OBD addresses, where a node may take a probe for a command.",
    "See what it would send on with {{.dry_run}}. If the machine is at rest and that is meant, pass {{.allow_write}}.",
    { reason: "needs_allow_write" },
  );
}

/** Gives the IDs that are still free afterwards. */
async function listenFirst(
  keys: FrameKey[],
  prober: Prober,
  exclusions: Exclusions,
  { listen = DEFAULT_LISTEN_MS }: ScanInput,
): Promise<FrameKey[]> {
  prober.call.progress({ done: 0, total: 100, message: "Listening for the IDs that are in use" });
  await prober.listen(now() + listen);
  if (!prober.hole) return await exclusions.usable(keys);
  const cause = `Nothing was sent, because it cannot be told which IDs are in use. ${prober.hole.cause}`;
  throw new Failure("io_error", cause, "Check {{status}}, and scan again.", { reason: "inconclusive" });
}

async function scan(keys: FrameKey[], prober: Prober, exclusions: Exclusions, input: ScanInput): Promise<Result> {
  const { timeout: timeoutMs = DEFAULT_TIMEOUT_MS } = input;
  const { from, to } = SEARCH_SPAN;
  const report = (done: number, message: string): void => prober.call.progress({ done, total: 100, message });
  const search = new Search(prober, exclusions, {
    timeoutMs,
    followsFunctional: input.range === undefined,
    progress: (share, message) => report(from + share * (to - from), message),
  });
  const found = await search.run(keys);
  const usable = async (key: FrameKey): Promise<boolean> => search.keys.has(key) && await exclusions.allows(key);
  const read = readerFor(prober, usable, LATE_TIMEOUTS * timeoutMs);
  const ecus: Ecu[] = [];
  for (const one of found) {
    report(to + (100 - to) * ecus.length / found.length, `Identifying ${arbId(one.reply)}`);
    ecus.push(await identify(one, read, prober.call.session.catalog));
  }
  await prober.listen(now());
  const { hole } = prober;
  const unconfirmed = search.unconfirmed.map(arbId);
  const shown = fitting(ecus);
  const warnings = someWarnings(
    hole && `An ECU may have been missed. ${hole.cause}`,
    unconfirmed.length > 0 &&
      `${listSome(unconfirmed, 8)} sent what looks like an answer, but no probe was confirmed to bring it. ` +
        "Another tester may be at work, or the ECU may need a longer timeout.",
    shown !== ecus && "The reply has no room for all that was read. Scan a smaller range to see the rest.",
  );
  const incomplete = hole !== undefined || unconfirmed.length > 0 || shown.length < ecus.length || undefined;
  return withSkipped({ ecus: shown, probed: search.probed, incomplete, warnings }, exclusions);
}

/** Where they do not fit a reply, fault codes are only counted, and then only the IDs are given. */
function fitting(ecus: Ecu[]): Ecu[] {
  const counted = ecus.map(({ dtcs, ...ecu }) => ({ ...ecu, dtc_count: dtcs?.length }));
  return [ecus, counted].find((form) => sizeOf(form) <= BUDGET.ecus) ??
    takeFitting(counted, BUDGET.ecus, (ecu) => ({ ...ecu, identification: {} }));
}

function withSkipped(result: Omit<Result, "skipped">, { skipped }: Exclusions): Result {
  const shown = takeFitting(skipped, DEFAULT_BUDGET - sizeOf(result), (one) => one);
  return { ...result, skipped: shown, skipped_omitted: skipped.length - shown.length || undefined };
}
