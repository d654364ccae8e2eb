import { type FrameEvent, TX } from "../../../can/frame.ts";
import type { Message } from "../../../dbc/model.ts";
import type { TraceWriter } from "../../../trace/write/format.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import type { Write } from "./table.ts";

/** A format that `trace_decode` writes. The raw ones ignore `definitions`. */
export interface Export extends Omit<TraceWriter, "write"> {
  write(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void;
  /** Writes a message that was joined from several frames, if the format has those. */
  whole?(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void;
  /** Whether some of its text is not in the buffer, but with another thread. Then only `exchange` may empty the buffer. */
  readonly holdsText?: boolean;
  /** As the buffer's `exchange`. Gives what writes all the text so far. */
  exchange?(out: LineBuffer): (write: Write) => Promise<void>;
  /** Lets go of its thread or temporary file, whether or not it was finished. */
  close?(): void;
}

export type MakeExport = (startUnixMs: number, interfaces: ReadonlyMap<number, string>) => Export;

export function direction({ flags }: FrameEvent): string {
  return flags & TX ? "tx" : "rx";
}
