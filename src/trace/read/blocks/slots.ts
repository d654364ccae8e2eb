// The memory that a reading shares with its scan thread.
import { FrameRows, type LineScanner, type ScanPlan } from "../frame_rows.ts";
import { scannerFor } from "../scanners.ts";
import { scanBlock } from "./scan_block.ts";

export const SLOT_COUNT = 16;
export const MAX_PLAN_BYTES = 8192;

/** The reading fills a free slot and queues it. Whichever thread takes it then scans its block, and leaves it done. */
export enum SlotState {
  Free,
  Queued,
  Busy,
  Done,
}

// The cells of a slot's head.
const STATE = 0;
const BLOCK = 1;
const BYTE_COUNT = 2;
const ROW_WORD_COUNT = 3;
const PLAN_NUMBER = 4;
const PLAN_BYTE_COUNT = 5;
/** A cache line, so that the threads do not slow each other. */
const HEAD_BYTES = 64;

// The cells before the first slot.
const QUEUED_SO_FAR = 0;
const IS_CLOSED = 1;

export interface SlotsSetup {
  memory: SharedArrayBuffer;
  blockBytes: number;
}

/** One block of the file, on its way from bytes to rows. */
export class Slot {
  readonly #head: Int32Array;
  readonly #plan: Uint8Array;
  readonly #room: Uint8Array;
  readonly #rows: FrameRows;

  static sizeFor(blockBytes: number): number {
    return HEAD_BYTES + MAX_PLAN_BYTES + 2 * blockBytes;
  }

  constructor({ memory, blockBytes }: SlotsSetup, at: number) {
    this.#head = new Int32Array(memory, at, HEAD_BYTES >> 2);
    this.#plan = new Uint8Array(memory, at += HEAD_BYTES, MAX_PLAN_BYTES);
    this.#room = new Uint8Array(memory, at += MAX_PLAN_BYTES, blockBytes);
    this.#rows = new FrameRows(memory, at + blockBytes, blockBytes);
  }

  get state(): SlotState {
    return Atomics.load(this.#head, STATE);
  }

  /** The block's number in the file, from 0. */
  get block(): number {
    return this.#head[BLOCK];
  }

  get planNumber(): number {
    return this.#head[PLAN_NUMBER];
  }

  get plan(): ScanPlan {
    return JSON.parse(new TextDecoder().decode(this.#plan.slice(0, this.#head[PLAN_BYTE_COUNT])));
  }

  /** Of a slot that is done. Nothing if the block could not be read whole. */
  get scanned(): { bytes: Uint8Array; rows: FrameRows } | undefined {
    this.#rows.length = this.#head[ROW_WORD_COUNT];
    return this.#head[BYTE_COUNT] === this.#room.length ? { bytes: this.#room, rows: this.#rows } : undefined;
  }

  /** False if the slot is no longer in the state `from`. */
  move(from: SlotState, to: SlotState): boolean {
    return Atomics.compareExchange(this.#head, STATE, from, to) === from;
  }

  queue(block: number, planNumber: number, plan: Uint8Array): void {
    this.#head[BLOCK] = block;
    this.#head[PLAN_NUMBER] = planNumber;
    this.#head[PLAN_BYTE_COUNT] = plan.length;
    this.#plan.set(plan);
    Atomics.store(this.#head, STATE, SlotState.Queued);
  }

  fill(file: Deno.FsFile, scanner: LineScanner): void {
    this.#head[BYTE_COUNT] = 0;
    try {
      const bytes = readAt(file, this.block * this.#room.length, this.#room);
      scanBlock(bytes, scanner, this.#rows);
      this.#head[BYTE_COUNT] = bytes.length;
      this.#head[ROW_WORD_COUNT] = this.#rows.length;
    } catch {
      // The reading tries the block again when its turn comes, and reports the failure there.
    }
    Atomics.store(this.#head, STATE, SlotState.Done);
  }
}

/** One thread's view of the slots. */
export class Slots {
  readonly all: Slot[];
  readonly #signals: Int32Array;
  #scanner?: { planNumber: number; scanner: LineScanner };

  static setUp(blockBytes: number): SlotsSetup {
    return { memory: new SharedArrayBuffer(HEAD_BYTES + SLOT_COUNT * Slot.sizeFor(blockBytes)), blockBytes };
  }

  constructor(readonly setup: SlotsSetup, readonly file: Deno.FsFile) {
    const size = Slot.sizeFor(setup.blockBytes);
    this.#signals = new Int32Array(setup.memory, 0, 2);
    this.all = Array.from({ length: SLOT_COUNT }, (_, index) => new Slot(setup, HEAD_BYTES + index * size));
  }

  /** Scans the earliest block that is queued. False if there is none. */
  scanNext(): boolean {
    let next: Slot | undefined;
    for (const slot of this.all) {
      if (slot.state === SlotState.Queued && slot.block < (next?.block ?? Infinity)) next = slot;
    }
    if (!next?.move(SlotState.Queued, SlotState.Busy)) return next !== undefined;
    const { planNumber } = next;
    if (this.#scanner?.planNumber !== planNumber) this.#scanner = { planNumber, scanner: scannerFor(next.plan) };
    next.fill(this.file, this.#scanner.scanner);
    return true;
  }

  /** Scans whatever is queued, and sleeps in between, until the reading closes the slots. */
  serve(): void {
    while (true) {
      const queued = Atomics.load(this.#signals, QUEUED_SO_FAR);
      if (Atomics.load(this.#signals, IS_CLOSED)) return;
      if (!this.scanNext()) Atomics.wait(this.#signals, QUEUED_SO_FAR, queued);
    }
  }

  wake(): void {
    Atomics.add(this.#signals, QUEUED_SO_FAR, 1);
    Atomics.notify(this.#signals, QUEUED_SO_FAR);
  }

  close(): void {
    Atomics.store(this.#signals, IS_CLOSED, 1);
    this.wake();
  }
}

/** Fills `room` from that place in the file, or as much of it as the file has. */
export function readAt(file: Deno.FsFile, offset: number, room: Uint8Array): Uint8Array {
  file.seekSync(offset, Deno.SeekMode.Start);
  let length = 0;
  for (let count; length < room.length && (count = file.readSync(room.subarray(length)));) length += count;
  return room.subarray(0, length);
}
