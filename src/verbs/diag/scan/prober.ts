import { LiveSource } from "../../../bus/live_source.ts";
import { type FrameEvent, type FrameKey, keyOf, payloadLength } from "../../../can/frame.ts";
import type { Hole } from "../../../can/holes.ts";
import { plainFrame } from "../../../can/plain_frame.ts";
import { now } from "../../../common/clock.ts";
import type { Failure } from "../../../common/failure.ts";
import { type Addressing, FUNCTIONAL_ID } from "../../../protocols/diagnostics/addressing.ts";
import { answers } from "../../../protocols/diagnostics/services.ts";
import { DEFAULT_PADDING, MAX_SHORT_LENGTH } from "../../../protocols/isotp/link.ts";
import { IsoTpReceiver } from "../../../protocols/isotp/receiver.ts";
import { IsoTpSender } from "../../../protocols/isotp/sender.ts";
import { busyFailure } from "../../../session/jobs.ts";
import type { Purpose } from "../../../session/transmit_gate.ts";
import type { Call } from "../../shared/plan.ts";
import { frameOf } from "../diag_exchange.ts";

export const TESTER_PRESENT = Uint8Array.of(0x3e, 0x00);
/** An ECU that has only OBD-II ignores tester-present, but must answer this. */
export const SUPPORTED_PIDS = Uint8Array.of(0x01, 0x00);

/** Classic frames with normal addressing, padded as most ECUs require. */
export const SCAN_FRAMES = {
  flags: 0,
  link: { frameLength: 8, padding: DEFAULT_PADDING, blockSize: 0, stMin: 0, maxLength: MAX_SHORT_LENGTH },
};

/** A probe may be answered on any ID, so it takes turns with every diagnostic request. */
const EVERY_LANE: Addressing = {
  request: FUNCTIONAL_ID,
  functional: true,
  reply: FUNCTIONAL_ID,
  isReply: () => true,
  flowControlFor: () => FUNCTIONAL_ID,
};

/** A probe would have to wait for the flash's end, and every other request would wait behind that probe. */
export function flashRefusal({ session: { jobs } }: Call): Failure | undefined {
  const flash = jobs.running("flash");
  return flash && busyFailure("flash", flash.path);
}

/** A frame that has the form of an answer to one of the two questions. */
export interface Heard {
  reply: FrameKey;
  question: Uint8Array;
  time: number;
}

/** Sends a scan's probes through the gate, and hears every frame that may answer one. */
export class Prober {
  readonly #source: LiveSource;
  readonly #startedAt = now();
  /** In this turn. */
  readonly #probed = new Set<FrameKey>();
  #seen: number;

  constructor(readonly call: Call, readonly purpose: Purpose) {
    const { bus, latest } = call.session;
    this.#source = new LiveSource(bus, latest, call.signal);
    this.#seen = bus.ring.head;
  }

  /** The first stretch of the scan in which frames may have passed unseen. */
  get hole(): Hole | undefined {
    return this.#source.holes.between(this.#startedAt, now())[0];
  }

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { requests } = this.call.session;
    const refusal = flashRefusal(this.call);
    if (refusal) throw refusal;
    return requests.run(EVERY_LANE, async () => {
      this.#probed.clear();
      using _ = requests.outsiders.reserve((key) => this.#probed.has(key));
      return await work();
    }, this.call.signal);
  }

  skipToNow(): void {
    this.#seen = this.call.session.bus.ring.head;
  }

  /** Gives the time from which an answer can be this probe's. A driver may report a quick one ahead of our echo. */
  async send(key: FrameKey, question: Uint8Array): Promise<{ from: number; sentAt: number }> {
    this.#probed.add(key);
    const from = now();
    const frame = plainFrame(frameOf(SCAN_FRAMES, key, new IsoTpSender(question, SCAN_FRAMES.link).nextFrame()));
    const { time } = await this.call.session.gate.send({ frame }, this.call, this.purpose);
    return { from, sentAt: time };
  }

  /** What has come since the last call, up to the deadline or until `isEnough`. */
  async listen(deadline: number, isEnough?: (heard: Heard[]) => boolean): Promise<Heard[]> {
    const heard: Heard[] = [];
    await this.#source.scan({ after: this.#seen, covers: () => true, withoutRemote: true, to: deadline }, (frame) => {
      this.#seen = frame.seq;
      const question = questionAnsweredBy(frame);
      if (!question) return false;
      heard.push({ reply: keyOf(frame), question, time: frame.time });
      return isEnough?.(heard) ?? false;
    });
    return heard;
  }
}

function questionAnsweredBy(frame: FrameEvent): Uint8Array | undefined {
  // Only a single frame begins with so low a byte, which rules out most ordinary traffic at once.
  if (frame.data[0] > 7) return undefined;
  const { message } = new IsoTpReceiver(SCAN_FRAMES.link).accept(frame.data.subarray(0, payloadLength(frame)), 0);
  return message && [TESTER_PRESENT, SUPPORTED_PIDS].find((question) => answers(question, message));
}
