import type { FrameEvent } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { LineBuffer } from "./line_buffer.ts";

/** A format that frames are written in. */
export interface TraceWriter {
  readonly header: string;
  readonly footer: string;
  /** `frame.time` is milliseconds since the start that the writer was made with. */
  write(out: LineBuffer, frame: FrameEvent): void;
  /** Marks a stretch in which frames may be missing. Its times are as those of frames. */
  hole?(out: LineBuffer, hole: Hole): void;
  /** The line before the footer that says when a recording ended, in a format that has room for one. */
  endMark?(time: number): string;
  /** Writes what a binary format has held back, in steps between which the buffer may be written out. */
  finish?(out: LineBuffer): Iterable<void>;
  /** What replaces the start of the file once all of it is written. */
  finalHeader?(): Uint8Array;
  /** What of the frame the format cannot hold, or other tools may miss, as words that follow a count. */
  caveat?(frame: FrameEvent): string | undefined;
}

/** `interfaces` names the channels, for a format that has names. */
export type MakeWriter = (startUnixMs: number, interfaces?: ReadonlyMap<number, string>) => TraceWriter;
