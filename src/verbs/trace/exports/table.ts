import type { Value } from "../../../dbc/model.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";

export interface Column {
  name: string;
  /** `digits` are integers too wide for a double. */
  kind: "number" | "integer" | "digits" | "text";
  unit?: string;
}

/** Rows on their way into a file. A missing cell is empty, or null. */
export interface Table {
  add(out: LineBuffer, row: (Value | undefined)[]): void;
  finish(out: LineBuffer): void;
}
