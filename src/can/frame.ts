import { hexDigits } from "../common/hex.ts";

export const EXTENDED = 1;
export const FD = 2;
export const BRS = 4;
export const ESI = 8;
export const REMOTE = 16;
export const TX = 32;
/** An error frame: an event on the bus with no identity or payload. */
export const ERROR = 64;
/** A classic frame's DLC of 9 to 15 still means eight bytes. The excess over 8 is kept in these bits of the flags. */
const EXCESS_DLC_SHIFT = 8;
/** No frame of the bus, but a message that was joined from several. Only a reading that asks for these sees one. */
export const WHOLE = 128;
/** An NMEA 2000 fast packet or, with `WHOLE`, the message that such packets made. Both have the same ID. */
export const FAST = 2048;
/** With `WHOLE`: the recorder joined the message, so the trace has none of its frames. */
export const PREJOINED = 4096;
/** The time that a trace gives the frame does not fit its place in the file, so nothing may be measured by it. */
export const STRAY_TIME = 8192;
/** With `WHOLE`: a message that ISO-TP carried, or the data of one identifier in it. Its `topic` is part of its identity. */
export const DIAGNOSTIC = 16384;

export const MAX_STANDARD_ID = 0x7ff;
export const MAX_EXTENDED_ID = 0x1fffffff;
export const MAX_PAYLOAD = 64;

/** Payload length by DLC code on CAN FD. */
export const FD_LENGTHS: readonly number[] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

export interface Frame {
  id: number;
  flags: number;
  /** Payload length in bytes. For a remote frame, the length that it asks for. */
  len: number;
  /** May be longer than `len`. */
  data: Uint8Array;
}

/** The request that a diagnostic response answers. */
export interface DiagnosticRequest {
  key: FrameKey;
  seq: number;
  message: Uint8Array;
}

/** A frame with its place in time. Hot paths refill one of these instead of making an object per frame. */
export class FrameEvent implements Frame {
  seq = 0;
  /** Milliseconds: on the session's steady clock, or since the start of a trace file. */
  time = 0;
  unixMs = 0;
  channel = 1;
  id = 0;
  flags = 0;
  len = 0;
  data: Uint8Array = new Uint8Array(MAX_PAYLOAD);
  /** Of a `WHOLE` message: how many packets it came in, the number of its first frame, and to whom if by transport. */
  parts = 0;
  firstSeq = 0;
  destination?: number = undefined;
  /** Of a `DIAGNOSTIC` message: the number of its `Topic`, and the request that it answers, if that was seen. */
  topic = 0;
  request?: DiagnosticRequest = undefined;

  copy(from: FrameEvent): this {
    this.seq = from.seq;
    this.time = from.time;
    this.unixMs = from.unixMs;
    this.channel = from.channel;
    this.id = from.id;
    this.flags = from.flags;
    this.len = from.len;
    if (from.flags & WHOLE) {
      [this.parts, this.firstSeq, this.destination] = [from.parts, from.firstSeq, from.destination];
      this.topic = from.topic;
      this.request = from.request;
      if (from.len > this.data.length) this.data = new Uint8Array(from.len);
    }
    for (let index = 0; index < from.len; index++) this.data[index] = from.data[index];
    return this;
  }
}

/** How many payload bytes the frame carries. */
export function payloadLength({ flags, len }: Pick<Frame, "flags" | "len">): number {
  return flags & REMOTE ? 0 : len;
}

/** The smallest DLC code that holds `len` bytes. */
export function dlcFor(len: number): number {
  return len <= 8 ? len : FD_LENGTHS.findIndex((length) => length >= len);
}

/** The flags that keep a classic frame's DLC code, if it is above 8. */
export function excessDlcFlags(dlc: number): number {
  return dlc > 8 && dlc <= 15 ? dlc - 8 << EXCESS_DLC_SHIFT : 0;
}

/** The DLC code that the frame has on the wire. */
export function dlcOf({ flags, len }: Pick<Frame, "flags" | "len">): number {
  return dlcFor(len) + (flags >> EXCESS_DLC_SHIFT & 7);
}

/** A frame's identity, its ID and format, as one small integer. A diagnostic message adds its topic above bit 32. */
export type FrameKey = number;

const EXTENDED_KEY = 0x20000000;
export const TOPIC_STEP = 2 ** 32;

export function keyFor(id: number, extended: boolean): FrameKey {
  return extended ? id | EXTENDED_KEY : id;
}

export function keyOf(frame: Pick<Frame, "id" | "flags"> & { topic?: number }): FrameKey {
  const { id, flags } = frame;
  const key = flags & EXTENDED ? id | EXTENDED_KEY : id;
  return flags & DIAGNOSTIC ? key + frame.topic! * TOPIC_STEP : key;
}

export function isDiagnostic(key: FrameKey): boolean {
  return key >= TOPIC_STEP;
}

/** The identity of the frames that carried a diagnostic message. Any other is its own. */
export function busKeyOf(key: FrameKey): FrameKey {
  return key & (EXTENDED_KEY | MAX_EXTENDED_ID);
}

export function idOf(key: FrameKey): number {
  return key & MAX_EXTENDED_ID;
}

export function isExtended(key: FrameKey): boolean {
  return (key & EXTENDED_KEY) !== 0;
}

/** The ID in three digits, or eight if extended: how candump, SLCAN and socketcand all tell the formats apart. */
export function idDigits(key: FrameKey): string {
  return hexDigits(idOf(key), isExtended(key) ? 8 : 3);
}

/** The selector that names this identity. */
export function arbId(key: FrameKey): string {
  return `0x${idDigits(key)}`;
}

/** Whether a CAN bus could carry a frame of this ID, kind and length. */
export function isPossible({ id, flags, len }: Omit<Frame, "data">): boolean {
  if (!(id >= 0 && id <= (flags & EXTENDED ? MAX_EXTENDED_ID : MAX_STANDARD_ID))) return false;
  return flags & FD ? !(flags & REMOTE) && FD_LENGTHS[dlcFor(len)] === len : len >= 0 && len <= 8;
}

/**
 * As `isPossible`, but an FD frame may have any length up to 64. SocketCAN lets a program send one between FD's steps,
 * and logs it at that length; the controller then pads it.
 */
export function isPossibleOncePadded(frame: Omit<Frame, "data">): boolean {
  if (isPossible(frame)) return true;
  const { id, flags, len } = frame;
  return Number.isInteger(len) && len > 8 && isPossible({ id, flags, len: FD_LENGTHS[dlcFor(len)] });
}

/** Seconds that the frame and the gap after it occupy the bus, without stuff bits: a lower bound. */
export function wireSeconds(frame: Pick<Frame, "flags" | "len">, bitrate: number, dataBitrate?: number): number {
  const extended = frame.flags & EXTENDED;
  const payloadBits = 8 * payloadLength(frame);
  if (!(frame.flags & FD)) return ((extended ? 67 : 47) + payloadBits) / bitrate;
  const dataPhaseBits = payloadBits + (frame.len > 16 ? 38 : 33);
  return (extended ? 48 : 29) / bitrate + dataPhaseBits / (frame.flags & BRS ? dataBitrate ?? bitrate : bitrate);
}

/** Takes frames as they occur. */
export interface FrameSink {
  /** A frame whose payload starts at `source[offset]`. `time` is on the clock of `now()`. */
  frame(id: number, flags: number, len: number, source: Uint8Array, offset: number, time: number): void;
}
