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

/** The bit rates of a frame's two phases. */
interface Rates {
  bitrate: number;
  dataBitrate: number;
}

/** Reports cycle times that ask for more than the whole bus, even without stuff bits, or that may do so. */
export function checkBusLoad(messages: Message[], bus: Omit<Bus, "messages">, problems: ProblemLog): void {
  const stated = (rate?: number): number | undefined => rate! >= SLOWEST_BITRATE ? rate : undefined;
  const bitrate = stated(bus.bitrate) ?? FASTEST_BITRATE;
  const dataBitrate = stated(bus.dataBitrate);
  const cyclic = messages.filter(({ cycleMs }) => cycleMs);
  const least = loadOf(cyclic, { bitrate, dataBitrate: dataBitrate ?? FASTEST_DATA_BITRATE });
  const most = loadOf(cyclic, { bitrate, dataBitrate: dataBitrate ?? bitrate });
  const subject = `the cycle times${bus.name ? ` of ${bus.name}` : ""}`;
  const ofBus = `of a bus of ${bitrate / 1000} kbit/s`;
  const percent = (load: number): string => `${Math.ceil(100 * load)}%`;
  if (least.total > 1) {
    const heaviest = least.shares.map(({ message, share }) => `${message.name} (${Math.round(100 * share)}%)`);
    const text = `${subject} need at least ${percent(least.total)} ${ofBus}; most is taken by ${listSome(heaviest, 3)}`;
    problems.add("bus_load", text, problems.lines.get(least.shares[0].message), { extent: least.total });
  } else if (most.total > 1) {
    const text = `without the CAN FD data bitrate, the check cannot tell whether ${subject} fit: they need from ` +
      `${percent(least.total)} to ${percent(most.total)} ${ofBus}`;
    problems.add("unproven_load", text, problems.lines.get(most.shares[0].message));
  }
}

/** The share of the bus that the messages take together, and each one's, largest first. */
function loadOf(messages: Message[], rates: Rates): { total: number; shares: { message: Message; share: number }[] } {
  const shares = messages.map((message) => ({
    message,
    share: secondsOnWire(message, rates) * 1000 / message.cycleMs!,
  }));
  return { total: shares.reduce((sum, { share }) => sum + share, 0), shares: shares.sort((a, b) => b.share - a.share) };
}

function secondsOnWire({ key, len, fd, brs, isBrsUnstated, j1939 }: Message, { bitrate, dataBitrate }: Rates): number {
  // Where a file does not say, a bus that has a data bitrate is taken to use it.
  const flags = (isExtended(key) ? EXTENDED : 0) | (fd ? FD : 0) | (brs || isBrsUnstated ? BRS : 0);
  if (fd || !j1939 || len <= 8) return wireSeconds({ flags, len }, bitrate, dataBitrate);
  return Math.ceil(len / BYTES_PER_PACKET) * wireSeconds({ flags, len: 8 }, bitrate);
}
