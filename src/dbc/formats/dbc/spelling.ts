// How a DBC writes IDs, nodes and frame formats, for the code that reads one and the code that writes one.
import { type FrameKey, idOf, isExtended, MAX_STANDARD_ID } from "../../../can/frame.ts";

export const EXTENDED_FLAG = 0x80000000;
export const NO_NODE = "Vector__XXX";
/** The values of `VFrameFormat`, by their usual numbers. */
export const USUAL_FRAME_FORMATS: string[] = [
  "StandardCAN",
  "ExtendedCAN",
  ...Array(12).fill("reserved"),
  "StandardCAN_FD",
  "ExtendedCAN_FD",
];

/** The number by which a DBC names a frame. */
export function writtenId(key: FrameKey): number {
  return idOf(key) + (isExtended(key) ? EXTENDED_FLAG : 0);
}

/** Files refer to an extended ID both with and without its flag. This gives both the same number. */
export function sameId(id: number): number {
  return id > MAX_STANDARD_ID && id < EXTENDED_FLAG ? id + EXTENDED_FLAG : id;
}
