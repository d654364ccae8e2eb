import type { Ring } from "../../bus/ring.ts";
import { type Frame, FrameEvent, keyOf, payloadLength, TX } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { toHex } from "../../common/hex.ts";
import type { ShareAnswers, SharedFrame } from "../../ipc/share_messages.ts";

/** About a millisecond of the main thread's time. */
const MAX_FRAMES_PER_READ = 2048;
/** On a silent bus a read comes back empty after this long, so that the next can bring the clients' counts. */
const LONGEST_WAIT_MS = 250;
/** How long the ring counts as awaited between two reads. The bus thread would otherwise let frames gather for longer. */
const BETWEEN_READS_MS = 20;
/** After this many reads in a row that had no need to wait, frames are left to gather, so that one read serves many. */
const BUSY_AFTER_READS = 8;
const GATHER_MS = 2;
/** For this long after a client's frame, an answer may be awaited, and nothing is left to gather. */
const ATTENTIVE_MS = 1000;
/** More unconfirmed frames than an adapter holds. */
const MAX_LATE = 1024;

/** A client's frame that the feed has yet to come to. */
export interface Expected {
  client: number;
  frame: Frame;
  /** The ring's head when it was sent. */
  after: number;
  /** Known once its receipt has come, which may be after the frame has been read. */
  seq?: number;
}

/** Reads the ring for one `share`, and marks each client's own frames, which it does not get back. */
export class Feed {
  readonly #expected = new Set<Expected>();
  /** Frames that the adapter took and has not confirmed. They may appear at any time, or never. */
  readonly #late = new Set<Expected>();
  readonly #frame = new FrameEvent();
  #busyReads = 0;
  #attentiveUntil = 0;

  constructor(readonly ring: Ring) {}

  expect(client: number, frame: Frame): Expected {
    const expected = { client, frame, after: this.ring.head };
    this.#expected.add(expected);
    this.#attentiveUntil = now() + ATTENTIVE_MS;
    return expected;
  }

  forget(expected: Expected): void {
    this.#expected.delete(expected);
  }

  expectLate(expected: Expected): void {
    if (this.#expected.delete(expected)) this.#late.add(expected);
    if (this.#late.size > MAX_LATE) this.#late.delete(this.#late.values().next().value!);
  }

  forgetClient(client: number): void {
    for (const expected of this.#late) if (expected.client === client) this.#late.delete(expected);
  }

  async read(after: number): Promise<ShareAnswers["read"]> {
    const { ring } = this;
    await this.#awaitFrames(after);
    const first = Math.max(after + 1, ring.tail);
    const last = Math.min(ring.head, first + MAX_FRAMES_PER_READ - 1);
    const frames: SharedFrame[] = [];
    const frame = this.#frame;
    for (let seq = first; seq <= last; seq++) {
      if (!ring.read(seq, frame)) continue;
      const hex = toHex(frame.data, payloadLength(frame));
      frames.push([seq, frame.id, frame.flags, frame.len, hex, frame.unixMs, this.#senderOf(frame, hex)]);
    }
    for (const expected of this.#expected) if ((expected.seq ?? Infinity) <= last) this.forget(expected);
    if (frames.length > 0) ring.traffic(ring.head, BETWEEN_READS_MS);
    return { frames, last };
  }

  async #awaitFrames(after: number): Promise<void> {
    const { ring } = this;
    const isBehind = ring.head - after >= MAX_FRAMES_PER_READ;
    this.#busyReads = ring.head > after ? this.#busyReads + 1 : 0;
    if (this.#busyReads > BUSY_AFTER_READS && !isBehind && now() > this.#attentiveUntil) await sleep(GATHER_MS);
    await ring.traffic(after, LONGEST_WAIT_MS);
  }

  /** Without its receipt, a frame is known by its bits. Should another sender's be the same, it is no matter which is which. */
  #senderOf(event: FrameEvent, hex: string): number {
    if (!(event.flags & TX)) return 0;
    return this.#takeFrom(this.#expected, event, hex) || this.#takeFrom(this.#late, event, hex);
  }

  #takeFrom(candidates: Set<Expected>, event: FrameEvent, hex: string): number {
    for (const expected of candidates) {
      const { client, frame, after, seq } = expected;
      const isIt = seq === undefined
        ? event.seq > after && keyOf(frame) === keyOf(event) && toHex(frame.data) === hex
        : seq === event.seq;
      if (!isIt) continue;
      candidates.delete(expected);
      return client;
    }
    return 0;
  }
}
