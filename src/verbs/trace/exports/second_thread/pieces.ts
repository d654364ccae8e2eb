// What passes between an export and its thread.
import type { Message } from "../../../../dbc/model.ts";
import { Scale } from "../../../../dbc/scale.ts";
import type { ValueTable } from "../../../../dbc/signal.ts";

/** The formats in which a frame's text depends on nothing but that frame and its definitions. */
export type SharedFormat = "csv" | "jsonl";

// A frame's row in a piece, in 32-bit words. It begins with its time, as a double, and its payload follows these.
export const ID = 2;
export const FLAGS = 3;
export const LENGTH = 4;
export const CHANNEL = 5;
/** The number of its list of definitions. */
export const DEFINITIONS = 6;
/** How much of the piece's own text comes before it. */
export const TEXT_BEFORE = 7;
export const PAYLOAD = 8;

export function rowWords(len: number): number {
  return PAYLOAD + (len + 7 >> 3 << 1);
}

/** A stretch of an export. */
export interface Piece {
  rows: Int32Array<ArrayBuffer>;
  /** What was written between those frames, such as error frames and joined messages. */
  text: Uint8Array;
}

export interface PieceRequest extends Piece {
  /** Those that the thread does not have yet. Both kinds are numbered from 0, in the order in which they are sent. */
  messages: Message[];
  lists: number[][];
  /** The memory of an earlier answer, to be used again. */
  spare?: ArrayBuffer;
}

export interface ExportThreadStartup {
  format: SharedFormat;
  /** Its one cell counts the pieces that the thread has finished, from 1 for none. It is 0 until the thread listens. */
  progress: Int32Array;
}

/** A copy that `postMessage` and then `revived` keep whole, but for its comments. Nothing if it has a function, or a class that is not known here. */
export function portable(message: Message): Message | undefined {
  const copies = new Map<object, object>();
  let isWhole = true;
  const copyOf = (value: unknown, name?: string): unknown => {
    if (typeof value === "function") isWhole = false;
    if (name === "comment") return undefined;
    if (typeof value !== "object" || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    if (name === "table") return { labels: (value as ValueTable).labels, spans: (value as ValueTable).spans };
    isWhole &&= [Object.prototype, Array.prototype, Scale.prototype].includes(Object.getPrototypeOf(value));
    const copy = (Array.isArray(value) ? [] : {}) as Record<string, unknown>;
    copies.set(value, copy);
    for (const [key, part] of Object.entries(value)) copy[key] = copyOf(part, key);
    return copy;
  };
  const copy = copyOf(message) as Message;
  return isWhole ? copy : undefined;
}

export function revived(message: Message): Message {
  for (const signal of message.signals) signal.scale = new Scale(signal.scale.factor, signal.scale.offset);
  return message;
}
