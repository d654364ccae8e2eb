// What is known of a file's blocks, and its form in the cache.
import type { FrameKey } from "../../can/frame.ts";

/** Stands for error frames among the identities. */
export const ERROR_KEY = -1;
/** Beyond this many, neighbours are joined. That bounds an index, and the time to load it. */
const MAX_STRETCHES = 4096;

/** An identity on a channel. */
export interface Member {
  channel: number;
  key: FrameKey;
  /** No frame, but a message that J1939 transport announced, or that its stray packets are taken for. */
  isJoined: boolean;
}

/** One or more blocks of a file. */
export interface Stretch {
  /** The number of the block after it. */
  endBlock: number;
  /** The number of its last frame. */
  lastSeq: number;
  earliestMs: number;
  latestMs: number;
  /**
   * Reading it has no effect but on the numbers of `state`: it has no hole, warning or step of the clock, and no identity
   * that is new. Any other stretch is read each time, so the index need not know what such things lead to.
   */
  isQuiet: boolean;
  /** A bit for each of the index's members that it has. */
  members: ArrayLike<number>;
  /** The reading's running numbers at its end. */
  state: ArrayLike<number>;
}

interface Head {
  members: Member[];
  reserved?: number[];
  lengths: number[];
  isWhole: boolean;
}

/** It covers a file from its start, and perhaps not to its end. */
export class TraceIndex {
  stretches: Stretch[] = [];
  /** In the order in which they first came. */
  members: Member[] = [];
  /** The channels of the file's `canN` interfaces, if it had to be searched for them. */
  reserved?: number[];
  /** What the reader knew of each ID's length, at the end of the last stretch. */
  lengths: number[] = [];
  /** Whether the file was read to its end. The members then include those of its last, partial block. */
  isWhole = false;

  get endBlock(): number {
    return this.stretches.at(-1)?.endBlock ?? 0;
  }

  /** Adds the block after the last. */
  add(block: Stretch): void {
    const { stretches } = this;
    if (stretches.push(block) <= MAX_STRETCHES) return;
    // Only pairs within this size are joined, so that early stretches do not grow ever longer than late ones.
    const mostBlocks = Math.ceil(4 * block.endBlock / MAX_STRETCHES);
    const kept: Stretch[] = [];
    for (const stretch of stretches) {
      const fits = kept.length > 0 && stretch.endBlock - (kept.at(-2)?.endBlock ?? 0) <= mostBlocks;
      kept.push(fits ? joined(kept.pop()!, stretch) : stretch);
    }
    this.stretches = kept;
  }

  /** The length of a head in JSON, that head, and then the stretches as doubles. */
  encode(): Uint8Array<ArrayBuffer> {
    const { members, reserved, lengths, isWhole } = this;
    const head = new TextEncoder().encode(JSON.stringify({ members, reserved, lengths, isWhole } satisfies Head));
    const numbers = this.stretches.flatMap((one) => [
      one.endBlock,
      one.lastSeq,
      one.earliestMs,
      one.latestMs,
      Number(one.isQuiet),
      one.members.length,
      one.state.length,
      ...Array.from(one.members),
      ...Array.from(one.state),
    ]);
    const cells = new Float64Array(cellsBefore(head.length) + numbers.length);
    cells[0] = head.length;
    cells.set(numbers, cellsBefore(head.length));
    const bytes = new Uint8Array(cells.buffer);
    bytes.set(head, 8);
    return bytes;
  }

  static decode(bytes: Uint8Array): TraceIndex {
    const cells = new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
    const head: Head = JSON.parse(new TextDecoder().decode(bytes.subarray(8, 8 + cells[0])));
    const index = Object.assign(new TraceIndex(), head);
    for (let at = cellsBefore(cells[0]); at < cells.length;) {
      const stateAt = at + 7 + cells[at + 5];
      const end = stateAt + cells[at + 6];
      index.stretches.push({
        endBlock: cells[at],
        lastSeq: cells[at + 1],
        earliestMs: cells[at + 2],
        latestMs: cells[at + 3],
        isQuiet: cells[at + 4] === 1,
        members: cells.subarray(at + 7, stateAt),
        state: cells.subarray(stateAt, end),
      });
      at = end;
    }
    return index;
  }
}

function cellsBefore(headBytes: number): number {
  return 1 + Math.ceil(headBytes / 8);
}

function joined(first: Stretch, second: Stretch): Stretch {
  const length = Math.max(first.members.length, second.members.length);
  return {
    ...second,
    earliestMs: Math.min(first.earliestMs, second.earliestMs),
    latestMs: Math.max(first.latestMs, second.latestMs),
    isQuiet: first.isQuiet && second.isQuiet,
    members: Array.from({ length }, (_, word) => first.members[word] | second.members[word]),
  };
}

/** Sets a member's bit. */
export function include(bits: number[], member: number): void {
  while (bits.length <= member >> 5) bits.push(0);
  bits[member >> 5] |= 1 << (member & 31);
}

export function haveInCommon(bits: ArrayLike<number>, others: ArrayLike<number>): boolean {
  for (let word = Math.min(bits.length, others.length) - 1; word >= 0; word--) {
    if (bits[word] & others[word]) return true;
  }
  return false;
}

export function includes(bits: ArrayLike<number>, member: number): boolean {
  return (bits[member >> 5] & 1 << (member & 31)) !== 0;
}
