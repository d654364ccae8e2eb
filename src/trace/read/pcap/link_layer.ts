import {
  BRS,
  ERROR,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  type FrameEvent,
  isPossibleOncePadded,
  MAX_EXTENDED_ID,
  REMOTE,
  TX,
} from "../../../can/frame.ts";
import { CAN_ERR_FLAG, CANFD_BRS, CANFD_ESI } from "../../candump_format.ts";
import type { Packet } from "./capture.ts";
import {
  CAN_EFF_FLAG,
  CAN_RTR_FLAG,
  CANFD_FDF,
  CANFD_MTU,
  FRAME_HEADER_BYTES,
  LINKTYPE_CAN_SOCKETCAN,
} from "../../pcap_format.ts";

export const LINKTYPE_LINUX_SLL = 113;
const LINKTYPE_LINUX_SLL2 = 276;

const ETH_P_CAN = 0x0c;
const ETH_P_CANFD = 0x0d;
const ETH_P_CANXL = 0x0e;
const PACKET_OUTGOING = 4;

const CANXL_XLF = 0x80;
/** Linux defines the ten lowest bits of an error frame's ID. */
const ERROR_CLASSES = 0x3ff;

/** Where a packet's SocketCAN frame is, and what the header before it says. */
export interface Envelope {
  at: number;
  /** Known only from a cooked header. */
  isFd?: boolean;
  isOutgoing?: boolean;
  interfaceIndex?: number;
}

export function mayCarryCan(linkType: number): boolean {
  return [LINKTYPE_CAN_SOCKETCAN, LINKTYPE_LINUX_SLL, LINKTYPE_LINUX_SLL2].includes(linkType);
}

/** The envelope of a CAN or CAN FD frame, or what the packet is instead. Cooked headers are big-endian. */
export function envelopeOf({ source, bytes }: Packet): Envelope | "CAN XL" | "other" | "cut" {
  switch (source.linkType) {
    case LINKTYPE_CAN_SOCKETCAN:
      return bytes.byteLength > 4 && bytes.getUint8(4) & CANXL_XLF ? "CAN XL" : { at: 0 };
    case LINKTYPE_LINUX_SLL:
      return bytes.byteLength < 16 ? "cut" : cooked(16, bytes.getUint16(14), bytes.getUint16(0));
    case LINKTYPE_LINUX_SLL2:
      return bytes.byteLength < 20 ? "cut" : cooked(20, bytes.getUint16(0), bytes.getUint8(10), bytes.getUint32(4));
    default:
      return "other";
  }
}

function cooked(at: number, protocol: number, type: number, interfaceIndex?: number): Envelope | "CAN XL" | "other" {
  if (protocol === ETH_P_CANXL) return "CAN XL";
  if (protocol !== ETH_P_CAN && protocol !== ETH_P_CANFD) return "other";
  return { at, isFd: protocol === ETH_P_CANFD, isOutgoing: type === PACKET_OUTGOING, interfaceIndex };
}

/** A frame is "unflagged" if only its size shows that it is FD. */
export type Outcome = "whole" | "unflagged" | "cut" | "impossible";

/** Fills in all of the frame but its time and channel. */
export function fillFrame(frame: FrameEvent, packet: Packet, envelope: Envelope, isIdLittleEndian: boolean): Outcome {
  const { bytes } = packet;
  const { at } = envelope;
  if (bytes.byteLength < at + FRAME_HEADER_BYTES) return "cut";
  const id = bytes.getUint32(at, isIdLittleEndian);
  const stated = bytes.getUint8(at + 5);
  // Old kernels left rubbish in these three bytes, so flags count only where the rest of them is clean.
  const isClean = stated <= (CANFD_FDF | CANFD_ESI | CANFD_BRS) && bytes.getUint16(at + 6) === 0;
  const fdFlags = isClean ? stated : 0;
  const isFd = envelope.isFd ?? (packet.fullLength === CANFD_MTU || (fdFlags & CANFD_FDF) !== 0);
  frame.id = id & MAX_EXTENDED_ID;
  frame.len = bytes.getUint8(at + 4);
  if (id & CAN_ERR_FLAG) {
    frame.flags = ERROR;
    if (frame.len > 8 || frame.id > ERROR_CLASSES) return "impossible";
  } else {
    frame.flags = (id & CAN_EFF_FLAG ? EXTENDED : 0) | (id & CAN_RTR_FLAG ? REMOTE : 0);
    if (packet.isOutbound || envelope.isOutgoing) frame.flags |= TX;
    if (isFd) frame.flags |= FD | (fdFlags & CANFD_BRS ? BRS : 0) | (fdFlags & CANFD_ESI ? ESI : 0);
    // A classic frame of eight bytes keeps a DLC above 8 in the last byte of its header.
    else if (frame.len === 8 && bytes.getUint16(at + 5) === 0) frame.flags |= excessDlcFlags(bytes.getUint8(at + 7));
    if (!isPossibleOncePadded(frame)) return "impossible";
  }
  if (frame.flags & REMOTE) return "whole";
  const from = at + FRAME_HEADER_BYTES;
  if (from + frame.len > bytes.byteLength) return "cut";
  for (let index = 0; index < frame.len; index++) frame.data[index] = bytes.getUint8(from + index);
  return frame.flags & FD && envelope.isFd === undefined && fdFlags === 0 ? "unflagged" : "whole";
}
