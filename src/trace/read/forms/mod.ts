import { FrameEvent } from "../../../can/frame.ts";
import { invalid, listSome, quote } from "../../../common/failure.ts";
import type { ReadAs } from "../../read_as.ts";
import type { Recognised, TraceOutput } from "../format.ts";
import { GAPS_NOTE, markUntimed } from "../doubtful_times.ts";
import { isPlainName } from "../interfaces.ts";
import { isProse } from "../stray_text.ts";
import type { Form, Layout, Row } from "./form.ts";
import { FormReader, MAX_ROW_LENGTH } from "./form_reader.ts";
import { dressingOf, plainText, undressed } from "./line_dressing.ts";
import { LINE_FORMS } from "./line_forms.ts";
import type { LineForm } from "./line_pattern.ts";
import { findGarminTable } from "./nmea2000_forms.ts";
import { fillFrame } from "./row_frame.ts";
import { type Survey, survey } from "./survey.ts";
import { findTable } from "./table.ts";

const UNIT_NAMES = { s: "seconds", ms: "milliseconds", us: "microseconds", ns: "nanoseconds" };
const RADIX_NAMES = { 10: "decimal", 16: "hex", base64: "base64" };

/**
 * The reader for another tool's text log, or for a table with a plain header, by the start of the file. `encoding` is
 * the code page that `start` was decoded from, if the file is not Unicode.
 */
export function recogniseForm(
  start: string,
  output: TraceOutput,
  readAs: ReadAs,
  encoding?: string,
): Recognised | undefined {
  const dressed = plainText(start).split(/[\r\n]/).filter((line, index, all) =>
    // The last line may be cut off, and counts only where little else does.
    line.trim() && line.length <= MAX_ROW_LENGTH && (index < all.length - 1 || all.length <= 3)
  );
  const dressing = dressingOf(dressed);
  const bare = dressed.map((line) => undressed(line, dressing));
  const lines = bare.map(({ text }) => text);
  const head = dressing.hasMonitorClock || dressing.endsCellsWithZero ? lines.join("\n") : plainText(start);
  const marked = LINE_FORMS.find(({ mark }) => mark?.test(head));
  const layout = marked
    ? layoutOf(marked)
    : findGarminTable(lines) ?? findTable(head, lines) ?? likeliestLines(head, lines);
  if (!layout) return undefined;
  const firstRow = lines.findIndex((line) => line.trim() === layout.header) + 1;
  const [form, rows] = rowsIn(lines.slice(firstRow), layout, head);
  // A device's own times are finer than those of the monitor, which stamps whatever arrives together alike.
  const usesMonitorClock = dressing.hasMonitorClock && !rows.some(({ time }) => time);
  if (usesMonitorClock) {
    const clock = bare.find(({ clock }) => clock)!.clock;
    for (const row of rows) row.time = clock;
    form.wrapsAt = undefined;
  }
  refuseGroupedTimes(rows, layout);
  const settled = survey(form, rows, readAs);
  if (settled.untimed) markUntimed(output, settled.untimed);
  if (settled.hasGaps) output.warnings.addUrgent(GAPS_NOTE);
  const fileLayout = { ...layout, dressing, usesMonitorClock, encoding };
  const reader = new FormReader(output, fileLayout, settled, describe(layout, settled, rows));
  const hasOtherNames = !form.channelFor &&
    rows.some(({ channel }) => channel && !/^\d+$/.test(channel) && !isPlainName(channel));
  return { format: form.format, reader, unplaced: hasOtherNames ? reader.interfaces : undefined };
}

/** In a file that commas part, "1,100" is far likelier to be 1100 than 1.1. */
function refuseGroupedTimes(rows: Row[], { header = "" }: Layout): void {
  const withComma = rows.map(({ time = "" }) => time).filter((time) => /^-?\d+,/.test(time));
  if (!/^[^;\t]*,[^;\t]*$/.test(header) || withComma.length === 0) return;
  if (withComma.every((time) => /^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(time))) {
    throw invalid(
      "a comma in the times may part thousands or begin the decimals",
      "Save them with a decimal point and no separator.",
    );
  }
}

function layoutOf(form: LineForm): Layout {
  return { form, split: (line) => form.pattern.exec(line)?.groups, assumed: form.assumed };
}

/** The form as this file has it, and the rows among the lines. */
function rowsIn(lines: string[], { form, split }: Layout, head: string): [Form, Row[]] {
  const found = lines.filter((line) => !form.notes?.test(line)).map(split).filter((row) => row !== undefined);
  const tuned = { ...form, ...form.tune?.(head, found) };
  return [tuned, found.flatMap((row) => tuned.adapt ? tuned.adapt(row) ?? [] : row)];
}

/** The form that makes frames of the most lines, if those are at least half of the lines that may be frames. */
function likeliestLines(head: string, lines: string[]): Layout | undefined {
  const frame = new FrameEvent();
  let [likeliest, most]: [Layout | undefined, number] = [undefined, 0];
  for (const layout of LINE_FORMS.filter(({ mark }) => !mark).map(layoutOf)) {
    if (!lines.some((line) => layout.split(line))) continue;
    const [form, rows] = rowsIn(lines, layout, head);
    const fits = (row: Row, radix: 10 | 16): boolean =>
      fillFrame(frame, row, { idRadix: radix, byteRadix: radix, ...form }) === true;
    const frames = rows.filter((row) => row.leftOut || row.event || fits(row, 16) || fits(row, 10)).length;
    if (frames <= most) continue;
    const known = [form.notes, form.pauses, ...Object.values(form.events ?? {})];
    const others = lines.filter((line) => !layout.split(line) && !isProse(line));
    const strange = rows.length - frames +
      others.filter((line) => !known.some((kind) => kind?.test(line.trim()))).length;
    // Only a row that names its parts proves much by itself: bare numbers fit by chance.
    if (layout.assumed ? frames > 1 && frames > 2 * strange : 4 * frames >= strange) {
      [likeliest, most] = [layout, frames];
    }
  }
  return likeliest;
}

/** How a file was read, where it does not come from a known tool. */
function describe({ columns, assumed }: Layout, settled: Survey, rows: Row[]): string[] {
  if (!columns && !assumed) return [];
  const { notation, unit, idRadix, byteRadix, firstChannel } = settled;
  const named = (part?: keyof Row): string[] =>
    columns?.filter(([name, held]) => name && held === part).map(([name]) => quote(name)) ?? [];
  const from = (part: keyof Row): string => {
    const [first, ...rest] = named(part);
    return first ? ` from ${first}${rest.length > 0 ? ` to ${rest.at(-1)}` : ""}` : "";
  };
  const facts = [
    ...notation
      ? [`time${from("time")} ${notation === "number" ? `in ${UNIT_NAMES[unit!]}` : `as a ${notation}`}`]
      : [],
    `ID${from("id")} in ${RADIX_NAMES[idRadix!]}`,
    `bytes${from("data")} in ${RADIX_NAMES[byteRadix!]}`,
    ...firstChannel === 0 && rows.some(({ channel }) => channel) ? ["its channel 0 as channel 1"] : [],
  ];
  const unused = named(undefined);
  return [
    `read as ${columns ? "a table from an unknown tool" : `lines of ${assumed}, with no header`}: ${facts.join(", ")}`,
    ...unused.length > 0 ? [`columns that were not used: ${listSome(unused, 8)}`] : [],
  ];
}
