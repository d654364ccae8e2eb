import type { FrameRows, ScanPlan } from "../frame_rows.ts";
import { identityOf, type ScanThreadStartup } from "./scan_thread.ts";
import { MAX_PLAN_BYTES, type Slot, SLOT_COUNT, Slots, SlotState } from "./slots.ts";

/**
 * Has a second thread scan the blocks that a reading will come to next. The reading never waits for that thread. Where it
 * would, it scans a later block itself, so the two share the work evenly, and a slow or failed thread only costs time.
 */
export class ReadAhead implements Disposable {
  readonly #slots: Slots;
  readonly #thread: Worker;
  #plan?: ScanPlan;
  #planBytes = new Uint8Array();
  #planNumber = 0;

  constructor(path: string, file: Deno.FsFile, blockBytes: number, startThread: () => Worker) {
    this.#slots = new Slots(Slots.setUp(blockBytes), file);
    this.#thread = startThread();
    this.#thread.onerror = (event) => event.preventDefault();
    this.#thread.postMessage({ ...this.#slots.setup, path, identity: identityOf(file) } satisfies ScanThreadStartup);
  }

  /** The block as rows, which are good until the next call. Nothing if the caller is to read it. Later blocks below `end` are queued. */
  take(block: number, end: number, plan: ScanPlan): { bytes: Uint8Array; rows: FrameRows } | undefined {
    this.#queueAfter(block, end, plan);
    const slot = this.#slotOf(block);
    if (slot.block !== block || slot.move(SlotState.Queued, SlotState.Free)) return undefined;
    while (slot.state === SlotState.Busy && this.#slots.scanNext());
    return slot.move(SlotState.Done, SlotState.Free) ? slot.scanned : undefined;
  }

  [Symbol.dispose](): void {
    this.#slots.close();
    this.#thread.terminate();
  }

  #slotOf(block: number): Slot {
    return this.#slots.all[block % SLOT_COUNT];
  }

  #queueAfter(block: number, end: number, plan: ScanPlan): void {
    if (plan !== this.#plan) {
      this.#plan = plan;
      this.#planBytes = new TextEncoder().encode(JSON.stringify(plan));
      this.#planNumber++;
    }
    if (this.#planBytes.length > MAX_PLAN_BYTES) return;
    for (let next = block + 1; next < Math.min(block + SLOT_COUNT, end); next++) {
      const slot = this.#slotOf(next);
      if (slot.block === next) continue;
      // What it holds is a block that the reading has passed.
      const isFree = slot.state === SlotState.Free || slot.move(SlotState.Queued, SlotState.Free) ||
        slot.move(SlotState.Done, SlotState.Free);
      if (isFree) slot.queue(next, this.#planNumber, this.#planBytes);
    }
    // Waking a thread is a system call, which is worth it only for several blocks.
    if (block % (SLOT_COUNT / 4) === 0) this.#slots.wake();
  }
}
