import type { Frame } from "../../can/frame.ts";
import type { Route } from "./identifier.ts";
import { frameOn, PACKET_BYTES, packetCount } from "./transport.ts";

export const MAX_FAST_BYTES = 223;
export const FIRST_PROPRIETARY_FAST = 130816;

/** Of the groups from 126976 to 130815, those that NMEA 2000 sends in one frame, as ranges. */
// deno-fmt-ignore
const SINGLE = [
  [126992, 126993], [127245], [127250, 127252], [127257, 127258], [127488], [127493], [127500, 127502], [127505], [127508],
  [127744, 127751], [128000, 128003], [128006, 128008], [128259], [128267], [128768, 128769], [128776, 128778], [128780],
  [129025, 129028], [129033], [129283], [129291], [129539], [129546], [129550], [130306], [130310, 130316], [130560],
  [130576], [130579], [130582], [130585],
];

/** Whether NMEA 2000 sends the group as fast packets. Nothing in a frame says so. */
export function isFastPacket(pgn: number): boolean {
  if (pgn < 126976) return pgn === 126208 || pgn === 126464 || pgn === 126720;
  return pgn <= 131071 && !SINGLE.some(([low, high = low]) => pgn >= low && pgn <= high);
}

/** A packet's place in its message, from 0, by its first byte. The other three bits number the message. */
export function packetIndex(counter: number): number {
  return counter & 31;
}

/** How many packets carry a message of this many bytes. The first gives one byte to the length. */
export function fastPacketCount(bytes: number): number {
  return packetCount(bytes + 1);
}

/** `sequence` tells this message from the sender's last one of the group. Unused bytes are ones, as the standard has it. */
export function fastPackets(route: Route, payload: Uint8Array, sequence: number): Frame[] {
  const count = fastPacketCount(payload.length);
  const bytes = new Uint8Array(count * PACKET_BYTES).fill(0xff);
  bytes.set([payload.length, ...payload]);
  return Array.from(
    { length: count },
    (_, index) =>
      frameOn(route, [(sequence & 7) << 5 | index, ...bytes.subarray(index * PACKET_BYTES).slice(0, PACKET_BYTES)]),
  );
}
