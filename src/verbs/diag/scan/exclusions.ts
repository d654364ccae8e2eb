import { isMatch } from "../../../bus/rules/id_match.ts";
import { hasSafeState } from "../../../bus/rules/rules.ts";
import { arbId, type FrameKey, keyOf } from "../../../can/frame.ts";
import type { Definition } from "../../../catalog/catalog.ts";
import { describedEcus } from "../../../catalog/ecus.ts";
import type { Output } from "../../../contract/registry.ts";
import { isConventionalRequest } from "../../../protocols/diagnostics/addressing.ts";
import { JOB_TRAITS } from "../../../session/jobs.ts";
import type { Call } from "../../shared/plan.ts";

/** A DBC has no sure way to say that a message carries diagnostics, but its name usually does. */
const DIAGNOSTIC_WORD = /^(diag|diagnos(e|is|tics?)|e?obd(ii)?|uds|isotp|15765)$/i;

/** Goes by whole words, which end at an underscore, a digit or a change of case. */
export function isDiagnosticName(name: string): boolean {
  const words = name.replace(/iso_?tp/i, (found) => found.replace("_", "").toUpperCase())
    .match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g);
  return words?.some((word) => DIAGNOSTIC_WORD.test(word)) ?? false;
}

type Skipped = Output<"diag_scan">["skipped"][number];

/** The IDs that a scan must not send on. One that has been excluded stays so. */
export class Exclusions {
  readonly #reasons = new Map<FrameKey, Skipped["reason"]>();

  constructor(readonly call: Call) {}

  /** Those that the policy bars come last, since they can be many and tell least. */
  get skipped(): Skipped[] {
    const isBarred = (reason: Skipped["reason"]): number => Number(reason === "policy");
    return [...this.#reasons].sort(([a, first], [b, second]) => isBarred(first) - isBarred(second) || a - b)
      .map(([key, reason]) => ({ arb_id: arbId(key), reason }));
  }

  /** Those of the IDs that may be sent on, as things are now. */
  async usable(keys: FrameKey[]): Promise<FrameKey[]> {
    // The snapshot also brings in the frames that have reached this computer by now.
    const { schedules } = await this.call.session.bus.snapshot();
    const scheduled = new Set(schedules.map(({ frame }) => keyOf(frame)));
    for (const key of keys) {
      const reason = this.#reasons.get(key) ?? this.#reasonFor(key, scheduled);
      if (!reason) continue;
      this.#reasons.set(key, reason);
      this.call.job?.keys.delete(key);
    }
    return keys.filter((key) => !this.#reasons.has(key));
  }

  async allows(key: FrameKey): Promise<boolean> {
    return (await this.usable([key])).length > 0;
  }

  #reasonFor(key: FrameKey, scheduled: Set<FrameKey>): Skipped["reason"] | undefined {
    const { session: { gate, latest, jobs }, caller } = this.call;
    if (gate.limits.refusal(key, caller)) return "policy";
    if (this.#isOrdinary(key)) return "ordinary_message";
    // A limit on its bytes could refuse a probe or a question halfway through the scan.
    if (gate.limits.rangesFor(caller).some(({ ids }) => isMatch(ids, key))) return "policy";
    const seen = latest.get(key);
    const isOurs = jobs.all.some(({ kind, keys, claims }) =>
      !JOB_TRAITS[kind].takesTurns && (keys.has(key) || claims.has(key))
    );
    return seen?.rx || seen?.remoteRx || scheduled.has(key) || isOurs ? "in_use" : undefined;
  }

  #isOrdinary(key: FrameKey): boolean {
    const { catalog, policy: { rules, protections, ecus } } = this.call.session;
    if (hasSafeState(rules, key) || [...rules.guards, ...protections].some(({ ids }) => isMatch(ids, key))) return true;
    if (ecus.values().some(({ target }) => target === arbId(key))) return false;
    if (describedEcus(catalog).some(({ link }) => link?.request === key)) return false;
    // J1939 itself keeps the groups of the conventional 29-bit IDs for diagnostics.
    const isDiagnostic = ({ bareName, cycleMs, j1939 }: Definition): boolean =>
      isConventionalRequest(key) && (j1939 || !cycleMs && isDiagnosticName(bareName));
    return !catalog.describing(key).every(isDiagnostic);
  }
}
