import { ERROR, EXTENDED, type FrameEvent, type FrameKey, keyOf, MAX_STANDARD_ID } from "../../can/frame.ts";
import { isTransport } from "../../protocols/j1939/transfer.ts";
import { keyToldBy } from "../../protocols/j1939/transport_joiner.ts";
import { COUNTED_CHANNELS } from "../read/format.ts";
import { ERROR_KEY, include, type Member, type Stretch } from "./trace_index.ts";

/** A block with an identity beyond this many is read each time. */
export const MAX_MEMBERS = 8192;
const RECENT_SLOTS = 4096;

/** Notes which identities and times one block after another has. */
export class Census {
  /** By channel and standard ID: 1 once it is noted for this block, after which its frames need not be shown here. */
  readonly noted: Uint8Array = new Uint8Array(COUNTED_CHANNELS * (MAX_STANDARD_ID + 1));
  #notedCells: number[] = [];
  /** A key and a channel in each slot: the same for extended IDs, as far as they do not share a slot. */
  readonly #recent = new Int32Array(2 * RECENT_SLOTS);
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
    const { time, channel, id } = frame;
    if (time < this.#earliestMs) this.#earliestMs = time;
    this.reach(time);
    if (frame.flags & (EXTENDED | ERROR) || channel >= COUNTED_CHANNELS) return this.#noteOther(frame);
    const cell = channel << 11 | id;
    if (this.noted[cell]) return;
    this.noted[cell] = 1;
    this.#notedCells.push(cell);
    this.#include(channel, id, false);
  }

  /** For frames that were only counted, and came after one that was noted. */
  reach(time: number): void {
    if (time > this.#latestMs) this.#latestMs = time;
  }

  /** Gives what the block had, and begins the next. */
  endBlock(): Pick<Stretch, "earliestMs" | "latestMs" | "members"> & { hasNew: boolean } {
    const block = { earliestMs: this.#earliestMs, latestMs: this.#latestMs, members: this.#bits, hasNew: this.#hasNew };
    for (const cell of this.#notedCells) this.noted[cell] = 0;
    this.#recent.fill(0);
    this.#notedCells = [];
    this.#bits = [];
    this.#hasNew = false;
    this.#earliestMs = Infinity;
    this.#latestMs = -Infinity;
    return block;
  }

  #noteOther(frame: FrameEvent): void {
    const { channel } = frame;
    const key = frame.flags & ERROR ? ERROR_KEY : keyOf(frame);
    const joinedKey = key !== ERROR_KEY && isTransport(key) ? keyToldBy(frame) : undefined;
    if (joinedKey !== undefined) this.#include(channel, joinedKey, true);
    const slot = 2 * (Math.imul(key + channel, 0x9e3779b1) >>> 20);
    if (this.#recent[slot] === key && this.#recent[slot + 1] === channel + 1) return;
    this.#recent[slot] = key;
    this.#recent[slot + 1] = channel + 1;
    this.#include(channel, key, false);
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
