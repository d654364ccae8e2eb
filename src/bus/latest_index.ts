import {
  DIAGNOSTIC,
  ERROR,
  FAST,
  FrameEvent,
  type FrameKey,
  isExtended,
  keyOf,
  REMOTE,
  TX,
  WHOLE,
} from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { now } from "../common/clock.ts";
import type { AnswerSplitter } from "../protocols/diagnostics/answer_parts.ts";
import { DiagnosticListener } from "../protocols/diagnostics/listening/listener.ts";
import { ADDRESS_CLAIMED } from "../protocols/j1939/groups.ts";
import { hasPgn } from "../protocols/j1939/identifier.ts";
import { Reassembler } from "../protocols/j1939/reassembler.ts";
import { MAX_TP_BYTES } from "../protocols/j1939/transport.ts";
import { LatestDiagnostics } from "./latest_diagnostics.ts";
import { FrameTrack, newestOf, type Observation, trackNameOf, tracksOf } from "./observation.ts";
import type { Ring } from "./ring.ts";

export { type FrameTrack, newestOf, type Observation, tracksOf };

/** Every standard ID, and far more extended ones than a real bus has. */
export const MAX_IDENTITIES = 16_384;
/** Set in the slot of a fast-packet message. No identity has this bit. */
const JOINED = 1 << 30;
/** How many messages of over 1785 bytes are kept as the latest of their identity. */
const MAX_LARGE = 16;
const MAX_CLAIMS = 256;
/** Frames this recent may still be on their way to the ring. */
const LAG_MS = 100;

/** The latest frame of each identity, derived from the ring and kept after the frame has left it. */
export class LatestIndex {
  /** Identities dropped to stay within the limit. */
  forgotten = 0;
  /** Frames that were overwritten before they could be counted here. */
  uncounted = 0;
  /** Diagnostic messages are no frames of the bus, and are kept apart from them. */
  readonly diagnostics: LatestDiagnostics = new LatestDiagnostics();
  readonly #listener: DiagnosticListener;
  readonly #observations = new Map<FrameKey, Observation>();
  /** Reused, so that a flood of random IDs makes no garbage. */
  readonly #spareTracks: FrameTrack[] = [];
  readonly #frame = new FrameEvent();
  readonly #reassembler: Reassembler;
  /** Those that hold a message of the extended transport protocol, oldest first. */
  readonly #large = new Set<Observation>();
  /** The latest address claim of each J1939 node, by its NAME. */
  readonly #claims = new Map<string, FrameEvent>();
  #firstTime = Infinity;
  #seq = 0;

