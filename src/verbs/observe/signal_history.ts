import { type History, type MessageHistory, recordHistory } from "../../analysis/history.ts";
import type { Drawing } from "../../analysis/picture/drawing.ts";
import { toSvg } from "../../analysis/picture/svg.ts";
import { drawPlot, MAX_PLOTTED, PLOT_POINTS, type PlotLine } from "../../analysis/plot.ts";
import { type Condition, parseCondition } from "../../analysis/condition.ts";
import { HistoryCheck } from "../../analysis/statistics/history_check.ts";
import type { SignalTrack } from "../../analysis/statistics/signal_track.ts";
import { Rhythm } from "../../analysis/rhythm.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import { roundToMicros, seconds } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { writeWhole } from "../../common/files.ts";
import { Slices } from "../../common/slices.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { branchCount } from "../../dbc/multiplexing.ts";
import { isBlock } from "../../dbc/model.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { DEFAULT_BUDGET, paginate } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import type { Operand } from "../../analysis/operand.ts";
import type { Outcome, Plan } from "../shared/plan.ts";
import { judgeExpectation, withJudgement } from "../shared/expectations.ts";
import { forEachEcu } from "./each_ecu.ts";
import { copiesDoubt, filterDoubt, judgeHistoryExpectation } from "./history_expectation.ts";

const DEFAULT_POINTS = 100;
/** Signals times points, which bounds the memory of one call. */
const MAX_SAMPLES = 500_000;
const MAX_SIGNALS_IN_STEP = 16;

type HistoryInput = Input<"signal_history">;

/** A call's arguments, with their names looked up and their expressions parsed. */
interface Asked {
  selected: SignalScope["selected"];
  operands: Operand[];
  areNamed: boolean;
  where?: Condition;
  check?: HistoryCheck;
}

export function planHistory(evidence: Evidence, input: HistoryInput): Plan<Output<"signal_history">> {
  const scope = new SignalScope(evidence.catalog, input);
  const { selected } = scope;
  const operands = input.signals?.length ? scope.operands(input.signals) : scope.everything();
  // Which of a raw frame's bytes exist is known only afterwards.
  const areNamed = selected.message !== undefined || !!input.signals?.length;
  if (operands.length * (input.points ?? DEFAULT_POINTS) > MAX_SAMPLES) {
    const cause = `${operands.length} signals of ${
      input.points ?? DEFAULT_POINTS
    } points are over the limit of ${MAX_SAMPLES} points.`;
    throw new Failure("limit", cause, "Pick some with {{.signals}}.");
  }
  if (isDrawn(input)) checkPlot(input, areNamed ? operands.length : 0);
  const resolve = (name: string): Operand => operands.find((one) => one.name === name) ?? scope.operand(name);
  const where = input.where === undefined ? undefined : parseCondition(input.where, (name) => scope.operand(name));
  const check = input.expect === undefined ? undefined : new HistoryCheck(input.expect, resolve);
  const run = () =>
    summarise(evidence, input, { selected, operands, areNamed, where, check }).catch(async (thrown) => {
      const perEcu = await forEachEcu(thrown, evidence, input, scope);
      if (!perEcu) throw thrown;
      return planHistory(evidence, perEcu).run();
    });
  return { run };
}

/** As a step, it keeps each signal's figures and leaves out the series. */
export function judgeHistory(result: Output<"signal_history">, input: HistoryInput): Outcome {
  const figures = Object.entries(result.signals).slice(0, MAX_SIGNALS_IN_STEP).map((
    [name, { unit, count, min, max, mean, first, last }],
  ) => [name, { unit, count, min, max, mean, first, last }]);
  return judgeExpectation({ signals: Object.fromEntries(figures) }, result, input);
}

