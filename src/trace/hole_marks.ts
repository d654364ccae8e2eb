import type { FrameEvent } from "../can/frame.ts";
import type { Hole } from "../can/holes.ts";
import { printable } from "../common/printable.ts";

// A trace says where frames may be missing, in forms that other tools read or pass over.

const ASC_MARK = /^\/\/ hole from (-?[\d.]{1,24}) to (-?[\d.]{1,24}): (.{0,300})/;

export function ascHoleMark({ from, to, cause }: Hole): string {
  return `// hole from ${(from / 1000).toFixed(6)} to ${(to / 1000).toFixed(6)}: ${printable(cause).slice(0, 300)}\n`;
}

export function parseAscHoleMark(line: string): Hole | undefined {
  const [, from, to, cause] = ASC_MARK.exec(line) ?? [];
  return Number(to) > Number(from)
    ? { from: Number(from) * 1000, to: Number(to) * 1000, cause, marked: true }
    : undefined;
}

// candump's format has no comments that python-can accepts. So a hole is SocketCAN's error frame for a receive overflow,
// with a tag in the first byte and the length in milliseconds in the last four, none of which that class uses.
const CAN_ERR_CRTL = 0x04;
const CAN_ERR_BUSOFF = 0x40;
const CAN_ERR_CRTL_RX_OVERFLOW = 0x01;
/** python-can takes only a frame with this class for an error frame. */
const MARK_CLASSES = CAN_ERR_CRTL | 0x80;
const MARK_TAG = 0xac;

export function setHoleMark(frame: FrameEvent, { from, to }: Hole): FrameEvent {
  frame.data.set([MARK_TAG, CAN_ERR_CRTL_RX_OVERFLOW, 0, 0]);
  new DataView(frame.data.buffer).setUint32(4, Math.min(Math.ceil(to - from), 2 ** 32 - 1));
  return Object.assign(frame, { id: MARK_CLASSES, len: 8, time: from });
}

export function holeMarkedBy(frame: FrameEvent): Hole | undefined {
  const { id, len, data, time } = frame;
  if (id !== MARK_CLASSES || len !== 8 || data[0] !== MARK_TAG || !isOverflow(frame)) return undefined;
  return {
    from: time,
    to: time + new DataView(data.buffer).getUint32(4),
    cause: "The recorder may have missed frames.",
    marked: true,
  };
}

export const BUS_OFF = "The recorder's controller was bus-off.";
export const OVERFLOW = "The recorder's controller overflowed.";

/** Why an error frame means that the recorder missed frames, if it does. */
export function lossShownBy(frame: FrameEvent): string | undefined {
  if (isBusOff(frame)) return BUS_OFF;
  return isOverflow(frame) ? OVERFLOW : undefined;
}

export function isBusOff({ id }: FrameEvent): boolean {
  return (id & CAN_ERR_BUSOFF) !== 0;
}

function isOverflow({ id, len, data }: FrameEvent): boolean {
  return (id & CAN_ERR_CRTL) !== 0 && len > 1 && (data[1] & CAN_ERR_CRTL_RX_OVERFLOW) !== 0;
}
