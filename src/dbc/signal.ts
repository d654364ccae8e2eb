import type { BitField } from "../can/bit_field.ts";
import type { Raw } from "./numbers.ts";
import type { Scale } from "./scale.ts";

/**
 * `opaque` is a type or a scaling that the model does not have. It is never decoded. `bcd` has a decimal digit in each
 * four bits. `text` and `bytes` are no numbers, and are read by `readBlock`.
 */
export type SignalType = "unsigned" | "signed" | "float32" | "float64" | "opaque" | "bcd" | "text" | "bytes";

export interface ValueTable {
  /** Label text by raw value; nothing if there is none. */
  readonly labels?: Map<Raw, string>;
  /** Labels for spans of values that are too wide to be listed one by one. */
  readonly spans?: LabelSpan[];
}

export type LabelSpan = [low: Raw, high: Raw, text: string];

/** A text or a byte field. It begins at its signal's first byte, and its length may vary. */
export interface Block {
  minBytes: number;
  maxBytes: number;
  /** The byte that ends it early. */
  terminator?: number;
  /** Its length in bytes comes first, as such a number. */
  count?: { bytes: number; bigEndian: boolean };
  /** Absent for bytes that are no text. */
  charset?: "windows-1252" | "iso-8859-2" | "utf-8" | "utf-16be" | "utf-16le";
}

export interface Signal {
  name: string;
  type: SignalType;
  /** How a signed value is written, if not in two's complement. */
  negatives?: "ones_complement" | "sign_magnitude";
  startBit: number;
  bigEndian: boolean;
  field: BitField;
  scale: Scale;
  /** Absent where the file gives none, or only a placeholder. */
  range?: { min: number; max: number };
  unit: string;
  table?: ValueTable;
  /** Raw, as the file gives it. */
  initial?: number;
  comment?: string;
  /** J1939's number for the parameter, by which fault codes name it. */
  spn?: number;
  /** The raw values from which on it reports an error, and that it is not available, in place of a measurement. */
  special?: { errorFrom: number; absentFrom: number };
  isSelector: boolean;
  /** The signal is present only while `selector` is present and its raw value lies in one of the ranges. */
  branch?: { selector: Signal; ranges: [number, number][] };
  /** The signal is present only while its frame holds this PDU. `startBit` and `field` then count from that PDU's start. */
  pdu?: ContainedPdu;
  /** For `text` and `bytes`, unless the bytes stand for a few bits. */
  block?: Block;
  /** Why it is given as bytes, though the file describes more. */
  undecoded?: string;
  /** Spans of raw values that a request may not carry. */
  barred?: [number, number][];
}

/** An AUTOSAR container: any of its PDUs, in any order, each after a header that gives its ID and its length. */
export interface Container {
  idBytes: number;
  lengthBytes: number;
  bigEndian: boolean;
  /** The bytes of the frame that it takes: the first, and the one after the last. */
  start: number;
  end: number;
  pdus: Omit<ContainedPdu, "container">[];
}

export interface ContainedPdu {
  name: string;
  id: number;
  cycleMs?: number;
  container: Container;
}
