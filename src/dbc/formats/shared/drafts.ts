import { quote, shorten } from "../../../common/failure.ts";
import type { Container, Protocol, Signal } from "../../model.ts";
import { MAX_MESSAGE_BYTES, MAX_TOKEN_LENGTH } from "./bounds.ts";
import { Problem } from "./problem.ts";

/** A signal as any format describes it, before it is checked. The start bit is in DBC numbering. */
export interface SignalDraft extends Omit<Signal, "field" | "scale" | "range" | "branch"> {
  line: number;
  bitLength: number;
  factor: number;
  offset: number;
  /** Physical. Where only one is given, the other is as far as the bits go. */
  min?: number;
  max?: number;
  branch?: Branch;
}

export interface Branch {
  selector: SignalDraft;
  ranges: [number, number][];
}

/** A message as any format describes it, before it is checked. */
export interface MessageDraft {
  line: number;
  name: string;
  id: number;
  /** As the file says; an ID that needs 29 bits is extended anyway. */
  extended: boolean;
  len: number;
  branchLengths?: { branch?: Branch; len: number }[];
  container?: Container;
  serviceByte?: number;
  fd?: boolean;
  brs?: boolean;
  protocol?: Protocol;
  /** The file says only that it comes as fast packets, and nothing of its fields. */
  isOpaqueFast?: boolean;
  cycleMs?: number;
  senders?: string[];
  comment?: string;
  unusedBits?: number;
  signals: SignalDraft[];
  /** What is wrong with the definition. */
  damage: string[];
  /** What is right in it, but beyond the model. */
  unsupported: string[];
}

/** One bus of a file. Only those that are asked for are read, so that the others cause no warnings. */
export interface Bus {
  name?: string;
  /** In bit/s, if the file states them. */
  bitrate?: number;
  dataBitrate?: number;
  messages(): MessageDraft[];
}

export type GivenSignal = Pick<SignalDraft, "line" | "name" | "startBit" | "bitLength"> & Partial<SignalDraft>;

/** Unless `given` says otherwise, an unscaled, unsigned, little-endian signal. */
export function draftSignal(given: GivenSignal): SignalDraft {
  const signal: SignalDraft = {
    type: "unsigned",
    bigEndian: false,
    factor: 1,
    offset: 0,
    isSelector: false,
    ...given,
    name: checkedName(given.name),
    unit: shorten(given.unit ?? "", MAX_TOKEN_LENGTH),
  };
  checkPosition(signal.startBit, signal.bitLength);
  checkScaling(signal.factor, signal.offset);
  return signal;
}

export function draftMessage(
  given: Pick<MessageDraft, "line" | "name" | "id" | "extended" | "len"> & Partial<MessageDraft>,
): MessageDraft {
  checkLength(given.len);
  return { signals: [], damage: [], unsupported: [], ...given, name: checkedName(given.name) };
}

/** Vector's editor keeps unassigned signals in a message of this name, and converters carry it over. */
export function isFrame({ name }: { name: string }): boolean {
  return !name.endsWith("VECTOR__INDEPENDENT_SIG_MSG");
}

export function checkLength(len: number): void {
  if (len > MAX_MESSAGE_BYTES) throw new Problem(`a length of ${len} is over the limit of ${MAX_MESSAGE_BYTES}`);
}

export function checkPosition(startBit: number, bitLength: number): void {
  if (bitLength >= 1 && Math.max(startBit, bitLength) <= 8 * MAX_MESSAGE_BYTES) return;
  throw new Problem(`${startBit}|${bitLength} is not a possible position and length`);
}

export function checkScaling(factor: number, offset: number): void {
  if (!Number.isFinite(factor) || !Number.isFinite(offset)) throw new Problem("the scaling is out of range");
}

function checkedName(name: string): string {
  if (!name.trim()) throw new Problem("it has no name");
  return shorten(name, MAX_TOKEN_LENGTH);
}

/** The branch of the signals that are present at one value of a selector. */
export function branchAt(selector: SignalDraft, value: number): Branch {
  return { selector, ranges: [[value, value]] };
}

/** The same for signals that read the same bits to the same value. */
export function layoutKey({ name, type, startBit, bitLength, bigEndian, factor, offset, pdu }: SignalDraft): string {
  return [pdu?.id, startBit, bitLength, bigEndian, type, factor, offset, name].join();
}

/** The value that a word of the file stands for. */
export function meaningOf<T>(words: Record<string, T>, word: string, what: string): T {
  if (Object.hasOwn(words, word)) return words[word];
  throw new Problem(`${what} is ${quote(word)}, not one of ${Object.keys(words).join(", ")}`);
}
