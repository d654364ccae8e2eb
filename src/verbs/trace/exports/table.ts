import { Slices } from "../../../common/slices.ts";
import type { Value } from "../../../dbc/model.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";

export interface Column {
  name: string;
  /** `digits` are integers too wide for a double. */
  kind: "number" | "integer" | "digits" | "text";
  unit?: string;
}

/** Long work that adds to a buffer. At each step the caller may write the buffer out, or give up. */
export type Steps = Iterable<void>;

/** Rows on their way into a file. A missing cell is empty, or null. */
export interface Table extends Disposable {
  add(out: LineBuffer, row: (Value | undefined)[]): void;
  /** If the next `add` would first write out many rows that are held back, this does that in steps. */
  makeRoom?(out: LineBuffer): Steps | undefined;
  finish(out: LineBuffer): Steps;
}

export const WRITE_AT_BYTES = 1 << 18;

export type Write = (bytes: Uint8Array) => Promise<void>;

/** Runs the steps, writing out what they add as it comes. */
export async function runSteps(steps: Steps, out: LineBuffer, write: Write, signal: AbortSignal): Promise<void> {
  const slices = new Slices();
  for (const _ of steps) {
    if (out.length >= WRITE_AT_BYTES) await write(out.take());
    await slices.giveWay();
    signal.throwIfAborted();
  }
}
