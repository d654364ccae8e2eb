import { fastPacketCount, isFastPacket, MAX_FAST_BYTES, packetIndex } from "../../../protocols/j1939/fast_packet.ts";

export interface GroupRow {
  pgn: number;
  source: number;
  bytes: number[];
}

/** The share of a PGN's rows that must follow on from the row before. A real log has lost some. */
const LEAST_IN_TURN = 0.75;

/** Tells whether a row of up to eight bytes, of a PGN that is sent as fast packets, is one packet or a whole message. */
export class WholeRows {
  readonly #verdicts = new Map<number, boolean>();
  /** What holds for a PGN that the start of the file does not have. */
  readonly #usual?: boolean;

  /** `rows` are those at the start of the file. `stated` is given if the file says that its rows are whole, or not. */
  constructor(rows: GroupRow[], stated?: boolean) {
    this.#usual = stated;
    if (stated !== undefined) return;
    const groups = [...Map.groupBy(rows.filter(({ pgn }) => isFastPacket(pgn)), ({ pgn }) => pgn)];
    const inPackets = new Set(groups.filter(([, group]) => countsUp(group)).map(([pgn]) => pgn));
    const hasLongRows = groups.some(([, group]) => group.some(({ bytes }) => bytes.length > 8));
    if (hasLongRows || inPackets.size > 0) this.#usual = hasLongRows;
    for (const [pgn] of groups) this.#verdicts.set(pgn, !inPackets.has(pgn) && this.#usual !== false);
  }

  isWhole({ pgn, bytes }: GroupRow): boolean {
    return this.#verdicts.getOrInsertComputed(pgn, () => this.#usual ?? !mayBeFirstPacket(bytes));
  }
}

function mayBeFirstPacket(bytes: number[]): boolean {
  return bytes.length === 8 && packetIndex(bytes[0]) === 0 && bytes[1] > 0 && bytes[1] <= MAX_FAST_BYTES;
}

/**
 * Whether the first bytes of one PGN's rows count as those of fast packets do. Many whole messages begin with a counter
 * too, but theirs does not begin again where the length in the first packet says.
 */
function countsUp(rows: GroupRow[]): boolean {
  let pairs = 0;
  let inTurn = 0;
  for (const ofSender of Map.groupBy(rows, ({ source }) => source).values()) {
    let previous: number | undefined;
    let packets = 0;
    for (const { bytes } of ofSender) {
      const [counter, length] = bytes;
      if (bytes.length > 8) return false;
      if (previous !== undefined) {
        pairs++;
        const goesOn = packetIndex(previous) + 1 < packets;
        if (goesOn ? counter === previous + 1 : counter !== previous && mayBeFirstPacket(bytes)) inTurn++;
      }
      if (mayBeFirstPacket(bytes)) packets = fastPacketCount(length);
      // The start of the file may fall within a message.
      if (packets > 0 || packetIndex(counter) === 0) previous = counter;
    }
  }
  return inTurn > 0 && inTurn >= pairs * LEAST_IN_TURN;
}
