import { bitField } from "../can/bit_field.ts";
import {
  arbId,
  FAST,
  type FrameEvent,
  type FrameKey,
  isDiagnostic,
  keyOf,
  MAX_PAYLOAD,
  payloadLength,
  REMOTE,
  TX,
  WHOLE,
} from "../can/frame.ts";
import type { DiagnosticSender, Scan } from "../can/frame_source.ts";
import { senderText, topicOf } from "../can/topic.ts";
import { Failure, quote } from "../common/failure.ts";
import { readRaw } from "../dbc/decode.ts";
import type { Message, Raw, Signal } from "../dbc/model.ts";
import { Scale } from "../dbc/scale.ts";
import { pidAfter } from "../protocols/diagnostics/answer_parts.ts";
import { MAX_TP_BYTES } from "../protocols/j1939/transport.ts";
import { type Fault, faultsOf, isFaultList, mayHideFaults } from "../protocols/j1939/faults.ts";

/** The frames of one message, named or raw. */
export interface MessageStream {
  label: string;
  message?: Message;
  /** Only a J1939 message covers more than one identity. */
  covers(key: FrameKey): boolean;
  includeTx?: boolean;
  /** A remote frame only asks for the message, and by default is no part of it. */
  remoteFrames?: "also" | "only";
  /** It is picked by its PGN, and so is a J1939 or NMEA 2000 message and not the frames of one ID. */
  isGroup?: boolean;
  /** It may come in several frames. */
  isExtended?: boolean;
  /** Given if it is of diagnostic messages. */
  diagnostic?: DiagnosticSender;
}

/** A value that a question names: a signal, a byte, a bit field or the length. */
export interface Operand {
  /** As results give it. */
  name: string;
  feed: MessageStream;
  signal: Signal;
  /** It was named as `Message.Signal`, and so means the latest value, whichever frame is being looked at. */
  latched: boolean;
  /** For a derived signal, those that it is worked out from. Unless it is `latched`, `rawIn` gives it from one frame. */
  inputs?: Operand[];
  /** A value of an answer that is no number: text, or a `flag`, which is a condition by itself. */
  type?: "text" | "flag";
}

const UNSCALED = new Scale(1, 0);

export function rawField(name: string, startBit: number, bitLength: number, bigEndian = false, signed = false): Signal {
  const field = bitField(startBit, bitLength, bigEndian);
  const type = signed ? "signed" : "unsigned";
  return { name, type, startBit, bigEndian, field, scale: UNSCALED, unit: "", isSelector: false };
}

/** A signal for a number that is worked out, and not read from bits. */
export function numberSignal(name: string, unit = ""): Signal {
  return { ...rawField(name, 0, 64), type: "float64", unit };
}

/** A raw frame is read as a message whose signals are its bytes. */
export const BYTES: Signal[] = Array.from({ length: MAX_PAYLOAD }, (_, byte) => rawField(`byte${byte}`, 8 * byte, 8));
const LENGTH: Derived = { ...rawField("len", 0, 8), derive: ({ len }) => len };

/** Values that are worked out from a whole frame. */
export type Derived = Signal & { derive?(frame: FrameEvent): Raw | undefined };

/** How many fault codes a DM1 or the like has: `dtcs` counts all, and `spn110` those of one parameter. */
function faultCount(name: string): Derived {
  const counts = ({ spn }: Fault): boolean => name === "dtcs" || name === `spn${spn}`;
  const derive = (frame: FrameEvent): number | undefined => {
    if (!isFaultList(frame)) return undefined;
    const faults = faultsOf(frame);
    const { length } = faults.filter(counts);
    return length === 0 && (mayHideFaults(frame) || faults.some(({ isOldLayout }) => isOldLayout)) ? undefined : length;
  };
  return { ...rawField(name, 0, 16), derive };
}

