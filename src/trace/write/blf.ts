import { deflateSync } from "node:zlib";
import {
  BRS,
  dlcOf,
  ERROR,
  ESI,
  EXTENDED,
  FD,
  type FrameEvent,
  isPossible,
  payloadLength,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import {
  BASE_HEADER_BYTES,
  CAN_ERROR_EXT,
  CAN_FD_MESSAGE,
  CAN_MESSAGE,
  COMMENT_TEXT_AT,
  EVENT_COMMENT,
  HEADER_BYTES,
  LOG_CONTAINER,
  OBJECT_SIGNATURE,
  ZLIB_DEFLATE,
} from "../blf_format.ts";
import { eccOf, exceedsEcc } from "../error_detail.ts";
import { ascHoleMark } from "../hole_marks.ts";
import type { TraceWriter } from "./format.ts";
import { LineBuffer } from "./line_buffer.ts";

const FILE_HEADER_BYTES = 144;
/** As Vector's tools write them. */
const CONTAINER_BYTES = 128 << 10;
const TIME_ONE_NANS = 2;
const EXTENDED_BIT = 0x8000_0000;
const REMOTE_BIT = 0x80;

/** Vector's BLF. As in ASC, the header keeps whole milliseconds of the start, in local time, and a hole is a comment. */
export class BlfWriter implements TraceWriter {
  readonly header = "\0".repeat(FILE_HEADER_BYTES);
  readonly footer = "";
  /** The objects of the container that is being filled. */
  readonly #objects = new LineBuffer();
  readonly #lostFraction: number;
  #objectCount = 0;
  #fileBytes = FILE_HEADER_BYTES;
  #unpackedBytes = FILE_HEADER_BYTES;
  #lastTime = 0;

  constructor(readonly startUnixMs: number) {
    this.#lostFraction = startUnixMs - Math.floor(startUnixMs);
  }

  caveat(frame: FrameEvent): string | undefined {
    if (frame.time < 0) return "frames have times before the start, which some BLF readers take for very late ones";
    if (frame.flags & ERROR) {
      return exceedsEcc(frame)
        ? "error frames have a class or detail that BLF cannot hold; .pcapng keeps it"
        : undefined;
    }
    return isPossible(frame) ? undefined : "FD frames have a length that BLF cannot hold, and are filled up with zeros";
  }

  write(out: LineBuffer, frame: FrameEvent): void {
    this.#lastTime = Math.max(this.#lastTime, frame.time);
    if (frame.flags & ERROR) this.#error(frame);
    else this.#message(frame);
    if (this.#objects.length >= CONTAINER_BYTES) this.#pack(out);
  }

  hole(_: LineBuffer, hole: Hole): void {
    const mark = ascHoleMark({ ...hole, from: hole.from + this.#lostFraction, to: hole.to + this.#lostFraction });
    const text = new TextEncoder().encode(mark.trimEnd());
    const body = this.#begin(EVENT_COMMENT, COMMENT_TEXT_AT + (text.length + 3 & ~3), Math.max(0, hole.from));
    const { view } = this.#objects;
    view.setUint32(body + 4, text.length, true);
    new Uint8Array(view.buffer).set(text, body + COMMENT_TEXT_AT);
  }

  *finish(out: LineBuffer): Iterable<void> {
    if (this.#objects.length > 0) this.#pack(out);
    yield;
  }

  /** The header has the file's size and its last time, which are known only now. */
  finalHeader(): Uint8Array {
    const header = new Uint8Array(FILE_HEADER_BYTES);
    const view = new DataView(header.buffer);
    header.set(new TextEncoder().encode("LOGG"));
    view.setUint32(4, FILE_HEADER_BYTES, true);
    view.setBigUint64(16, BigInt(this.#fileBytes), true);
    view.setBigUint64(24, BigInt(this.#unpackedBytes), true);
    view.setUint32(32, this.#objectCount, true);
    if (this.startUnixMs === 0) return header;
    [...systemTime(this.startUnixMs), ...systemTime(this.startUnixMs + this.#lastTime)]
      .forEach((word, index) => view.setUint16(40 + 2 * index, word, true));
    return header;
  }

  /** u16 channel, u8 flags, u8 DLC, u32 ID; then the data, or for FD its flags at 13, its length at 14 and the data at 20. */
  #message(frame: FrameEvent): void {
    const { flags, time, data } = frame;
    const body = flags & FD ? this.#begin(CAN_FD_MESSAGE, 88, time) : this.#begin(CAN_MESSAGE, 16, time);
    const { view } = this.#objects;
    view.setUint16(body, frame.channel, true);
    view.setUint8(body + 2, (flags & TX ? 1 : 0) | (flags & REMOTE ? REMOTE_BIT : 0));
    view.setUint8(body + 3, dlcOf(frame));
    view.setUint32(body + 4, frame.id + (flags & EXTENDED ? EXTENDED_BIT : 0), true);
    if (flags & FD) {
      view.setUint8(body + 13, 1 | (flags & BRS ? 2 : 0) | (flags & ESI ? 4 : 0));
      view.setUint8(body + 14, frame.len);
    }
    const dataAt = body + (flags & FD ? 20 : 8);
    for (let index = payloadLength(frame); index-- > 0;) view.setUint8(dataAt + index, data[index]);
  }

  /** u16 channel; flags at 4, of which the lowest says that an SJA1000's error code is at 8. */
  #error(frame: FrameEvent): void {
    const body = this.#begin(CAN_ERROR_EXT, 32, frame.time);
    const { view } = this.#objects;
    const ecc = eccOf(frame);
    view.setUint16(body, frame.channel, true);
    view.setUint32(body + 4, ecc === undefined ? 0 : 1, true);
    view.setUint8(body + 8, ecc ?? 0);
  }

  /** Adds an object whose body is all zeros, and gives the place of that body. */
  #begin(type: number, bodyBytes: number, time: number): number {
    const at = beginObject(this.#objects, type, HEADER_BYTES, HEADER_BYTES + bodyBytes);
    const { view } = this.#objects;
    this.#objects.zeros(bodyBytes);
    view.setUint32(at + 16, TIME_ONE_NANS, true);
    view.setBigInt64(at + 24, BigInt(Math.round((time + this.#lostFraction) * 1000)) * 1000n, true);
    this.#objectCount++;
    return at + HEADER_BYTES;
  }

  #pack(out: LineBuffer): void {
    const objects = this.#objects.take();
    const packed = deflateSync(objects, { level: 1 });
    const size = HEADER_BYTES + packed.length;
    const at = beginObject(out, LOG_CONTAINER, BASE_HEADER_BYTES, size);
    out.view.setUint16(at + 16, ZLIB_DEFLATE, true);
    out.view.setUint32(at + 24, objects.length, true);
    // The format pads by the remainder, and not up to the next multiple.
    out.bytes(packed).zeros(size % 4);
    this.#fileBytes += size + size % 4;
    this.#unpackedBytes += HEADER_BYTES + objects.length;
  }
}

/** Adds the 32 bytes that begin an object, makes room for the rest, and gives its place. */
function beginObject(out: LineBuffer, type: number, statedHeaderBytes: number, size: number): number {
  const at = out.length;
  const { view } = out.reserve(size).zeros(HEADER_BYTES);
  view.setUint32(at, OBJECT_SIGNATURE, true);
  view.setUint16(at + 4, statedHeaderBytes, true);
  view.setUint16(at + 6, 1, true);
  view.setUint32(at + 8, size, true);
  view.setUint32(at + 12, type, true);
  return at;
}

/** The eight words of a Windows SYSTEMTIME. */
function systemTime(unixMs: number): number[] {
  const date = new Date(Math.floor(unixMs));
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDay(), date.getDate()];
  return [...day, date.getHours(), date.getMinutes(), date.getSeconds(), date.getMilliseconds()];
}
