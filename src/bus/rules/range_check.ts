import { arbId, type Frame, type FrameKey, isExtended, keyOf, payloadLength } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { pgnOf } from "../../protocols/j1939/identifier.ts";
import { announcedKey, ETP_DT, TP_DT } from "../../protocols/j1939/transport.ts";
import type { SendOrder } from "../thread/protocol.ts";
import { RuleIndex } from "./id_match.ts";
import { whatMovesBits } from "./moving_bits.ts";
import { isCutOff, signalOf, valueIn, withUnit } from "./plain_signal.ts";
import type { RangeRule } from "./rules.ts";
import { frameFrom } from "../../can/plain_frame.ts";

const FIXED = "No argument lifts this limit. It was set on purpose, so ask whoever set it if the task needs more.";

function denied(cause: string, hint = FIXED): Failure {
  return new Failure("denied", cause, hint, { reason: "value_limit" });
}

/** Holds the bits that go out to `allow_range`. The gate, a playback's survey and the bus thread all ask this. */
export class RangeCheck {
  readonly #rules: RuleIndex<RangeRule>;
  readonly #groups: RangeRule[];

  constructor(rules: RangeRule[]) {
    this.#rules = new RuleIndex(rules);
    this.#groups = rules.filter(({ ids }) => ids.pgn !== undefined);
  }

  /** Why some frame of the order may not go out, as far as the order alone shows. */
  ofOrder(order: SendOrder): Failure | undefined {
    if (this.#rules.all.length === 0) return undefined;
    const { frame, pages = [frame], carries } = order;
    for (const page of pages) {
      const refusal = this.ofFrame(frameFrom(page), carries);
      if (refusal) return refusal;
    }
    for (const { name, signal } of this.#rules.of(keyOf(frame))) {
      const mover = whatMovesBits(signal, order);
      if (mover) return denied(`${name} is limited, and ${mover} would write over its bits.`);
    }
  }

  /** `carries` is the long message that the frame is a packet of. */
  ofFrame(frame: Frame, carries?: SendOrder["carries"]): Failure | undefined {
    if (this.#rules.all.length === 0) return undefined;
    const key = keyOf(frame);
    if (carries) return this.#ofPacket(frame, key, carries);
    const hidden = this.#hiddenIn(frame, key);
    if (!hidden) return this.#ofPayload(key, frame.data, payloadLength(frame));
    return denied(
      `A frame on ${arbId(key)} is a packet of a long message, which may hold the limited ${hidden.name}.`,
      "Send the whole message by its name or as pgn:NUMBER, so that it can be checked.",
    );
  }

  #ofPacket(packet: Frame, key: FrameKey, whole: NonNullable<SendOrder["carries"]>): Failure | undefined {
    const refusal = this.#ofPayload(whole.key, Uint8Array.from(whole.data), whole.data.length);
    // An empty frame only stands for the message, when a transfer is checked in advance.
    if (refusal || packet.len === 0) return refusal;
    // A receiver that does not join packets on this ID reads each as a message, whatever the sender's database says.
    return this.#ofPayload(key, packet.data, packet.len, this.#rules.of(key).filter(({ isFast }) => !isFast));
  }

  #ofPayload(key: FrameKey, data: Uint8Array, len: number, rules = this.#rules.of(key)): Failure | undefined {
    for (const { name, signal, min, max, isForRate } of rules) {
      const value = valueIn(signal, data, len);
      if (value === undefined && isCutOff(signalOf(signal), data, len)) {
        const cause = `${name} is limited, and a frame of ${len} bytes on ${arbId(key)} is too short to show it.`;
        return denied(cause, "Send the whole message.");
      }
      if (value === undefined || value >= min && value <= max) continue;
      const allowed = isForRate ? "a finite value" : `${min} to ${withUnit(max, signal)}`;
      return denied(`${name} would be ${withUnit(value, signal)}, and only ${allowed} is allowed.`);
    }
  }

  /** A limit that a packet could get past, since the packet alone does not show the signal. */
  #hiddenIn(frame: Frame, key: FrameKey): RangeRule | undefined {
    if (this.#groups.length === 0 || !isExtended(key)) return undefined;
    const pgn = pgnOf(key);
    if (pgn === TP_DT || pgn === ETP_DT) return this.#groups[0];
    // Without data packets an announcement does nothing, but it is refused first.
    const announced = announcedKey(frame);
    return announced === undefined ? this.#rules.of(key).find(({ isFast }) => isFast) : this.#rules.of(announced)[0];
  }
}