async function summarise(
  evidence: Evidence,
  input: HistoryInput,
  { selected, operands, areNamed, where, check }: Asked,
): Promise<Output<"signal_history">> {
  const mostPoints = Math.max(input.points ?? DEFAULT_POINTS, isDrawn(input) ? PLOT_POINTS : 0);
  const span = await evidence.span(input.window);
  const calledAt = evidence.moment;
  const judged = check?.subjects ?? [];
  const all = [...new Set([...operands, ...judged])];
  const timed = input.stats ? all : judged;
  const question = { selected, operands: all, points: mostPoints, where, timed, judged, ...span };
  const history = await recordHistory(evidence.source, question);
  if (!history) throw evidence.unseen(selected);

  const { first, lastTime, messages, messages: [{ stats }] } = history;
  const tracks = history.tracks.slice(0, operands.length);
  const { isFile, moment } = evidence;
  const present = tracks.filter(({ stats }) => stats.count > 0);
  const blocks = operands.filter(({ signal }) => isBlock(signal)).map(({ name }) => name);
  const absent = areNamed ? tracks.filter(({ stats, operand }) => stats.count === 0 && !isBlock(operand.signal)) : [];
  if (isDrawn(input)) checkPlot(input, present.length);
  const chart = isDrawn(input) ? await render(input, await draw(selected.label, history, present, isFile)) : undefined;
  const warnings = someWarnings(
    ...await evidence.warnings(),
    absent.length &&
      `No frame held ${listSome(absent.map(({ operand }) => operand.name), 10)}${
        where ? " while where was true" : ""
      }.`,
    blocks.length && `Text and bytes have no history, but can be read: ${listSome(blocks, 10)}.`,
    filterDoubt(history),
    copiesDoubt(history),
    ...tracks.filter(({ unknown }) => unknown > 0).slice(0, 5).map(({ operand, unknown }) =>
      `${operand.name} is unknown at ${unknown} frames, where an input was overdue or lay across a hole.`
    ),
    ...messages.slice(0, 5).map((message) => {
      const silenceMs = message.stats.silenceAt(moment);
      return silenceMs && `${message.feed.label} was silent for the last ${formatDuration(silenceMs)}.`;
    }),
    ...present.flatMap((track) => track.carriers && absenceOf(track, messageOf(messages, track)) || []).slice(0, 5),
    ...describeHoles(
      evidence.source.holes.amid(first.time, moment),
      isFile ? 0 : first.time,
    ),
    chart?.warning,
  );
  // A span that was asked for must be covered whole. Otherwise the history begins with its first frame.
  const isStartGiven = (input.window ?? input.from) !== undefined;
  const judgement = check && judgeHistoryExpectation(check, history, evidence, {
    from: isStartGiven ? span.from! : first.time,
    to: isFile ? input.to ?? moment : calledAt,
  });
  if (judgement?.met && evidence.hiddenLoss) judgement.warnings.push(evidence.hiddenLoss);
  const figuresSize = input.stats ? 1400 : 250;
  const points = input.points ??
    Math.max(
      8,
      Math.min(DEFAULT_POINTS, Math.floor((DEFAULT_BUDGET / Math.max(1, present.length) - figuresSize) / 26)),
    );
  // Asking for a number of points is asking for a larger reply.
  const paging = { limit: input.limit ?? (input.points && present.length || undefined), offset: input.offset };
  const { page, ...position } = paginate(present, paging, (track) => {
    const { name, feed } = track.operand;
    const isTimedApart = feed !== selected && !track.derivation;
    const max_gap_ms = (track.carriers ?? (isTimedApart ? messageOf(messages, track).stats : undefined))?.maxGapMs;
    const { series, ...figures } = track.stats.summary(points);
    const byTime = input.stats && { ...track.timedSummary, time_in_ms: track.timeIn };
    // A thinned series cannot show by itself where its line is broken.
    const breaks = series.length < figures.count
      ? breaksOf(messages, track).slice(0, points / 4).map(roundToMicros)
      : [];
    const dropouts_at_ms = breaks.length > 0 ? breaks : undefined;
    return [name, { ...figures, ...byTime, max_gap_ms, dropouts_at_ms, series }] as const;
  }, 1000 + JSON.stringify([warnings, judgement]).length);
  const result = {
    signals: Object.fromEntries(page),
    start_unix_ms: roundToMicros(first.unixMs),
    start_s: isFile ? seconds(first.time) : undefined,
    span_ms: roundToMicros(lastTime - first.time),
    max_gap_ms: stats.maxGapMs,
    max_gap_at_s: isFile ? stats.maxGapMs && seconds(stats.maxGapAt) : undefined,
    where_ms: history.filter && roundToMicros(history.filter.heldMs),
    age_ms: Math.round(Math.max(0, moment - lastTime)),
    ...position,
    plot: input.plot,
    image: chart?.image,
    warnings,
  };
  return withJudgement(result, judgement);
}

