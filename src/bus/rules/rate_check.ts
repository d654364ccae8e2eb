import { type Frame, type FrameKey, keyOf, payloadLength } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { destinationOf } from "../../protocols/j1939/identifier.ts";
import type { PlainFrame, SendOrder } from "../thread/protocol.ts";
import { RuleIndex } from "./id_match.ts";
import { valueIn, withUnit } from "./plain_signal.ts";
import type { RateRule } from "./rules.ts";
import { frameFrom } from "../../can/plain_frame.ts";

/** A pause earns no more than this much of the rate, so that waiting never buys a jump. */
const LONGEST_CREDIT_MS = 1000;
/** For the rounding of times and of floating-point values. */
const SLACK = 1e-6;
const AT_REST = { value: 0, time: -Infinity };

interface Sample {
  value: number;
  time: number;
}

/** How far a move takes a value away from zero. */
function growth(from: number, to: number): number {
  return from * to < 0 ? Math.abs(to) : Math.abs(to) - Math.abs(from);
}

function tooFast({ name, signal, perSecond }: RateRule, from: number, to: number): Failure {
  const rate = `${withUnit(perSecond, signal)} a second`;
  const move = `from ${withUnit(from, signal)} to ${withUnit(to, signal)}`;
  const ms = Math.ceil(Math.abs(to - from) / perSecond * 1000 - SLACK);
  const hint = Number.isFinite(ms)
    ? `With a schedule running at ${
      withUnit(from, signal)
    }, send the new value with {{.periodicity}} and {{.ramp}} ${ms}ms.`
    : "Send a finite value.";
  const took = Number.isFinite(ms) ? `, at which that takes ${formatDuration(ms)}` : "";
  return denied(`${name} would move ${move} faster than the allowed ${rate}${took}.`, hint);
}

function denied(cause: string, hint: string): Failure {
  return new Failure("denied", cause, hint, { reason: "rate_limit" });
}

/** Remembers the values that were last sent, and holds the next ones to `allow_rate`. */
export class RateCheck {
  readonly #rules: RuleIndex<RateRule>;
  /** By rule and receiver: a J1939 machine sees one signal, whichever address or priority sends it. */
  #last = new Map<RateRule, Map<number, Sample>>();

  constructor(rules: RateRule[]) {
    this.#rules = new RuleIndex(rules);
  }

  isAbout(key: FrameKey): boolean {
    return this.#rules.of(key).length > 0;
  }

  /** Whether the frame has a limited signal that no frame so far has had. */
  isFirst(frame: Frame): boolean {
    return this.#valuesIn(frame).some(({ rule }) => this.#lastOf(rule, keyOf(frame)) === AT_REST);
  }

  note(frame: Frame, time: number): void {
    if (!this.isAbout(keyOf(frame))) return;
    for (const { rule, value } of this.#valuesIn(frame)) {
      this.#last.getOrInsertComputed(rule, () => new Map()).set(receiverOf(rule, keyOf(frame)), { value, time });
    }
  }

  /** A ramp's values are rounded to the signal's steps, so a frame of one may be a step ahead. */
  ofFrame(frame: Frame, time: number, isRamped = false): Failure | undefined {
    if (!this.isAbout(keyOf(frame))) return undefined;
    for (const { rule, value } of this.#valuesIn(frame)) {
      const last = this.#lastOf(rule, keyOf(frame));
      const creditMs = Math.min(Math.max(0, time - last.time), LONGEST_CREDIT_MS);
      const rounding = isRamped ? stepAt(rule, value) : 0;
      if (growth(last.value, value) <= rule.perSecond * creditMs / 1000 * (1 + SLACK) + rounding) continue;
      return tooFast(rule, last.value, value);
    }
  }

  /** Why an order whose first frame is due at `time` would be too fast. `start` is where its ramp would begin. */
  ofOrder(order: SendOrder, time: number, start?: PlainFrame): Failure | undefined {
    const { frame, pages, periodMs = 0, ramp, carries } = order;
    const [carried] = carries ? this.#rules.of(carries.key) : [];
    if (carried) {
      return denied(`The rate of ${carried.name} is limited, so it is sent only in single frames.`, "Send less.");
    }
    const rules = this.#rules.of(keyOf(frame));
    if (rules.length === 0) return undefined;
    if (ramp) return start && this.#ofRamp(frameFrom(start), frameFrom(frame), ramp.ms);
    const trial = new RateCheck(rules.slice());
    trial.#last = new Map(rules.map((rule) => [rule, new Map(this.#last.get(rule))]));
    for (const [turn, page] of (pages ? [...pages, ...pages] : [frame]).map(frameFrom).entries()) {
      const refusal = trial.ofFrame(page, time + turn * periodMs);
      if (refusal) return refusal;
      trial.note(page, time + turn * periodMs);
    }
  }

  #ofRamp(start: Frame, end: Frame, ms: number): Failure | undefined {
    for (const { rule, value } of this.#valuesIn(end)) {
      const from = valueIn(rule.signal, start.data, payloadLength(start)) ?? this.#lastOf(rule, keyOf(end)).value;
      const isSlow = Math.abs(value - from) <= rule.perSecond * ms / 1000 * (1 + SLACK);
      if (!isSlow && !(growth(from, value) <= 0)) return tooFast(rule, from, value);
    }
  }

  #valuesIn(frame: Frame): { rule: RateRule; value: number }[] {
    return this.#rules.of(keyOf(frame)).flatMap((rule) => {
      const value = valueIn(rule.signal, frame.data, payloadLength(frame));
      return value === undefined ? [] : [{ rule, value }];
    });
  }

  #lastOf(rule: RateRule, key: FrameKey): Sample {
    return this.#last.get(rule)?.get(receiverOf(rule, key)) ?? AT_REST;
  }
}

function receiverOf({ ids }: RateRule, key: FrameKey): number {
  return ids.pgn === undefined ? 0 : destinationOf(key);
}

function stepAt({ signal: { type, factor } }: RateRule, value: number): number {
  return type === "float32" || type === "float64" ? Math.abs(value) * SLACK : Math.abs(factor);
}
