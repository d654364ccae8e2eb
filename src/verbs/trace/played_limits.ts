import { RangeCheck } from "../../bus/rules/range_check.ts";
import { RateCheck } from "../../bus/rules/rate_check.ts";
import type { RangeRule, RateRule } from "../../bus/rules/rules.ts";
import type { PlainFrame } from "../../bus/thread/protocol.ts";
import { type Frame, keyOf } from "../../can/frame.ts";
import { seconds } from "../../common/clock.ts";
import type { Failure } from "../../common/failure.ts";
import { frameFrom, plainFrame } from "../../can/plain_frame.ts";

export interface PlayLimits {
  ranges: RangeRule[];
  rates: RateRule[];
  speed: number;
  repeats: boolean;
}

/** Holds a trace's frames to the session's ranges and rates, before any of them is played. */
export class PlayedLimits {
  /** Whether these are too fast depends on what the session sent last, so the bus thread must be asked. */
  readonly openers: { frame: PlainFrame; time: number }[] = [];
  readonly #ranges: RangeCheck;
  readonly #rates: RateCheck;

  constructor(readonly limits: PlayLimits) {
    this.#ranges = new RangeCheck(limits.ranges);
    this.#rates = new RateCheck(limits.rates);
  }

  /** `offsetMs` counts from the first frame, on the file's clock. */
  check(frame: Frame, offsetMs: number): void {
    refuse(this.#ranges.ofFrame(frame), offsetMs);
    if (!this.#rates.isAbout(keyOf(frame))) return;
    const time = offsetMs / this.limits.speed;
    if (this.#rates.isFirst(frame)) this.openers.push({ frame: plainFrame(frame), time });
    else refuse(this.#rates.ofFrame(frame, time), offsetMs);
    this.#rates.note(frame, time);
  }

  checkRepeat(passMs: number): void {
    for (const { frame, time } of this.limits.repeats ? this.openers : []) {
      refuse(this.#rates.ofFrame(frameFrom(frame), time + passMs / this.limits.speed));
    }
  }
}

function refuse(refusal: Failure | undefined, offsetMs?: number): void {
  if (!refusal) return;
  const where = offsetMs === undefined ? "Where it repeats" : `${seconds(offsetMs)} s after its first frame`;
  const hint = "Leave that message out with {{.filter}}, or play another span with {{.from}} and {{.to}}.";
  throw refusal.with({ message: `Nothing was played. ${where}: ${refusal.message}`, hint });
}
