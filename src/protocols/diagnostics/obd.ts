// Splits an answer to OBD-II mode 01 or 02 into its PIDs. Nothing in the answer marks where a PID's data ends.
import { toHex } from "../../common/hex.ts";
import { pidDefinition, type PidMeaning, statedMaxima } from "./obd_pids.ts";
import { code } from "./services.ts";

export interface PidReading extends Partial<PidMeaning> {
  pid: string;
  /** In mode 02, the number of the freeze frame. */
  freeze_frame?: number;
  data_hex?: string;
  /** This PID's data and whatever PIDs follow it, which cannot be told apart. */
  undecoded_hex?: string;
}

interface PidRecord {
  pid: number;
  /** Where its data begins and ends in the answer. */
  start: number;
  end: number;
  /** Why its data is not decoded. Only an answer's last record can have that. */
  obstacle?: "unknown" | "unknown_among_others" | "cut_short" | "not_requested" | "ambiguous";
}

const WARNINGS: Partial<Record<NonNullable<PidRecord["obstacle"]>, (pid: string) => string>> = {
  unknown_among_others: (pid) =>
    `The length of PID ${pid} is not known, so it and any PIDs after it are undecoded. Ask for it alone.`,
  cut_short: (pid) => `The answer ends within PID ${pid}, which is therefore undecoded.`,
  not_requested: (pid) =>
    `The answer goes on with the byte ${pid}, which is no PID that was asked for, so the rest is undecoded.`,
  ambiguous: (pid) =>
    `PID ${pid} fits this answer with one byte and with two, so it and the PIDs after it are undecoded. Ask for it alone.`,
};

/** `requested` and `body` are what follows the mode. In mode 02, a freeze frame's number follows each PID in both. */
export function pidReadings(
  body: Uint8Array,
  requested: Uint8Array,
  isFreezeFrame: boolean,
): { pids: PidReading[]; warning?: string } {
  const headerBytes = isFreezeFrame ? 2 : 1;
  const records = bestSplit(body, requested.filter((_, at) => at % headerBytes === 0), headerBytes);
  const dataOf = ({ start, end }: PidRecord): Uint8Array => body.subarray(start, end);
  const maxima = statedMaxima((pid) => records.filter((one) => one.pid === pid && !one.obstacle).map(dataOf)[0]);
  const pids = records.map((record): PidReading => {
    const { pid, start, obstacle } = record;
    const header = { pid: code(pid), ...isFreezeFrame && { freeze_frame: body[start - 1] } };
    if (!obstacle) return { ...header, ...pidDefinition(pid)!.decode(dataOf(record), maxima) };
    const isAlone = obstacle === "unknown" || obstacle === "cut_short";
    return { ...header, [isAlone ? "data_hex" : "undecoded_hex"]: toHex(dataOf(record)) };
  });
  const { pid, obstacle } = records.at(-1)!;
  return { pids, warning: obstacle && WARNINGS[obstacle]?.(code(pid)) };
}

/** The data of each PID in an answer to mode 01, and whether that is all that it holds. */
export function pidData(
  body: Uint8Array,
  requested: Uint8Array,
): { pids: { pid: number; data: Uint8Array }[]; isComplete: boolean } {
  const records = bestSplit(body, requested, 1);
  const sure = records.filter(({ obstacle }) => !obstacle || obstacle === "unknown" || obstacle === "cut_short");
  return {
    pids: sure.map(({ pid, start, end }) => ({ pid, data: body.subarray(start, end) })),
    isComplete: sure.length === records.length || records.at(-1)!.obstacle === "not_requested",
  };
}

/** Tries each fuel trim with one byte and with two, and takes the split that has only requested PIDs and uses up the bytes. */
function bestSplit(body: Uint8Array, requested: Uint8Array, headerBytes: number): PidRecord[] {
  const trims = [...new Set([body[0], ...requested])].filter((pid) => pidDefinition(pid)?.mayAddBank);
  const splits = subsetsOf(trims).map((widened) => split(body, requested, headerBytes, widened));
  const fitting = splits.filter((records) => !["cut_short", "not_requested"].includes(records.at(-1)!.obstacle ?? ""));
  const exact = fitting.filter((records) => records.at(-1)!.end === body.length);
  if (exact.length > 0) return agreedPart(exact, body.length);
  // What is left ends in zeros, which may be padding or a value of zero. A PID that was asked for is the likelier.
  if (fitting.length > 0) return fitting.reduce((best, records) => records.length > best.length ? records : best);
  return splits[0];
}

/** The empty subset comes first. */
function subsetsOf(items: number[]): number[][] {
  return items.reduce<number[][]>((subsets, item) => [...subsets, ...subsets.map((subset) => [...subset, item])], [[]]);
}

/** The records, if the trims in `widened` have two bytes. Zeros at the end are padding. */
function split(body: Uint8Array, requested: Uint8Array, headerBytes: number, widened: number[]): PidRecord[] {
  const records: PidRecord[] = [];
  const awaited = [...requested];
  const paddingAt = body.findLastIndex(Boolean) + 1;
  for (let at = 0; at < body.length; at = records.at(-1)!.end) {
    const pid = body[at];
    const start = at + headerBytes;
    const endingWith = (obstacle: PidRecord["obstacle"]): PidRecord[] => [
      ...records,
      { pid, start, end: body.length, obstacle },
    ];
    const place = awaited.indexOf(pid);
    if (place >= 0) awaited.splice(place, 1);
    else if (at > 0) return at >= paddingAt ? records : endingWith("not_requested");
    const definition = pidDefinition(pid);
    if (!definition) return endingWith(awaited.length > 0 ? "unknown_among_others" : "unknown");
    if (definition.isLengthOpen && awaited.some((other) => body.includes(other, start + definition.bytes))) {
      return endingWith("unknown_among_others");
    }
    const least = start + definition.bytes + Number(widened.includes(pid));
    const end = definition.isLengthOpen ? Math.max(least, body.length) : least;
    if (end > body.length) return endingWith("cut_short");
    records.push({ pid, start, end });
  }
  return records;
}

/** The records up to the first on whose length the splits disagree, which then takes all that is left. */
function agreedPart([first, ...others]: PidRecord[][], bodyLength: number): PidRecord[] {
  const disputed = first.findIndex(({ end }, index) => others.some((records) => records[index]?.end !== end));
  if (disputed < 0) return first;
  return [...first.slice(0, disputed), { ...first[disputed], end: bodyLength, obstacle: "ambiguous" }];
}
