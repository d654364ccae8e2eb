// What passes between an export and its thread.
import type { Message } from "../../../../dbc/model.ts";
import { Scale } from "../../../../dbc/scale.ts";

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

/** Whether `postMessage` and then `revived` give an equal copy: it has no function, nor any class but `Scale`. */
export function canCross(value: unknown, seen: Set<unknown> = new Set()): boolean {
  if (typeof value === "function" || typeof value === "symbol") return false;
  if (typeof value !== "object" || value === null || value instanceof Scale || seen.has(value)) return true;
  seen.add(value);
  if (value instanceof Map) return value.values().every((part) => canCross(part, seen));
  const isPlain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isPlain && Object.values(value).every((part) => canCross(part, seen));
}

export function revived(message: Message): Message {
  for (const signal of message.signals) signal.scale = new Scale(signal.scale.factor, signal.scale.offset);
  return message;
}
