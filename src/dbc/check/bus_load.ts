import { BRS, EXTENDED, FD, isExtended, wireSeconds } from "../../can/frame.ts";
import { listSome } from "../../common/failure.ts";
import type { Bus } from "../formats/shared/drafts.ts";
import type { Message } from "../model.ts";
import type { ProblemLog } from "../problems.ts";

/** What is assumed where nothing is stated: no bus is faster, so an overload at these rates is one at any. */
const FASTEST_BITRATE = 1_000_000;
const FASTEST_DATA_BITRATE = 8_000_000;
/** Some files give kbit/s, or a placeholder. */
const SLOWEST_BITRATE = 5000;
const BYTES_PER_PACKET = 7;

/** Reports cycle times that ask for more than the whole bus, even without stuff bits. */
export function checkBusLoad(messages: Message[], bus: Omit<Bus, "messages">, problems: ProblemLog): void {
  const stated = (rate?: number): number | undefined => rate! >= SLOWEST_BITRATE ? rate : undefined;
  const bitrate = stated(bus.bitrate) ?? FASTEST_BITRATE;
  const dataBitrate = stated(bus.dataBitrate) ?? FASTEST_DATA_BITRATE;
  const shares = messages.filter(({ cycleMs }) => cycleMs).map((message) => ({
    message,
    share: secondsOnWire(message, bitrate, dataBitrate) * 1000 / message.cycleMs!,
  })).sort((a, b) => b.share - a.share);
  const load = shares.reduce((sum, { share }) => sum + share, 0);
  if (load <= 1) return;
  const heaviest = shares.map(({ message, share }) => `${message.name} (${Math.round(100 * share)}%)`);
  const text = `the cycle times${bus.name ? ` of ${bus.name}` : ""} need at least ${Math.ceil(100 * load)}% of a bus ` +
    `of ${bitrate / 1000} kbit/s; most is taken by ${listSome(heaviest, 3)}`;
  problems.add("bus_load", text, problems.lines.get(shares[0].message));
}

function secondsOnWire({ key, len, fd, j1939 }: Message, bitrate: number, dataBitrate: number): number {
  // Many files do not say whether an FD frame switches its bit rate, so it is given the benefit of the doubt.
  const flags = (isExtended(key) ? EXTENDED : 0) | (fd ? FD | BRS : 0);
  if (fd || !j1939 || len <= 8) return wireSeconds({ flags, len }, bitrate, dataBitrate);
  return Math.ceil(len / BYTES_PER_PACKET) * wireSeconds({ flags, len: 8 }, bitrate);
}
