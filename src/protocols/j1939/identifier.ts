import { type FrameKey, idOf, isDiagnostic, isExtended, keyFor } from "../../can/frame.ts";

export const GLOBAL_ADDRESS = 255;
/** The address of a node that has none. Databases write it for "any sender". */
export const NULL_ADDRESS = 254;
export const DEFAULT_PRIORITY = 6;
export const MAX_PGN = 0x3ffff;

/** Whether the group's ID has a place for a destination: PDU formats below 240 do. */
export function isAddressed(pgn: number): boolean {
  return (pgn >> 8 & 0xff) < 240;
}

/** The parameter group of an extended ID. A destination is no part of it. */
export function pgnOf(key: FrameKey): number {
  const group = idOf(key) >> 8 & MAX_PGN;
  return isAddressed(group) ? group & 0x3ff00 : group;
}

export function hasPgn(key: FrameKey, pgn: number): boolean {
  return isExtended(key) && pgnOf(key) === pgn && !isDiagnostic(key);
}

export function sourceAddress(key: FrameKey): number {
  return key & 0xff;
}

export function destinationOf(key: FrameKey): number {
  return isAddressed(key >> 8) ? key >> 8 & 0xff : GLOBAL_ADDRESS;
}

export function priorityOf(key: FrameKey): number {
  return key >> 26 & 7;
}

/** The same for all the frames of one group between two nodes, whatever their priority. */
export function withoutPriority(key: FrameKey): FrameKey {
  return isDiagnostic(key) ? key : key & ~(7 << 26);
}

export interface Route {
  pgn: number;
  source: number;
  destination: number;
  priority: number;
}

export function keyOfRoute({ pgn, source, destination, priority }: Route): FrameKey {
  return keyFor(priority << 26 | (isAddressed(pgn) ? pgn | destination : pgn) << 8 | source, true);
}

export function routeOf(key: FrameKey): Route {
  return { pgn: pgnOf(key), source: sourceAddress(key), destination: destinationOf(key), priority: priorityOf(key) };
}
