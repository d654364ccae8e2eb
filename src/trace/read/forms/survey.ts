import { FrameEvent } from "../../../can/frame.ts";
import { invalid } from "../../../common/failure.ts";
import type { Radix, ReadAs, TimeUnit } from "../../read_as.ts";
import { countFalls, type Stamp } from "../doubtful_times.ts";
import type { Form, Row } from "./form.ts";
import { byteWords, fillFrame, isPacked, type Reading } from "./row_frame.ts";
import { DAY_S, DECIMALS, isRecent, type Notation, notationOf, parseTime } from "./times.ts";

/** The shortest frame at 1 Mbit/s. Frames cannot follow each other faster for long. */
const MIN_MEAN_GAP_S = 47e-6;
/** Fewer frames than this may all be from one burst, which the recorder stamped as it emptied its queue. */
const MANY_ROWS = 50;
/** A count that only happens to look like a date, in too large a unit, makes longer gaps than this. */
const MAX_MEAN_GAP_S = 10;
/** The share of rows that must show a radix, so that one damaged line does not decide it. */
const MIN_SHARE = 0.02;

/** All that is needed to read a file's rows. There is no notation if it has no times that can be used. */
export interface Survey extends Reading {
  notation?: Notation;
  /** Present if hex bytes have two digits. That is only `likely` until one shows it by a leading zero. */
  twoDigits?: "shown" | "likely";
  /** Whether each byte begins with `0x`. */
  prefixesBytes?: boolean;
}

/** Settles what the form leaves open, by the rows at the start of the file or by `readAs`. It fails rather than guess. */
export function survey(form: Form, found: Row[], readAs: ReadAs): Survey {
  const rows = found.filter(({ id = "" }) => /^(0x|\$)?[0-9a-f]+[hx]?$/i.test(id));
  const idRadix = form.idRadix ?? radixOfIds(rows) ?? readAs.takeRadix() ?? form.usualIdRadix;
  const byteRadix = form.byteRadix ?? radixOfBytes(rows) ?? readAs.takeRadix();
  const settled: Survey = {
    firstChannel: rows.some(({ channel }) => channel === "0") ? 0 : 1,
    wideIsExtended: rows.some(({ id, extended }) => extended === undefined && id!.replace(/^0x/i, "").length <= 4),
    ...form,
    idRadix: idRadix ?? 16,
    byteRadix: byteRadix ?? 16,
    packsBytes: rows.some(({ data }) => typeof data === "string" && isPacked(data)),
  };
  const frame = new FrameEvent();
  const framed = rows.filter((row) => row.leftOut || row.event || fillFrame(frame, row, settled) !== false);
  if (found.some(({ event }) => !event) && framed.length === 0) {
    throw invalid("none of the first rows can be read as a CAN frame", "Check that they hold raw IDs and bytes.");
  }
  if (settled.byteRadix === 16) Object.assign(settled, spellingOfBytes(framed));
  const doubts: [what: string, words: string][] = [];
  if (framed.length > 0 && !(idRadix && byteRadix)) {
    const numbers = [...idRadix ? [] : ["IDs"], ...byteRadix ? [] : ["bytes"]].join(" and ");
    doubts.push([`whether the ${numbers} are hex or decimal`, "hex or dec"]);
  }
  Object.assign(settled, surveyTimes(form, framed, readAs));
  if (settled.notation === "number" && !settled.unit) doubts.push(["the unit of the times", "s, ms, us or ns"]);
  if (doubts.length === 0) return settled;
  throw invalid(
    `the file does not tell ${doubts.map(([what]) => what).join(", nor ")}`,
    `Say which with {{.read_as}}: ${doubts.map(([, words]) => words).join(", and ")}.`,
    { reason: "needs_read_as" },
  );
}

function isCommon<T>(items: T[], shows: (item: T) => boolean): boolean {
  return items.filter(shows).length > items.length * MIN_SHARE;
}

function radixOfIds(rows: Row[]): Radix | undefined {
  if (isCommon(rows, ({ id }) => /^0x|^\$|[a-fh]/i.test(id!))) return 16;
  return isCommon(rows, ({ id }) => /^([1-9]\d{8}|[2-7]\d{7})x?$/i.test(id!)) ? 10 : undefined;
}

function radixOfBytes(rows: Row[]): Radix | undefined {
  let [hex, decimal] = [0, 0];
  for (const { data = "" } of rows) {
    const words = byteWords(data);
    // Decimal bytes are padded to three digits or not at all. Three digits alone may be two bytes of hex, less a zero.
    if (words.some((word) => /^(0x.*|0\d|\d?[a-f]|[a-f][\da-f])$/i.test(word) || isPacked(word))) hex++;
    else if (words[0] !== data && words.some((word) => /^\d{3}$/.test(word))) decimal++;
  }
  if (Math.max(hex, decimal) <= Math.max(rows.length * MIN_SHARE, 4 * Math.min(hex, decimal))) return undefined;
  return hex > decimal ? 16 : 10;
}

