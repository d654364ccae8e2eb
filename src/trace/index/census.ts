import { ERROR, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import { KeyCache } from "../../can/key_cache.ts";
import { isTransport } from "../../protocols/j1939/transfer.ts";
import { keyToldBy } from "../../protocols/j1939/transport_joiner.ts";
import { ERROR_KEY, include, type Member, type Stretch } from "./trace_index.ts";

/** A block with an identity beyond this many is read each time. */
export const MAX_MEMBERS = 8192;

/** Notes which identities and times one block after another has. */
export class Census {
  /** What this block is known to have. Further frames of those need not be shown here. */
  readonly noted: KeyCache = new KeyCache();
  /** Each member's place in the list, by its channel and then by its key, which is negated if it is joined. */
  readonly #places = new Map<number, Map<number, number>>();
  #bits: number[] = [];
  #hasNew = false;
  #earliestMs = Infinity;
  #latestMs = -Infinity;

  /** New identities are added to `members`. */
  constructor(readonly members: Member[]) {
    members.forEach((member, place) => this.#placesOn(member.channel).set(codeOf(member.key, member.isJoined), place));
  }

  note(frame: FrameEvent): void {
    const { time, channel } = frame;
    if (time < this.#earliestMs) this.#earliestMs = time;
    if (time > this.#latestMs) this.#latestMs = time;
    const key = frame.flags & ERROR ? ERROR_KEY : keyOf(frame);
    if (!this.noted.has(channel, key)) this.#noteFirst(frame, key);
  }

  /** For frames that were only counted, and came after one that was noted. */
  reach(time: number): void {
    if (time > this.#latestMs) this.#latestMs = time;
  }

  /** Gives what the block had, and begins the next. */
  endBlock(): Pick<Stretch, "earliestMs" | "latestMs" | "members"> & { hasNew: boolean } {
    const block = { earliestMs: this.#earliestMs, latestMs: this.#latestMs, members: this.#bits, hasNew: this.#hasNew };
    this.noted.clear();
    this.#bits = [];
    this.#hasNew = false;
    this.#earliestMs = Infinity;
    this.#latestMs = -Infinity;
    return block;
  }

  #noteFirst(frame: FrameEvent, key: FrameKey): void {
    this.#include(frame.channel, key, false);
    if (key === ERROR_KEY || !isTransport(key)) return this.noted.add(frame.channel, key);
    // Each of a transport's frames may tell of another message.
    const joinedKey = keyToldBy(frame);
    if (joinedKey !== undefined) this.#include(frame.channel, joinedKey, true);
  }

  #include(channel: number, key: FrameKey, isJoined: boolean): void {
    const place = this.#places.get(channel)?.get(codeOf(key, isJoined));
    if (place !== undefined) return include(this.#bits, place);
    this.#hasNew = true;
    if (this.members.length >= MAX_MEMBERS) return;
    this.#placesOn(channel).set(codeOf(key, isJoined), this.members.length);
    include(this.#bits, this.members.push({ channel, key, isJoined }) - 1);
  }

  #placesOn(channel: number): Map<number, number> {
    return this.#places.getOrInsertComputed(channel, () => new Map());
  }
}

function codeOf(key: FrameKey, isJoined: boolean): number {
  return isJoined ? -key : key;
}
