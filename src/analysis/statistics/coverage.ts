import { type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import { formatDuration } from "../../common/units.ts";
import { isConditional } from "../../dbc/model.ts";
import { branchCount } from "../../dbc/multiplexing.ts";
import { belongsTo, type Operand, rawIn } from "../operand.ts";
import { Rhythm } from "../rhythm.ts";

/** Whether a signal's values came throughout a span, so that a statistic of them speaks for all of it. */
export class Coverage {
  readonly #rhythm: Rhythm;
  #firstAt = Infinity;
  #lastAt = -Infinity;
  #longestGapMs = 0;
  #tooShort = 0;

  constructor(readonly operand: Operand) {
    this.#rhythm = new Rhythm({ cycleMs: operand.feed.message?.cycleMs });
  }

  /** A frame before the span shows the cycle, and that the signal had begun. */
  take(frame: FrameEvent, from: number): void {
    if (frame.flags & STRAY_TIME || !belongsTo(frame, this.operand.feed)) return;
    this.#rhythm.beat(frame.time);
    if (rawIn(frame, this.operand.signal) === undefined) {
      if (frame.time >= from && !isConditional(this.operand.signal)) this.#tooShort++;
      return;
    }
    if (this.#firstAt === Infinity) this.#firstAt = frame.time;
    else this.#longestGapMs = Math.max(this.#longestGapMs, frame.time - Math.max(this.#lastAt, from));
    this.#lastAt = frame.time;
  }

  /** A sentence on the first stretch of the span of which nothing is known. */
  doubt(from: number, to: number): string | undefined {
    const { name, feed, signal } = this.operand;
    if (this.#firstAt === Infinity) return `No frame gave a value for ${name}.`;
    if (this.#tooShort > 0) return `${this.#tooShort} frames were too short to hold ${name}.`;
    const rounds = isConditional(signal) ? branchCount(feed.message) : 1;
    const silences = [
      { ms: this.#firstAt - from, when: "at the start" },
      { ms: this.#longestGapMs, when: "on the way" },
      { ms: to - this.#lastAt, when: "at the end" },
    ];
    const silence = silences.find(({ ms }) => this.#rhythm.isTooLong(ms / rounds));
    return silence && `Nothing is known of ${name} for ${formatDuration(Math.round(silence.ms))} ${silence.when}.`;
  }
}
