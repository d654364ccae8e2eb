// What `during` and `like` mean, live and in a file.
import { changedDuring, MARGIN_MS, shareOf, type Span } from "../../analysis/discovery/during.ts";
import type { Meaning } from "../../analysis/discovery/draft.ts";
import { bitsOf } from "../../analysis/discovery/field.ts";
import type { Layout, Match } from "../../analysis/discovery/layout.ts";
import { following, MIN_POINTS, MIN_REFERENCE_POINTS } from "../../analysis/discovery/like.ts";
import { Reference } from "../../analysis/discovery/reference.ts";
import { type CsvReference, readReference } from "../../analysis/discovery/reference_csv.ts";
import { finish } from "../../analysis/discovery/work.ts";
import { belongsTo, type MessageStream, OneSender, rawIn } from "../../analysis/operand.ts";
import { overlaps } from "../../can/bit_field.ts";
import { arbId, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import { seconds } from "../../common/clock.ts";
import { Failure, invalid, listSome, quote } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import { decodeText } from "../../common/text_encoding.ts";
import { formatDuration } from "../../common/units.ts";
import { referenceFile } from "../../contract/verbs/discover.ts";
import { physicalValue } from "../../dbc/decode.ts";
import { operandsAnywhere } from "../../catalog/signal_scope.ts";
import { parseSpan } from "../shared/span_text.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";

const MAX_CSV_BYTES = 16e6;
/** How far a field may lead or trail another signal, and a log that was kept on another clock. */
const [MAX_LAG_MS, MAX_CSV_LAG_MS] = [2000, 10_000];
/** With more of the recording in the span than this, there is too little to compare it with. */
const MAX_SPAN_SHARE = 0.9;
const MAX_PRESENT_IDS = 65_536;

/** The times of the first and last frames. */
export interface Seen extends Span {
  /** What to add to such a time for Unix milliseconds. */
  toUnixMs: number;
}

export interface Findings {
  matches: Match[];
  warnings: (string | false)[];
}

export interface Search {
  /** A message whose frames it must be shown during the first reading. */
  feed?: MessageStream;
  watch?(frame: FrameEvent): void;
  rank(layouts: Layout[], seen: Seen): Promise<Findings>;
  /** For the draft. */
  meaning(match: Match): Meaning;
}

export function duringSearch(evidence: Evidence, during: string): Search {
  const { source, signal, isFile } = evidence;
  const zero = isFile ? 0 : evidence.moment;
  const [from, to] = parseSpan(during, "{{.during}}", isFile);
  const span = { from: zero + from, to: zero + to };
  const shown = (time: number): string => `${Number(seconds(time - zero).toFixed(3))}s`;
  const present = new Set<FrameKey>();
  function watch(frame: FrameEvent): void {
    const isNear = frame.time >= span.from && frame.time <= span.to + MARGIN_MS;
    if (isNear && present.size < MAX_PRESENT_IDS) present.add(keyOf(frame));
  }
  async function rank(layouts: Layout[], seen: Seen): Promise<Findings> {
    if (span.to < seen.from || span.from > seen.to) {
      const cause = `${during} is outside the frames, which run from ${shown(seen.from)} to ${shown(seen.to)}.`;
      throw new Failure("out_of_range", cause, "Give a span within them. A plain number is milliseconds.");
    }
    if (!(shareOf(span, seen) <= MAX_SPAN_SHARE)) {
      const advice = "Record some seconds of stillness before and after the action.";
      return {
        matches: [],
        warnings: [`Can't tell: there is too little outside ${during} to compare with. ${advice}`],
      };
    }
    const matches = await changedDuring(source, layouts, span, { from: seen.from, to: seen.to }, signal);
    const visitors = layouts.filter(({ rows: { times } }) => times[0] >= span.from && times.at(-1)! <= span.to);
    const silent = layouts.filter(({ key, cycleMs = Infinity }) => !present.has(key) && 3 * cycleMs < to - from);
    const none = present.size === 0 || source.holes.any(span.from, span.to)
      ? "Can't tell: the evidence has no frames for some or all of the span. Record it again."
      : "No field changed in the span and was still outside it. Do the action once, with all else still.";
    const warnings = [
      matches.length === 0 && none,
      silent.length > 0 && `Silent during the span: ${listSome(silent.map(({ key }) => arbId(key)), 10)}.`,
      visitors.length > 0 && `Seen only during the span: ${listSome(visitors.map(({ key }) => arbId(key)), 10)}.`,
      !/[a-z]/i.test(during) && `The span is ${formatDuration(to - from)} long: a plain number is milliseconds.`,
    ];
    return { matches, warnings };
  }
  return { watch, rank, meaning: ({ score }) => ({ comment: `Changed during ${during}, score ${score.toFixed(2)}.` }) };
}

export async function likeSearch(evidence: Evidence, like: string): Promise<Search> {
  const file = referenceFile(like);
  if (!file) return signalSearch(evidence, like);
  const loaded = await loadCsv(file.path, file.column, evidence.signal);
  async function rank(layouts: Layout[], seen: Seen): Promise<Findings> {
    const { csv, dateRemark } = settleDates(loaded, seen);
    const { reference, skipped, doubt } = csv;
    const { shift, remark } = alignment(csv, seen, evidence.isFile);
    reference.times = reference.times.map((time) => time + shift);
    const [first, last] = [reference.times[0], reference.times.at(-1)!];
    const sharedMs = Math.min(last, seen.to) - Math.max(first, seen.from);
    const little = sharedMs < Math.min(last - first, seen.to - seen.from) / 2 &&
      `the CSV and the frames share only ${formatDuration(Math.round(sharedMs))}. Check that their clocks agree.`;
    if (little && sharedMs < MAX_CSV_LAG_MS) return { matches: [], warnings: [`Can't tell: ${little}`] };
    const { matches, warnings } = await rankLike(evidence, layouts, reference, MAX_CSV_LAG_MS);
    const unread = skipped > 0 && `${skipped} rows of the CSV had no readable time or value, or were out of order.`;
    return {
      matches,
      warnings: [...warnings, dateRemark, remark, little && `Mind that ${little}`, doubt ?? false, unread],
    };
  }
  return { rank, meaning: (match) => likeMeaning(match, like.replace(/^[^#]*[\\/]/, "")) };
}

function signalSearch(evidence: Evidence, like: string): Search {
  const operands = operandsAnywhere(evidence.catalog, [like]);
  if (operands.length > 1) throw new Failure("ambiguous", `${quote(like)} is ${operands.length} signals.`, "Name one.");
  const [{ feed, signal }] = operands;
  const [reference, sender] = [new Reference(evidence.source.holes), new OneSender(feed.label)];
  return {
    feed,
    watch(frame): void {
      const raw = belongsTo(frame, feed) ? rawIn(frame, signal) : undefined;
      if (raw === undefined) return;
      sender.check(frame);
      reference.add(frame.time, Number(physicalValue(signal, raw)));
    },
    async rank(layouts): Promise<Findings> {
      if (reference.times.length === 0) {
        throw new Failure("not_found", `No frame gave a value for ${like}.`, "Name a signal that is in the traffic.");
      }
      const { matches, warnings } = await rankLike(
        evidence,
        layouts,
        reference,
        MAX_LAG_MS,
        ({ layout, field }) => feed.covers(layout.key) && overlaps(bitsOf(field), signal.field),
      );
      return { matches, warnings };
    },
    meaning: (match) => ({ ...likeMeaning(match, like), unit: signal.unit }),
  };
}

async function rankLike(
  { signal }: Evidence,
  layouts: Layout[],
  reference: Reference,
  maxLagMs: number,
  isItself: (match: Match) => boolean = () => false,
): Promise<Findings> {
  if (!reference.varies) {
    return { matches: [], warnings: ["Can't tell: the reference never changes. Record while it rises and falls."] };
  }
  if (reference.times.length <= MIN_REFERENCE_POINTS) {
    const few = `Can't tell: the reference has ${reference.times.length} points, and so few fit something by chance.`;
    return { matches: [], warnings: [`${few} Give more than ${MIN_REFERENCE_POINTS}.`] };
  }
  const matches = (await finish(following(layouts, reference, maxLagMs), signal)).filter((match) => !isItself(match));
  const none = `No field follows the reference within a lag of ${formatDuration(maxLagMs)}. ` +
    `An ID needs ${MIN_POINTS} frames beside ${MIN_REFERENCE_POINTS} of its points; record longer, while it rises and falls.`;
  return { matches, warnings: [matches.length === 0 && none] };
}

function likeMeaning({ factor, offset, score }: Match, name: string): Meaning {
  return { factor, offset, comment: `Scaled to follow ${name}, score ${score.toFixed(4)}.` };
}

async function loadCsv(path: string, column: string | undefined, signal: AbortSignal): Promise<CsvReference> {
  if (await regularFileSize(path) > MAX_CSV_BYTES) {
    const cause = `${path} is over the limit of ${MAX_CSV_BYTES / 1e6} MB for a reference.`;
    throw new Failure("limit", cause, "Keep only the time and one column.");
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  try {
    return await finish(readReference(decodeText(bytes).text, column), signal);
  } catch (thrown) {
    if (!(thrown instanceof Failure) || signal.aborted) throw thrown;
    throw new Failure(thrown.code, `Cannot use ${path} as a reference: ${thrown.message}.`, thrown.hint);
  }
}

/** Of the two readings of dates such as 01/05/2024, the one that falls within the recording. */
function settleDates(dayFirst: CsvReference, seen: Seen): { csv: CsvReference; dateRemark: string | false } {
  if (!dayFirst.ambiguous) return { csv: dayFirst, dateRemark: false };
  const { date, monthFirst } = dayFirst.ambiguous;
  const fitting = [dayFirst, monthFirst].filter(({ reference: { times } }) =>
    times[0] - seen.toUnixMs < seen.to && times.at(-1)! - seen.toUnixMs > seen.from
  );
  const doubt = `The CSV's ${date} may have its day or its month first`;
  if (fitting.length === 1) {
    const [csv] = fitting;
    return {
      csv,
      dateRemark: `${doubt}. The ${csv === dayFirst ? "day" : "month"} was taken to be, as the frames are of then.`,
    };
  }
  const spanOf = ({ reference: { times } }: CsvReference): number => Math.round(times.at(-1)! - times[0]);
  if (fitting.length === 0 && spanOf(dayFirst) === spanOf(monthFirst) && dayFirst.skipped === monthFirst.skipped) {
    return { csv: dayFirst, dateRemark: `${doubt}. Neither is when the frames came, so the date was not used.` };
  }
  throw invalid(
    `${doubt}, and the frames' date does not tell.`,
    "Write its dates with the year first, as in 2024-05-01.",
  );
}

/** What to add to the CSV's times to put them on the frames' clock: the first meaning under which the two overlap. */
function alignment(
  { reference, clock }: CsvReference,
  seen: Seen,
  isFile: boolean,
): { shift: number; remark: string | false } {
  const [first, last] = [reference.times[0], reference.times.at(-1)!];
  const midnight = new Date(seen.from + seen.toUnixMs).setHours(0, 0, 0, 0);
  const exact = { calendar: [-seen.toUnixMs], day: [midnight - seen.toUnixMs], elapsed: [] }[clock];
  const shift = [...exact, ...isFile ? [0] : []].find((by) => first + by < seen.to && last + by > seen.from);
  if (shift !== undefined) return { shift, remark: false };
  // A trace may have no date, and a live history has no zero.
  const remark = "The CSV's times are not on the frames' clock, so its first row was put at the first frame. " +
    `That holds only if both began within ${formatDuration(MAX_CSV_LAG_MS)} of each other.`;
  return { shift: seen.from - first, remark };
}