/** What `len`, `byte3` or `bits7:16bes` reads; nothing for any other name. */
export function rawSignal(name: string): Signal | undefined {
  if (name === "len") return LENGTH;
  if (/^(dtcs|spn\d{1,6})$/i.test(name)) return faultCount(name.toLowerCase());
  if (!/^bits\d+:/i.test(name)) return BYTES[Number(/^byte(\d{1,2})$/i.exec(name)?.[1])];
  const [, start, length, suffix] = /^bits(\d{1,5}):(\d{1,2})(|be|s|bes|sbe)$/.exec(name.toLowerCase()) ?? [];
  const signal = start && rawField(name, Number(start), Number(length), suffix.includes("be"), suffix.includes("s"));
  if (signal && Number(length) >= 1 && Number(length) <= 64 && signal.field.byteEnd <= MAX_TP_BYTES) return signal;
  throw new Failure(
    "invalid_argument",
    `${quote(name)} is not a bit field.`,
    "Give a start bit and a length of 1 to 64, as in bits12:8; add be for big-endian and s for signed: bits7:16bes.",
  );
}

/** Nothing if the frame is too short, or of another multiplexer branch. */
export function rawIn(frame: FrameEvent, signal: Derived): Raw | undefined {
  return signal.derive ? signal.derive(frame) : readRaw(signal, frame.data, payloadLength(frame));
}

export function belongsTo(
  frame: FrameEvent,
  { covers, includeTx, remoteFrames, isGroup = false }: MessageStream,
): boolean {
  // Fast packets and the message that they make have one ID. The ID names the packets, and the group the message.
  if (frame.flags & FAST && (frame.flags & WHOLE) > 0 !== isGroup) return false;
  if (frame.flags & REMOTE ? !remoteFrames : remoteFrames === "only") return false;
  return !(frame.flags & (includeTx ? 0 : TX)) && covers(keyOf(frame));
}

/** The selected message first, then each other one that the operands name. */
export function feedsOf(selected: MessageStream, operands: Operand[]): MessageStream[] {
  return [...new Set([selected, ...operands.flatMap(inputsOf).map(({ feed }) => feed)])];
}

/** The signals that must be read from frames for this operand: itself, unless it is derived. */
export function inputsOf(operand: Operand): Operand[] {
  return operand.inputs ?? [operand];
}

/** Every frame that may belong to one of the feeds. */
export function scanOf(feeds: MessageStream[]): Scan {
  const diagnostics = feeds.flatMap(({ diagnostic }) => diagnostic ?? []);
  return {
    diagnostics: diagnostics.length > 0 ? diagnostics : undefined,
    covers: feeds.length === 1 ? feeds[0].covers : (key) => feeds.some((feed) => feed.covers(key)),
    includeTx: feeds.some(({ includeTx }) => includeTx),
    reassemble: feeds.some(({ isExtended }) => isExtended),
    withoutRemote: feeds.every(({ message, remoteFrames }) => message && !remoteFrames),
  };
}

/** A series or a latest value that mixed two J1939 senders, or two ECUs' answers, would be neither's. */
export class OneSender {
  #key?: FrameKey;

  constructor(readonly label: string) {}

  check(frame: FrameEvent): void {
    const [first, key] = [this.#key ??= keyOf(frame), keyOf(frame)];
    if (isDiagnostic(key)) return this.#checkDiagnostic(first, key);
    if (((first ^ key) & 0xff) === 0) return;
    const list = [first, key].map((one) => `${one & 0xff} (${arbId(one)})`).join(", ");
    throw new Failure(
      "ambiguous",
      `${this.label} comes from more than one source address: ${list}.`,
      "Pick one with {{.source}} where the verb has it, or write Message@ADDRESS.Signal.",
    );
  }

  #checkDiagnostic(first: FrameKey, key: FrameKey): void {
    if (first === key) return;
    if (senderText(first) !== senderText(key)) {
      throw new Failure(
        "ambiguous",
        `${this.label} comes from more than one ECU: ${senderText(first)}, ${senderText(key)}.`,
        `Pick one, as in obd:0x0C@${senderText(first)} or diag:${senderText(first)}.`,
        { reason: "several_ecus" },
      );
    }
    // An ECU may be asked for one PID both by OBD-II and by UDS.
    const [pid, otherPid] = [first, key].map((one) => pidAfter(topicOf(one).prefix ?? []));
    if (pid !== undefined && pid === otherPid) return;
    throw new Failure("ambiguous", `${this.label} is more than one identifier.`, "Name one, as in obd:0x0C.");
  }
}
