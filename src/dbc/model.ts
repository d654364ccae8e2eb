import type { FrameKey } from "../can/frame.ts";
import type { Warnings } from "../common/warnings.ts";
import type { Dictionary } from "../protocols/canopen/dictionary.ts";
import type { EcuDescription } from "./services/model.ts";
import type { Container, Signal } from "./signal.ts";
import type { Layout } from "./services/model.ts";

export { type Raw, toRaw, type Value } from "./numbers.ts";
export type * from "./signal.ts";

/** The protocols whose messages are matched by parameter group. */
export type Protocol = "j1939" | "nmea2000";

/** Says that a message is no frame, but the data of a positive diagnostic answer. */
export interface Answer {
  /** What the answer begins with, such as 62 F1 90. The message's length and signals count from the byte after it. */
  prefix: number[];
  /** With extended addressing, the byte that starts each of the answer's frames. Absent, any will do. */
  address?: number;
  /** The file gives no reply ID, so the message's `key` means nothing. */
  isOnAnyId?: boolean;
  /** The data varies in length, so the message's `len` is only the longest. */
  isLengthOpen?: boolean;
  /** The whole answer, where an ECU's description gives it. */
  layout?: Layout;
}

export interface Message {
  name: string;
  key: FrameKey;
  /** Such a message is only decoded, and its `key` is the ID that the answer comes on. */
  answer?: Answer;
  /** In a DBC's message that is a whole diagnostic answer, the byte that holds the service. See `asAnswer`. */
  serviceByte?: number;
  /** In bytes. Where frames differ in length, the longest. */
  len: number;
  /** Where multiplexer branches differ in length. The first that applies counts, and one with no branch always does. */
  branchLengths?: { branch?: Signal["branch"]; len: number }[];
  /** Such a message is only decoded. */
  container?: Container;
  fd: boolean;
  brs: boolean;
  /** The file does not say whether this CAN FD message switches its bit rate. It is sent without. */
  isBrsUnstated?: boolean;
  /** It is matched by PGN, as NMEA 2000's messages also are. */
  j1939: boolean;
  nmea2000?: boolean;
  /** It comes as NMEA 2000 fast packets. */
  fast?: boolean;
  cycleMs?: number;
  /** The nodes that transmit it. */
  senders?: string[];
  comment?: string;
  signals: Signal[];
  /** The byte whose bits are sent where no signal lies, if the file gives one. */
  unusedBits?: number;
  /** Why the definition cannot be trusted, or is beyond the model. Such a message is never sent. */
  damage?: string;
}

export interface Database {
  messages: Message[];
  /** Those of a CANopen node, from an EDS or DCF. */
  objects?: Dictionary;
  /** The diagnostic services of an ECU, from an ODX, PDX or CDD file. */
  ecu?: EcuDescription;
  warnings: Warnings;
}

/** A file to read a database from. */
export interface DatabaseFile {
  size: number;
  /** Its first few kilobytes. */
  head: Uint8Array;
  /** Its content, from the start each time. A chunk is good only until the next is asked for. */
  chunks(): AsyncIterable<Uint8Array>;
  /** The files in it, if it is a zip. */
  members?(): Promise<ArchiveMember[]>;
}

export interface ArchiveMember {
  name: string;
  /** In bytes, unpacked. */
  size: number;
  open(): Promise<DatabaseFile>;
}

/** Whether only some frames of its message have the signal. Its bits then cannot be read without a look at others. */
export function isConditional({ branch, pdu }: Signal): boolean {
  return branch !== undefined || pdu !== undefined;
}

/** Whether the message is a diagnostic answer, or the data of one, and so no frame. */
export function isAnswer({ answer, serviceByte }: Message): boolean {
  return answer !== undefined || serviceByte !== undefined;
}

/** Whether it is text or bytes, and so has no number. */
export function isBlock({ type }: Signal): boolean {
  return type === "text" || type === "bytes";
}

export function isFloat({ type }: Signal): boolean {
  return type === "float32" || type === "float64";
}
