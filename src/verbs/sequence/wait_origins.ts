import type { Ring } from "../../bus/ring.ts";
import { FrameEvent } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input } from "../../contract/registry.ts";
import type { Step } from "../../contract/script_model.ts";
import type { Origin, Outcome } from "../shared/plan.ts";

/** Evidence that is older than this may be mistaken for evidence of the present. */
const PAST_MS = 100;

type WaitInput = Partial<Input<"message_wait">>;

/** The same for the passes of a `repeat`, and for those of a `for` whose value the wait does not use. */
function claimOf({ file, line, input }: Step): string {
  return JSON.stringify([file, line, input]);
}

/**
 * Where each wait of a run starts: at the last thing sent or stopped, or at the last match if that is later.
 * A test is not proved by what happened well before it began.
 */
export class WaitOrigins {
  #origin?: Origin;
  #hasSlept = false;
  /** When the current test began, and whether the script had slept since its origin by then. */
  #test?: { start: Origin; followsSleep: boolean };
  /** Where each absence ended, so that a repeat of it does not prove the same stretch again. */
  readonly #absences = new Map<string, Origin>();

  /** The steps of an `on` block begin with an origin: what set it off. */
  constructor(readonly ring: Ring, origin?: Origin) {
    this.#origin = origin;
  }

  get present(): Origin {
    return { seq: this.ring.head, time: now() };
  }

  beginTest(): void {
    this.#test = { start: this.present, followsSleep: this.#hasSlept };
  }

  of(step: Step): Origin | undefined {
    const { within, absent } = step.input as WaitInput;
    const resumed = absent ? this.#absences.get(claimOf(step)) : undefined;
    const origin = resumed && resumed.time > (this.#origin?.time ?? -Infinity) ? resumed : this.#origin;
    // A deadline keeps its origin, and an absence would only get easier.
    const mayMove = within === undefined && !absent;
    return origin && mayMove && this.#precedesTest(origin) ? this.#test!.start : origin;
  }

  /** Takes a step's outcome, and returns it with what its evidence's age means. `before` is when the step began. */
  follow(step: Step, outcome: Outcome, before: Origin): Outcome {
    if (step.verb === "sleep") this.#hasSlept = true;
    if (outcome.cause) this.#moveTo(this.#at(outcome.cause.seq) ?? before);
    const end = outcome.isProof ? this.#endOfProof(step, outcome, before) : undefined;
    if (!end || before.time - end.time < PAST_MS) return outcome;
    const age = formatDuration(before.time - end.time);
    const isStale = this.#test?.followsSleep && this.#precedesTest(end) && step.input.after === undefined;
    if (!isStale) {
      const warning = `This was proved of a stretch that ended ${age} before the step began.`;
      return { ...outcome, warnings: [...outcome.warnings ?? [], warning] };
    }
    const failure = new Failure(
      "timeout",
      `The deadline counts from a step before the sleep, so this was proved only of a time ${age} before this test.`,
      "To ask about the present, use {{.timeout}} in place of {{.within}}. To time a reaction, wait before the sleep.",
      { reason: "inconclusive" },
    );
    return { ...outcome, inconclusive: true, failure };
  }

  #endOfProof(step: Step, { frame }: Outcome, before: Origin): Origin | undefined {
    const { absent, within, after } = step.input as WaitInput;
    if (absent && after === undefined) {
      const time = Math.min(now(), (this.of(step) ?? before).time + (within ?? Infinity));
      const end = { seq: this.ring.firstSince(time) - 1, time };
      this.#absences.set(claimOf(step), end);
      return end;
    }
    const match = absent ? undefined : this.#at(frame?.seq);
    if (match && match.seq > (this.#origin?.seq ?? 0)) this.#moveTo(match);
    return match;
  }

  #moveTo(origin: Origin): void {
    this.#origin = origin;
    this.#hasSlept &&= now() - origin.time >= PAST_MS;
  }

  #precedesTest({ time }: Origin): boolean {
    return this.#test !== undefined && time < this.#test.start.time - PAST_MS;
  }

  #at(seq?: number): Origin | undefined {
    const frame = new FrameEvent();
    return seq && this.ring.read(seq, frame) ? { seq, time: frame.time } : undefined;
  }
}
