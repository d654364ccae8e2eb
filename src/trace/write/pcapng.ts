import { BRS, dlcOf, ERROR, ESI, EXTENDED, FD, type FrameEvent, payloadLength, REMOTE, TX } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import { CAN_ERR_FLAG, CANFD_BRS, CANFD_ESI } from "../candump_format.ts";
import { CAN_ERR_BUSERROR } from "../error_detail.ts";
import { holeMarkFrame } from "../hole_marks.ts";
import {
  BYTE_ORDER_MAGIC,
  CAN_EFF_FLAG,
  CAN_MTU,
  CAN_RTR_FLAG,
  CANFD_FDF,
  CANFD_MTU,
  ENHANCED_PACKET,
  FRAME_HEADER_BYTES,
  FRAMING_BYTES,
  INBOUND,
  INTERFACE_DESCRIPTION,
  LINKTYPE_CAN_SOCKETCAN,
  OPTIONS,
  OUTBOUND,
  padded,
  SECTION_HEADER,
} from "../pcap_format.ts";
import { channelCaveat, interfaceName } from "./candump.ts";
import type { TraceWriter } from "./format.ts";
import type { LineBuffer } from "./line_buffer.ts";

/** A packet's interface, time and two lengths. */
const PACKET_HEADER_BYTES = 20;
/** The direction, and the mark that ends the options. */
const PACKET_OPTION_BYTES = 12;

/** pcapng of SocketCAN frames, with an interface for each channel. A hole is the error frame that it is in a candump log. */
export class PcapngWriter implements TraceWriter {
  readonly header = "";
  readonly footer = "";
  readonly #startMicros: number;
  /** The number of each channel's interface. */
  readonly #described = new Map<number, number>();
  #lastChannel = 1;

  constructor(readonly startUnixMs: number, readonly interfaces?: ReadonlyMap<number, string>) {
    this.#startMicros = Math.round(startUnixMs * 1000);
  }

  caveat(frame: FrameEvent): string | undefined {
    if (this.#microsOf(frame) < 0) return "frames have times before 1970, which pcapng cannot hold, and are put at 0";
    return channelCaveat(frame);
  }

  hole(out: LineBuffer, hole: Hole): void {
    this.write(out, holeMarkFrame(hole, this.startUnixMs, this.#lastChannel));
  }

  write(out: LineBuffer, frame: FrameEvent): void {
    const source = this.#described.get(frame.channel) ?? this.#describe(out, frame.channel);
    const size = frame.flags & FD && !(frame.flags & ERROR) ? CANFD_MTU : CAN_MTU;
    const body = addBlock(out, ENHANCED_PACKET, PACKET_HEADER_BYTES + size + PACKET_OPTION_BYTES);
    const { view } = out;
    const micros = Math.max(0, this.#microsOf(frame));
    view.setUint32(body, source, true);
    view.setUint32(body + 4, Math.floor(micros / 2 ** 32), true);
    view.setUint32(body + 8, micros % 2 ** 32, true);
    view.setUint32(body + 12, size, true);
    view.setUint32(body + 16, size, true);
    putFrame(view, body + PACKET_HEADER_BYTES, frame);
    const option = body + PACKET_HEADER_BYTES + size;
    view.setUint16(option, OPTIONS.epb_flags, true);
    view.setUint16(option + 2, 4, true);
    view.setUint32(option + 4, frame.flags & TX ? OUTBOUND : INBOUND, true);
    this.#lastChannel = frame.channel;
  }

  *finish(out: LineBuffer): Iterable<void> {
    if (this.#described.size === 0) this.#describe(out, 1);
    yield;
  }

  #microsOf({ time }: FrameEvent): number {
    return this.#startMicros + Math.round(time * 1000);
  }

  /** u16 link type, two spare bytes, u32 snap length, and the name as an option. Times are microseconds by default. */
  #describe(out: LineBuffer, channel: number): number {
    const number = this.#described.size;
    if (number === 0) beginSection(out);
    const name = new TextEncoder().encode(interfaceName(channel, this.interfaces));
    const body = addBlock(out, INTERFACE_DESCRIPTION, 16 + padded(name.length));
    const { view } = out;
    view.setUint16(body, LINKTYPE_CAN_SOCKETCAN, true);
    view.setUint16(body + 8, OPTIONS.if_name, true);
    view.setUint16(body + 10, name.length, true);
    new Uint8Array(view.buffer).set(name, body + 12);
    this.#described.set(channel, number);
    return number;
  }
}

/** Version 1.0, of unknown length. */
function beginSection(out: LineBuffer): void {
  const body = addBlock(out, SECTION_HEADER, 16);
  out.view.setUint32(body, BYTE_ORDER_MAGIC, true);
  out.view.setUint16(body + 4, 1, true);
  out.view.setBigInt64(body + 8, -1n, true);
}

/** Adds a block whose body is all zeros, and gives the place of that body. */
function addBlock(out: LineBuffer, type: number, bodyBytes: number): number {
  const at = out.length;
  const length = FRAMING_BYTES + bodyBytes;
  const { view } = out.zeros(length);
  view.setUint32(at, type, true);
  view.setUint32(at + 4, length, true);
  view.setUint32(at + length - 4, length, true);
  return at + 8;
}

/** Linux's `can_frame` or `canfd_frame`, but with the ID big-endian. */
function putFrame(view: DataView, at: number, frame: FrameEvent): void {
  const { id, flags, len, data } = frame;
  if (flags & ERROR) {
    view.setUint32(at, CAN_ERR_FLAG | (id || CAN_ERR_BUSERROR));
    view.setUint8(at + 4, 8);
  } else {
    view.setUint32(at, id | (flags & EXTENDED ? CAN_EFF_FLAG : 0) | (flags & REMOTE ? CAN_RTR_FLAG : 0));
    view.setUint8(at + 4, len);
    if (flags & FD) view.setUint8(at + 5, CANFD_FDF | (flags & BRS ? CANFD_BRS : 0) | (flags & ESI ? CANFD_ESI : 0));
    else if (dlcOf(frame) > 8) view.setUint8(at + 7, dlcOf(frame));
  }
  for (let index = payloadLength(frame); index-- > 0;) view.setUint8(at + FRAME_HEADER_BYTES + index, data[index]);
}
