import { countFalls, type Stamp } from "../doubtful_times.ts";
import { HEX, type RawRow, type TableForm } from "./form.ts";
import { notationOf, parseTime } from "./times.ts";

const CANANALYSER: TableForm = {
  format: "ixxat-cananalyser",
  names: ["no", "timeabs", "state", "idhex", "datahex"],
  parts: { state: "type" },
  ...HEX,
  usualUnit: "s",
  // A bus is named by its adapter and its port, as in "USB-to-CAN V2 compact  CAN-1".
  channelFor: (name) => Number(/CAN-(\d\d?)$/i.exec(name)?.[1] ?? 1),
  adapt(row) {
    // The meanings of the letters have not been confirmed, so none but the harmless ones are relied on.
    const state = row.type!.toUpperCase();
    if (/[CDQ]/.test(state)) row.lost = "1";
    if (/[^CDQE ]/.test(state)) row.doubt = "have a State that is not understood; they were read as received frames";
    row.type = state.includes("E") ? "extended" : "";
    return row;
  },
};

const CANANALYSER_RELATIVE: TableForm = {
  ...CANANALYSER,
  names: ["no", "timerel", "state", "idhex", "datahex"],
  parts: { ...CANANALYSER.parts, timerel: "time" },
  wrapsAt: Infinity,
  tune: (_, rows) => ({ hasGaps: areGaps(rows) }),
};

/** Whether the times count from the row before and not from the start: they then fall back, or stay the same. */
function areGaps(rows: RawRow[]): boolean {
  const stamps = rows.flatMap(({ time = "" }): Stamp[] => {
    const instant = parseTime(time, notationOf(time) ?? "number");
    return instant ? [["", instant[0] + instant[1]]] : [];
  });
  const isSteady = stamps.length > 2 && stamps.slice(1).every(([, seconds]) => seconds === stamps[1][1]);
  return isSteady || countFalls(stamps) > stamps.length / 20;
}

const MINIMON: TableForm = {
  format: "ixxat-minimon",
  names: ["time", "identifierhex", "format", "flags", "datahex"],
  ...HEX,
  usualUnit: "s",
  wideIsExtended: false,
  hasPreamble: true,
  tune(head) {
    const overruns = Number(/^"?Overruns:[ \t]*(\d{1,10})/im.exec(head)?.[1]);
    return overruns > 0 ? { unplacedLoss: `the recorder counted ${overruns} overruns` } : {};
  },
  adapt(row) {
    row.type = row.type!.replace(/\bself\b/i, "tx");
    // In place of bytes, a remote frame has words that end in its length.
    if (/\brtr\b/i.test(row.type)) row.dlc = /= *(\d)$/.exec(row.data as string)?.[1];
    return row;
  },
};

export const IXXAT_FORMS: TableForm[] = [CANANALYSER, CANANALYSER_RELATIVE, MINIMON];