/** A row's last byte may be cut short, so a few of those that differ from the rest decide nothing. */
function spellingOfBytes(rows: Row[]): Pick<Survey, "twoDigits" | "prefixesBytes"> {
  const lists = rows.map(({ data }) => byteWords(data).filter(Boolean));
  const isUsual = (pattern: RegExp): boolean => {
    const lasts = lists.flatMap((words) => words.slice(-1));
    return lists.every((words) => words.slice(0, -1).every((word) => pattern.test(word))) &&
      2 * lasts.filter((word) => pattern.test(word)).length >= Math.max(1, lasts.length);
  };
  const prefixesBytes = isUsual(/^0x/i);
  if (!isUsual(/^(0x)?[0-9a-f]{2}$/i)) return { prefixesBytes };
  const hasLeadingZero = lists.some((words) => words.some((word) => /^(0x)?0[0-9a-f]$/i.test(word)));
  return { prefixesBytes, twoDigits: hasLeadingZero ? "shown" : "likely" };
}

function surveyTimes(form: Form, rows: Row[], readAs: ReadAs): Partial<Survey> {
  if (form.untimed) return {};
  if (rows.length === 0) return { notation: "number", unit: form.unit ?? form.usualUnit ?? "s" };
  const timed = rows.filter(({ time }) => time);
  if (timed.length < rows.length / 2) return { untimed: "the file has no times" };
  if (timed.every(({ time }) => /^-?\d([.,]\d{1,5})?e\+(09|[1-9]\d)$/i.test(time!))) {
    throw invalid("a spreadsheet has rounded the times to a few digits", "Use the file as the recorder wrote it.");
  }
  const [notation, alike] = [...Map.groupBy(timed, ({ time }) => notationOf(time!))]
    .reduce((most, group) => group[1].length > most[1].length ? group : most);
  if (!notation) throw invalid("the times cannot be read", "Write them as numbers, as 12:34:56.789, or as ISO dates.");
  const wrapsAt = form.wrapsAt ?? (notation === "time of day" ? DAY_S : undefined);
  const stampsIn = (unit?: TimeUnit): Stamp[] =>
    alike.flatMap(({ time, channel, direction }): Stamp[] => {
      const instant = parseTime(time!, notation, unit);
      return instant ? [[`${channel} ${direction}`, instant[0] + instant[1]]] : [];
    });
  // In nanoseconds no number is too large.
  const falls = wrapsAt || form.hasGaps ? 0 : countFalls(stampsIn("ns"));
  if (falls > 2 && falls > alike.length / 5) {
    return { untimed: "the times keep falling back, so they are gaps or the rows are not in order" };
  }
  if (notation !== "number") return { notation, wrapsAt };
  if (
    !form.unit && alike.every(({ time }) => /^4[0-9]{4}[.,]\d{7,}$/.test(time!)) &&
    meanGap(stampsIn("s")) < MIN_MEAN_GAP_S
  ) {
    throw invalid(
      "the times look like a spreadsheet's count of days",
      "Multiply them by 86400, or use the file as the recorder wrote it.",
    );
  }
  return { notation, unit: form.unit ?? readAs.takeUnit() ?? evidentUnit(form, stampsIn) };
}

/** The tool's usual unit, unless no bus could be so fast; or the only one that makes a date, or a possible bus. */
function evidentUnit({ usualUnit }: Form, stampsIn: (unit: TimeUnit) => Stamp[]): TimeUnit | undefined {
  const dated = (Object.keys(DECIMALS) as TimeUnit[]).find((unit) => {
    const stamps = stampsIn(unit);
    return stamps.length > 0 && isRecent(Math.abs(stamps[0][1])) && !(meanGap(stamps) > MAX_MEAN_GAP_S);
  });
  if (usualUnit) {
    const stamps = stampsIn(usualUnit);
    const isTooFast = stamps.length >= MANY_ROWS && meanGap(stamps) < MIN_MEAN_GAP_S;
    if (!isTooFast) return usualUnit;
    return dated;
  }
  const inMs = stampsIn("ms");
  return dated ?? (meanGap(inMs) < MIN_MEAN_GAP_S ? "s" : undefined);
}

/** On the busiest stream. NaN if no time passes. */
function meanGap(stamps: Stamp[]): number {
  const seconds = stamps.map(([, seconds]) => seconds);
  const busiest = Math.max(...Map.groupBy(stamps, ([stream]) => stream).values().map(({ length }) => length));
  return busiest > 1 && (Math.max(...seconds) - Math.min(...seconds)) / (busiest - 1) || NaN;
}
