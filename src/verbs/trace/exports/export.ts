import { type FrameEvent, TX } from "../../../can/frame.ts";
import type { Message } from "../../../dbc/model.ts";
import type { TraceWriter } from "../../../trace/write/format.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";

/** A format that `trace_decode` writes. The raw ones ignore `definitions`. */
export interface Export extends Omit<TraceWriter, "write"> {
  write(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void;
  /** Writes a message that was joined from several frames, if the format has those. */
  whole?(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void;
  /** Lets go of its temporary file, whether or not it was finished. */
  close?(): void;
}

export type MakeExport = (startUnixMs: number, interfaces: ReadonlyMap<number, string>) => Export;

export function direction({ flags }: FrameEvent): string {
  return flags & TX ? "tx" : "rx";
}
