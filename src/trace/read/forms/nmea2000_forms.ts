import { isFastPacket } from "../../../protocols/j1939/fast_packet.ts";
import { isAddressed, MAX_PGN } from "../../../protocols/j1939/identifier.ts";
import { separatedBy } from "./cells.ts";
import { plainName } from "./columns.ts";
import type { Form, Layout, RawRow, Row } from "./form.ts";
import type { LineForm } from "./line_pattern.ts";
import { byteWords } from "./row_frame.ts";
import { withoutPoint } from "./table.ts";
import { WholeRows } from "./whole_rows.ts";

// Logs of marine gateways. A row names a PGN and its addresses, and often holds a message that the gateway has joined.

const NUMBERS = { idRadix: 10, byteRadix: 16, isClassic: true } as const;
const MAX_ADDRESS = 255;
const MAX_PRIORITY = 7;

const SEPARATOR = String.raw`\s*[,;\t]\s*`;
const CANBOAT_TIME = String.raw`[\d/.-]{0,11}[t ]?\d\d?:\d\d:\d\d(?:\.\d+|,\d{3})?(?:z|[+-]\d\d:?\d\d)?`;
const CANBOAT_ROW = [
  "",
  "(?<priority>[0-7])",
  String.raw`(?<pgn>\d{1,7})`,
  String.raw`(?<source>\d{1,3})`,
  String.raw`(?<destination>\d{1,3})`,
  String.raw`(?<length>\d{1,4})(?<data>(?:[,;\t] ?[0-9a-f]{2})*)[,;]*`,
].join(SEPARATOR);

function wholeLine(source: string): RegExp {
  return new RegExp(String.raw`^\s*${source}\s*$`, "i");
}

/** Gives the row the ID of its PGN and addresses, which are decimal. Nothing if no bus could have carried it. */
function withId(row: RawRow, isWhole: (pgn: number) => boolean): Row | undefined {
  const numbers = [row.priority, row.pgn, row.source, row.destination];
  if (!numbers.every((text) => /^\d{1,7}$/.test(text ?? ""))) return undefined;
  const [priority, pgn, source, destination] = numbers.map(Number);
  if (pgn > MAX_PGN) return Object.assign(row, { id: "0", event: "reports of the gateway" });
  if (priority > MAX_PRIORITY || source > MAX_ADDRESS || destination > MAX_ADDRESS) return undefined;
  if (isAddressed(pgn) && pgn & 0xff) return undefined;
  row.id = String(priority << 26 | (isAddressed(pgn) ? pgn | destination : pgn) << 8 | source);
  row.extended = "1";
  if (isWhole(pgn)) row.whole = { destination };
  return row;
}

/** For a gateway that joins every fast packet. */
function joinedRow(row: RawRow, bytes: number): Row | undefined {
  return withId(row, (pgn) => bytes > 8 || isFastPacket(pgn));
}

/** canboat's rows may be frames or whole messages, as its source of them had it. */
function tuneCanboat(head: string, rows: RawRow[]): Partial<Form> {
  const partsOf = ({ pgn, source, data }: RawRow) => ({
    pgn: Number(pgn),
    source: Number(source),
    bytes: byteWords(data).map((word) => parseInt(word, 16)),
  });
  const stated = /^#\s*format=(PLAIN|FAST)\s*$/im.exec(head)?.[1].toUpperCase();
  const wholeRows = new WholeRows(rows.map(partsOf), stated === undefined ? undefined : stated === "FAST");
  return {
    adapt(row) {
      // canboat's clock is UTC, whether or not it says so.
      if (/^\d{4}-.*:\d\d([.,]\d+)?$/.test(row.time!) && !/[+-]\d\d:\d\d$/.test(row.time!)) row.time += "Z";
      return withId(row, (pgn) => Number(row.length) > 8 || isFastPacket(pgn) && wholeRows.isWhole(partsOf(row)));
    },
  };
}

const CANBOAT: LineForm = {
  format: "canboat",
  pattern: wholeLine(`(?<time>${CANBOAT_TIME})${CANBOAT_ROW}`),
  ...NUMBERS,
  notes: /^#/,
  tune: tuneCanboat,
};

/** The server's own clock comes first. The letter is `A` for NMEA 2000, `N` for NMEA 0183 and `I` for Signal K's deltas. */
const SIGNAL_K: LineForm = {
  format: "signal-k",
  mark: /^\d{13};A;[\d-]{10}[t -]\d\d:/im,
  pattern: wholeLine(String.raw`(?<time>\d{13});A;${CANBOAT_TIME}${CANBOAT_ROW}`),
  ...NUMBERS,
  unit: "ms",
  events: { "of NMEA 0183 or Signal K": /^\d{13};[NI];(?!.*\d{13};A;)/i },
  tune: tuneCanboat,
};

