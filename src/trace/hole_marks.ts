import { ERROR, FrameEvent } from "../can/frame.ts";
import type { Hole } from "../can/holes.ts";
import { printable } from "../common/printable.ts";

// A trace says where frames may be missing, in forms that other tools read or pass over.

/** Seven weeks, which also stands for a hole that has no end. */
const LONGEST_MARK_MS = 2 ** 32 - 1;

const ASC_MARK =
  /^\/\/ hole from (-?[\d.]{1,24}) to (-?[\d.]{1,24}): (.{0,300}?)(?: \[channel (\d{1,3})\])?( \[or longer\])?$/;

export function ascHoleMark({ from, to, cause, channel, mayBeLonger }: Hole): string {
  const end = to === Infinity ? from + LONGEST_MARK_MS : to;
  const span = `from ${(from / 1000).toFixed(6)} to ${(end / 1000).toFixed(6)}`;
  const tags = `${channel ? ` [channel ${channel}]` : ""}${mayBeLonger ? " [or longer]" : ""}`;
  return `// hole ${span}: ${printable(cause).slice(0, 300)}${tags}\n`;
}

export function parseAscHoleMark(line: string): Hole | undefined {
  const [, from, to, cause, channel, longer] = ASC_MARK.exec(line) ?? ASC_MARK.exec(line.slice(0, 300)) ?? [];
  if (!(Number(to) > Number(from))) return undefined;
  const hole: Hole = { kind: "loss", from: Number(from) * 1000, to: Number(to) * 1000, cause, marked: true };
  return { ...hole, ...channel && { channel: Number(channel) }, ...longer && { mayBeLonger: true } };
}

// candump's format has no comments that python-can accepts. So a hole is SocketCAN's error frame for a receive overflow,
// with a tag in the first byte, flags in the third and the length in milliseconds in the last four, none of which that class uses.
const CAN_ERR_CRTL = 0x04;
const CAN_ERR_BUSOFF = 0x40;
const CAN_ERR_CRTL_RX_OVERFLOW = 0x01;
/** python-can takes only a frame with this class for an error frame. */
const MARK_CLASSES = CAN_ERR_CRTL | 0x80;
const MARK_TAG = 0xac;
const [OWN_CHANNEL_ONLY, MAY_BE_LONGER] = [1, 2];

export function setHoleMark(frame: FrameEvent, { from, to, channel, mayBeLonger }: Hole): FrameEvent {
  const flags = (channel ? OWN_CHANNEL_ONLY : 0) | (mayBeLonger ? MAY_BE_LONGER : 0);
  frame.data.set([MARK_TAG, CAN_ERR_CRTL_RX_OVERFLOW, flags, 0]);
  new DataView(frame.data.buffer).setUint32(4, Math.min(Math.ceil(to - from), LONGEST_MARK_MS));
  return Object.assign(frame, { id: MARK_CLASSES, len: 8, time: from });
}

/** The mark for a format that has no times before 1970, which is where a trace without a date begins. */
export function holeMarkFrame(hole: Hole, startUnixMs: number, lastChannel: number): FrameEvent {
  const mark = setHoleMark(new FrameEvent(), { ...hole, from: Math.max(hole.from, -startUnixMs) });
  return Object.assign(mark, { flags: ERROR, channel: hole.channel ?? lastChannel });
}

export function holeMarkedBy(frame: FrameEvent): Hole | undefined {
  const { id, len, data, time } = frame;
  if (id !== MARK_CLASSES || len !== 8 || data[0] !== MARK_TAG || !isOverflow(frame)) return undefined;
  return {
    kind: "loss",
    from: time,
    to: time + new DataView(data.buffer).getUint32(4),
    cause: "The recorder may have missed frames.",
    marked: true,
    ...data[2] & OWN_CHANNEL_ONLY && { channel: frame.channel },
    ...data[2] & MAY_BE_LONGER && { mayBeLonger: true },
  };
}

export const BUS_OFF = "The recorder's controller was bus-off.";
export const OVERFLOW = "The recorder's controller overflowed.";

/** Why an error frame means that the recorder missed frames, if it does. */
export function lossShownBy(frame: FrameEvent): string | undefined {
  if (frame.id & CAN_ERR_BUSOFF) return BUS_OFF;
  return isOverflow(frame) ? OVERFLOW : undefined;
}

function isOverflow({ id, len, data }: FrameEvent): boolean {
  return (id & CAN_ERR_CRTL) !== 0 && len > 1 && (data[1] & CAN_ERR_CRTL_RX_OVERFLOW) !== 0;
}