/** A sentence if a multiplexed or contained signal stayed away for long, while its message went on. */
function absenceOf({ carriers, operand }: SignalTrack, { stats, feed }: MessageHistory): string | undefined {
  if (!carriers || carriers.lastMs === -Infinity) return undefined;
  const frames = `the frames of ${feed.label}`;
  const atEndMs = stats.lastMs - carriers.lastMs;
  // With too few samples to show a cycle, one round of the message's branches stands in for it.
  const cycleMs = carriers.count > 2 ? carriers.cycleMs : (stats.cycleMs ?? 0) * branchCount(feed.message);
  const isLong = (ms: number): boolean => new Rhythm({ cycleMs }).isTooLong(ms - (stats.maxGapMs ?? 0));
  const missing = (ms: number): string =>
    `${operand.name} was missing from ${frames} for ${formatDuration(roundToMicros(ms))}`;
  if (isLong(atEndMs)) return `${missing(atEndMs)} at the end.`;
  if (isLong(carriers.maxGapMs ?? 0)) return `${missing(carriers.maxGapMs!)} on the way.`;
  const atStartMs = carriers.firstMs - stats.firstMs;
  return isLong(atStartMs) ? `${missing(atStartMs)} at the start.` : undefined;
}

function messageOf(messages: MessageHistory[], { operand }: SignalTrack): MessageHistory {
  return messages.find(({ feed }) => feed === operand.feed)!;
}

function breaksOf(messages: MessageHistory[], track: SignalTrack): number[] {
  return [...messageOf(messages, track).breaks, ...track.breaks].sort((a, b) => a - b);
}

function isDrawn({ plot, image }: HistoryInput): boolean {
  return plot !== undefined || image === true;
}

function checkPlot({ plot }: HistoryInput, lines: number): void {
  if (plot !== undefined && !/\.(svg|png)$/i.test(plot)) {
    throw new Failure(
      "invalid_argument",
      `A plot is SVG or PNG, but ${plot} does not end in .svg or .png.`,
      "Rename it.",
    );
  }
  if (lines <= MAX_PLOTTED) return;
  throw new Failure("limit", `A plot holds ${MAX_PLOTTED} signals, not ${lines}.`, "Pick some with {{.signals}}.");
}

async function draw(
  title: string,
  { first, lastTime, messages }: History,
  tracks: SignalTrack[],
  isFile: boolean,
): Promise<Drawing> {
  const slices = new Slices();
  const lines: PlotLine[] = [];
  for (const track of tracks) {
    const { stats } = track;
    lines.push({
      name: stats.operand.name,
      unit: stats.operand.signal.unit,
      points: stats.series.points(PLOT_POINTS),
      labels: stats.labels,
      breaks: breaksOf(messages, track),
    });
    await slices.giveWay();
  }
  return drawPlot(title, {
    title: isFile ? "Seconds in the trace" : `Seconds after ${new Date(first.unixMs).toISOString()}`,
    startS: isFile ? seconds(first.time) : 0,
    spanMs: lastTime - first.time,
  }, lines);
}

/** Writes the file and gives the image, whichever are asked for. */
async function render(
  { plot, image, overwrite = false }: HistoryInput,
  drawing: Drawing,
): Promise<{ image?: string; warning?: string }> {
  const isPng = /\.png$/i.test(plot ?? "");
  const png = isPng || image ? await (await import("../../analysis/picture/png.ts")).toPng(drawing) : undefined;
  if (plot !== undefined) {
    const bytes = isPng ? png!.bytes : new TextEncoder().encode(await toSvg(drawing));
    await writeWhole(plot, overwrite, (write) => write(bytes));
  }
  return {
    image: image ? png!.bytes.toBase64() : undefined,
    warning: png?.undrawn.length
      ? `The PNG's font lacks ${listSome(png.undrawn, 10)}; an SVG plot shows them.`
      : undefined,
  };
}