  /** `isKnown` marks identities that are the last to be forgotten. With no ring, it is filled by `record`. */
  constructor(
    readonly ring: Ring | undefined,
    readonly isKnown: (key: FrameKey) => boolean,
    readonly isFast: (key: FrameKey) => boolean = () => false,
    holes?: Holes,
    readonly answers?: AnswerSplitter,
  ) {
    this.#listener = new DiagnosticListener({
      links: this.diagnostics.links,
      answers,
      since: () => this.#firstTime,
      losses: holes,
      onUnread: () => this.diagnostics.isIncomplete = true,
    });
    this.#reassembler = new Reassembler({ isFast, since: () => this.#firstTime, losses: holes });
  }

  get claims(): FrameEvent[] {
    this.catchUp();
    return [...this.#claims.values()];
  }

  get hasTransfers(): boolean {
    this.catchUp();
    return this.#reassembler.hasBegun;
  }

  /** How many transfers were aborted, timed out or had a gap. */
  get brokenTransfers(): number {
    this.catchUp();
    this.#reassembler.expire(now() - LAG_MS);
    this.#listener.expire(now() - LAG_MS);
    return this.#reassembler.broken + this.#listener.broken;
  }

  get(key: FrameKey): Observation | undefined {
    this.catchUp();
    return this.#observations.get(key);
  }

  all(): Observation[] {
    this.catchUp();
    return [...this.#observations.values()];
  }

  catchUp(): void {
    const { ring } = this;
    if (!ring) return;
    const frame = this.#frame;
    for (const head = ring.head; this.#seq < head;) {
      if (!ring.read(++this.#seq, frame)) this.uncounted++;
      else if (!(frame.flags & ERROR)) {
        if (this.#firstTime === Infinity) this.#firstTime = frame.time;
        const whole = this.#reassembler.take(frame);
        this.record(frame);
        if (whole) this.record(whole);
        for (const message of this.#listener.take(frame)) this.record(message);
      }
    }
  }

  /** Takes the next frame, or a message that was joined from frames. */
  record(frame: FrameEvent): void {
    if (frame.flags & DIAGNOSTIC) return this.diagnostics.add(frame);
    if (frame.flags & WHOLE) return this.#addWhole(frame);
    if (frame.len === 8 && !(frame.flags & (TX | REMOTE)) && hasPgn(keyOf(frame), ADDRESS_CLAIMED)) {
      this.#noteClaim(frame);
    }
    this.#add(frame, keyOf(frame));
  }

  #noteClaim(frame: FrameEvent): void {
    const name = frame.data.subarray(0, 8).toHex();
    this.#claims.delete(name);
    if (this.#claims.set(name, new FrameEvent().copy(frame)).size > MAX_CLAIMS) {
      this.#claims.delete(this.#claims.keys().next().value!);
    }
  }

  #add(frame: FrameEvent, slot: number): Observation {
    const observation = this.#observations.get(slot) ?? this.#insert(slot);
    const isUsual = !(frame.flags & (TX | REMOTE));
    (isUsual ? observation.rx ??= this.#newTrack() : observation[trackNameOf(frame)] ??= this.#newTrack()).add(frame);
    return observation;
  }

  #addWhole(whole: FrameEvent): void {
    const observation = this.#add(whole, keyOf(whole) | (whole.flags & FAST ? JOINED : 0));
    if (whole.len <= MAX_TP_BYTES || this.#large.add(observation).size <= MAX_LARGE) return;
    const [oldest] = this.#large;
    this.#large.delete(oldest);
    this.#observations.delete(oldest.key);
    this.forgotten++;
  }

  #newTrack(): FrameTrack {
    const track = this.#spareTracks.pop() ?? new FrameTrack();
    track.stats.clear();
    return track;
  }

  #insert(slot: number): Observation {
    if (this.#observations.size >= MAX_IDENTITIES) this.#forgetSome();
    const observation = {
      key: slot & ~JOINED,
      isJoined: slot >= JOINED,
      rx: undefined,
      tx: undefined,
      remoteRx: undefined,
      remoteTx: undefined,
    };
    this.#observations.set(slot, observation);
    return observation;
  }

  /** Frees a quarter: first the extended IDs that were seen once and mean nothing, then the longest silent. */
  #forgetSome(): void {
    const goal = MAX_IDENTITIES * 3 / 4;
    for (const observation of this.#observations.values()) {
      if (this.#observations.size <= goal) return;
      if (observation.rx?.stats.count === 1 && !observation.tx && !this.isKnown(observation.key)) {
        this.#forget(observation);
      }
    }
    const rank = (observation: Observation): number =>
      newestOf(tracksOf(observation))!.latest.seq + (this.isKnown(observation.key) ? 2 ** 48 : 0);
    const ranked = [...this.#observations.values()].map((observation) => ({ observation, rank: rank(observation) }));
    for (const { observation } of ranked.sort((a, b) => a.rank - b.rank)) {
      if (this.#observations.size > goal) this.#forget(observation);
    }
  }

  #forget({ key, isJoined, rx, tx }: Observation): void {
    if (!isExtended(key)) return;
    this.#observations.delete(isJoined ? key | JOINED : key);
    this.forgotten++;
    if (rx) this.#spareTracks.push(rx);
    if (tx) this.#spareTracks.push(tx);
  }
}
