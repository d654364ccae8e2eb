// What the readers and the writer of packet captures agree on.

export const SECTION_HEADER = 0x0a0d0d0a;
export const INTERFACE_DESCRIPTION = 1;
export const ENHANCED_PACKET = 6;
export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
/** A block's type and length before its body, and the length again after it. */
export const FRAMING_BYTES = 12;
export const OPTIONS = { if_name: 2, if_tsresol: 9, if_tsoffset: 14, epb_flags: 2, epb_dropcount: 4 };
/** The direction in `epb_flags`. */
export const INBOUND = 1;
export const OUTBOUND = 2;

export const LINKTYPE_CAN_SOCKETCAN = 227;
export const CAN_EFF_FLAG = 0x80000000;
export const CAN_RTR_FLAG = 0x40000000;
export const CANFD_FDF = 4;
export const CAN_MTU = 16;
export const CANFD_MTU = 72;
/** The ID, the length, the FD flags and two more bytes. */
export const FRAME_HEADER_BYTES = 8;

/** Blocks and options fill whole words of four bytes. */
export function padded(length: number): number {
  return length + 3 & ~3;
}