/** After the time, five hex digits hold the source, the destination and the priority. */
const ACTISENSE: LineForm = {
  format: "actisense-ascii",
  pattern: wholeLine(
    String.raw`A(?<time>\d{6}(?:\.\d{1,6})?)\s+(?<source>[0-9a-f]{2})(?<destination>[0-9a-f]{2})(?<priority>[0-7])\s+` +
      String.raw`(?<pgn>[0-9a-f]{4,6})\s+(?<data>(?:[0-9a-f]{2})+)`,
  ),
  ...NUMBERS,
  adapt(row) {
    row.time = row.time!.replace(/^(..)(..)/, "$1:$2:");
    for (const part of ["pgn", "source", "destination"] as const) row[part] = String(parseInt(row[part]!, 16));
    return joinedRow(row, row.data!.length / 2);
  },
};

/** Digital Yacht's iKonvert and NavLink2. Their own commands and reports begin with `$PDGY`. */
const IKONVERT: LineForm = {
  format: "ikonvert",
  mark: /^!PDGY,\d+,\d,\d+,\d+,[\d.]+,/im,
  pattern: wholeLine(
    String.raw`!PDGY,(?<pgn>\d{1,7}),(?<priority>\d),(?<source>\d{1,3}),(?<destination>\d{1,3}),` +
      String.raw`(?<time>\d{1,10}(?:\.\d+)?),(?<data>[a-z\d+/]+={0,2})`,
  ),
  ...NUMBERS,
  byteRadix: "base64",
  unit: "s",
  remnant: /PDGY|,[a-z\d+/]{8}/i,
  events: {
    "reports or commands of the gateway": /^\$PDGY,[^!]*$/i,
    "requests to send": /^!PDGY,\d+,\d+,[a-z\d+/]+=*$/i,
  },
  adapt(row) {
    const digits = (row.data as string).replace(/=+$/, "");
    // Some logs leave the padding out.
    row.data = digits.padEnd(4 * Math.ceil(digits.length / 4), "=");
    return joinedRow(row, Math.floor(digits.length * 3 / 4));
  },
};

export const NMEA2000_LINE_FORMS: LineForm[] = [CANBOAT, SIGNAL_K, ACTISENSE, IKONVERT];

const GARMIN_DATED_TIME = "monthdayyearhoursminutessecondsmsticks";
/** By plain name. `flags` is 1 for a single frame, and 0 for a joined message. */
const GARMIN_COLUMNS: Record<string, keyof RawRow> = {
  timestamp: "time",
  [GARMIN_DATED_TIME]: "time",
  pgn: "pgn",
  remoteaddress: "source",
  localaddress: "destination",
  priority: "priority",
  singleframe: "flags",
  size: "length",
  packet: "data",
};
const GARMIN_NEEDS: (keyof RawRow)[] = ["time", "pgn", "source", "destination", "priority", "data"];

const GARMIN: Form = {
  format: "garmin-csv",
  ...NUMBERS,
  unit: "ms",
  lengthName: "Size",
  adapt(row) {
    const [month, day, year, hour, minute, second, ticks] = row.time!.split("_");
    if (ticks !== undefined) {
      const [minutes, seconds] = [minute, second].map((digits) => digits.padStart(2, "0"));
      // As canboat reads it, the last three digits of the ticks are the milliseconds.
      row.time = `${year}-${month}-${day}T${hour}:${minutes}:${seconds}.${ticks.padStart(3, "0").slice(-3)}`;
    }
    const bytes = (row.data as string).replace(/^0x/i, "").length / 2;
    return row.flags === undefined ? joinedRow(row, bytes) : withId(row, () => bytes > 8 || row.flags === "0");
  },
};

/** The table that a Garmin plotter writes, with its columns in any order. It has no ID, and so is no ordinary table. */
export function findGarminTable(lines: string[]): Layout | undefined {
  const header = lines.find((line) => /remote\W?address/i.test(line));
  if (header === undefined) return undefined;
  for (const cellsOf of [",", ";", "\t", "|"].map(separatedBy)) {
    const names = cellsOf(header)!.map(plainName);
    const columns = Object.entries(GARMIN_COLUMNS).map(([name, part]) => ({ part, at: names.indexOf(name) }))
      .filter(({ at }) => at >= 0);
    if (!GARMIN_NEEDS.every((needed) => columns.some(({ part }) => part === needed))) continue;
    const split = (line: string): Row | undefined => {
      const cells = cellsOf(line)!;
      if (columns.some(({ at }) => at >= cells.length) || cells.slice(names.length).some(Boolean)) return undefined;
      return Object.fromEntries(columns.map(({ part, at }) => [part, withoutPoint(cells[at])]));
    };
    return { form: GARMIN, header: header.trim(), split };
  }
  return undefined;
}
