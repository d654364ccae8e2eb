import { EXTENDED, type Frame, type FrameKey, idOf, keyOf, payloadLength } from "../../can/frame.ts";
import { keyOfRoute, MAX_PGN, type Route, routeOf } from "./identifier.ts";

// What the transport protocol (TP) and the extended one (ETP) put on the wire.

export const TP_CM = 0xec00;
export const TP_DT = 0xeb00;
export const ETP_CM = 0xc800;
export const ETP_DT = 0xc700;

export const RTS = 16;
export const CTS = 17;
export const END_ACK = 19;
export const ETP_RTS = 20;
export const ETP_CTS = 21;
export const ETP_OFFSET = 22;
export const ETP_END_ACK = 23;
export const BAM = 32;
export const ABORT = 255;

export const PACKET_BYTES = 7;
export const MAX_TP_BYTES = 1785;
export const TRANSPORT_PRIORITY = 7;

/** T1: the longest pause between two packets. */
export const PACKET_TIMEOUT_MS = 750;
/** T2 and T3: the longest that either side waits for the other. */
export const TURN_TIMEOUT_MS = 1250;
export const BAM_GAP_MS = 50;

export const ABORT_TIMEOUT = 3;
const ABORT_REASONS = [
  undefined,
  "it is busy with another transfer",
  "it lacks the resources",
  "a time-out",
  "a clear-to-send came during the data",
  "too many repeats",
  "an unexpected packet",
  "a bad packet number",
  "a repeated packet number",
];
/** From 9 on, the two protocols number their reasons differently. */
const TP_ABORT_REASONS = [...ABORT_REASONS, "the message is too large"];
const ETP_ABORT_REASONS = [
  ...ABORT_REASONS,
  "an unexpected offset frame",
  "an offset frame for another group",
  "an offset frame with more packets than were cleared",
  "a bad offset",
  undefined,
  "a clear-to-send for another group",
  "a clear-to-send for packets beyond the message",
];

export function abortReason(code: number, isEtp = false): string {
  return (isEtp ? ETP_ABORT_REASONS : TP_ABORT_REASONS)[code] ?? `reason ${code}`;
}

export function packetCount(bytes: number): number {
  return Math.ceil(bytes / PACKET_BYTES);
}

/** A little-endian number of up to four bytes. */
export function numberAt(data: Uint8Array, at: number, bytes: number): number {
  let value = 0;
  while (bytes-- > 0) value = value * 256 + data[at + bytes];
  return value;
}

export function bytesOf(value: number, bytes: number): number[] {
  return Array.from({ length: bytes }, (_, index) => value >>> 8 * index & 0xff);
}

export function frameOn(route: Route, bytes: ArrayLike<number>): Frame {
  return { id: idOf(keyOfRoute(route)), flags: EXTENDED, len: bytes.length, data: Uint8Array.from(bytes) };
}

/** A frame that manages the transfer of `route`'s group. `start` is its first five bytes; the rest of them are unused. */
export function controlFrame(route: Route, start: number[], carrier = TP_CM): Frame {
  const bytes = [...start, ...Array(5 - start.length).fill(0xff), ...bytesOf(route.pgn, 3)];
  return frameOn({ ...route, pgn: carrier, priority: TRANSPORT_PRIORITY }, bytes);
}

/** The route on which the other side answers. */
export function reversed(route: Route): Route {
  return { ...route, source: route.destination, destination: route.source };
}

/** The identity of the long message that a frame announces, if it announces one. */
export function announcedKey(frame: Frame): FrameKey | undefined {
  if (!(frame.flags & EXTENDED) || payloadLength(frame) < 8) return undefined;
  const route = routeOf(keyOf(frame));
  if (route.pgn !== TP_CM && route.pgn !== ETP_CM || ![RTS, BAM, ETP_RTS].includes(frame.data[0])) return undefined;
  return keyOfRoute({ ...route, pgn: numberAt(frame.data, 5, 3) & MAX_PGN });
}
