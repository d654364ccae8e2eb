import { Turns } from "../../../../common/async.ts";
import { formatDuration } from "../../../../common/units.ts";
import type { Output } from "../../../../contract/registry.ts";
import { read, SERVER_LOST } from "../api.ts";
import { Picks } from "../chart/picks.ts";
import { byId } from "../dom.ts";
import { countText, failureText, phrase, rateText, uncountedText } from "../format.ts";
import { markLost, showBanner, showFigures, showState, showSubject } from "../header.ts";
import { byteSignals, type Entry, entryOf, isExtendedId, keyOf } from "../messages/entry.ts";
import { MessageList } from "../messages/list.ts";
import type { Reading, Row } from "../messages/row.ts";
import { RecordingChart } from "./recording_chart.ts";
import { save, saved } from "../address.ts";
import { SECONDS } from "../chart/clock.ts";
import type { Span } from "../chart/curve.ts";
import { formulaField } from "../chart/formula.ts";
import { type Finding, Findings } from "../findings.ts";
import { type Definition, describePicks, loadDefinitions } from "../messages/definitions.ts";
import { RecordingFrames } from "./recording_frames.ts";
import { Rhythm } from "../../../../analysis/rhythm.ts";

type Summary = Output<"trace_decode">;
type Message = Summary["messages"][number];

const MAX_ROWS = 10_000;

/** The page for a file. */
export class RecordingView {
  readonly #picks = new Picks();
  readonly #list = new MessageList(this.#picks, (row) => this.#passes.take(() => this.#readBytes(row)));
  readonly #entries = (): Entry[] => this.#list.entries;
  readonly #plots: RecordingChart = new RecordingChart(this.#picks, lose, {
    controls: [formulaField(this.#picks, this.#entries)],
    onCursor: (time) => time !== undefined && this.#frames.showAt(time),
  });
  readonly #frames = new RecordingFrames(this.#entries, (time) => this.#plots.chart.pin(time), lose);
  readonly #findings = new Findings(this.#plots.chart, this.#picks, this.#entries);
  readonly #hasBytes = new WeakSet<Row>();
  readonly #remarks = new WeakMap<Row, string>();
  /** Each pass over the file slows the others, so rows are read one at a time. */
  readonly #passes = new Turns();
  #definitions = new Map<string, Definition>();
  #listing?: AbortController;

  /** `channel` is the one that the command line named. */
  constructor(readonly path: string, readonly channel?: number) {}

  async open(): Promise<void> {
    for (const id of ["stop", "activity"]) byId(id).remove();
    byId("check").parentElement!.remove();
    byId<HTMLDetailsElement>("findings-panel").open = true;
    document.body.classList.add("recording");
    showState("recording", "");
    showSubject(this.path.split(/[\\/]/).findLast(Boolean)!);
    const whole = await this.#summary({}).catch(lose);
    if (!whole) return;
    const { format, frames, error_frames, duration_s, start_unix_ms, messages, channels, note } = whole;
    showFigures([
      ["Format", format],
      ["Frames", countText(frames)],
      ["Error frames", countText(error_frames), error_frames > 0 ? "bad" : ""],
      ["Length", formatDuration(duration_s * 1000)],
      ["Started", start_unix_ms ? new Date(start_unix_ms).toLocaleString() : undefined],
    ]);
    // The summary has a note only where there is no database.
    if (!note) this.#definitions = await loadDefinitions({ limit: MAX_ROWS }).catch(() => new Map());
    describePicks(this.#picks, this.#definitions);
    const extent: Span = [
      Math.min(...messages.map(({ first_s }) => first_s)),
      Math.max(...messages.map(({ last_s }) => last_s)),
    ];
    if (messages.length > 0) this.#plots.cover(extent);
    if (channels.length > 1 && this.channel === undefined) this.#offerChannels(channels, extent);
    else this.#listMessages(extent, undefined, whole);
  }

  /** One channel is listed at a time, since an ID may be another message on each. Picks from several can be plotted together. */
  #offerChannels(channels: number[], extent: Span): void {
    const choice = byId<HTMLSelectElement>("channel");
    const [wanted] = saved("channel").map(Number);
    choice.append(...channels.map((one) => new Option(`Channel ${one}`, `${one}`, false, one === wanted)));
    choice.hidden = false;
    choice.onchange = () => {
      save("channel", choice.value);
      this.#listMessages(extent, Number(choice.value));
    };
    this.#listMessages(extent, Number(choice.value));
  }

  async #summary(args: { channel?: number }, signal?: AbortSignal): Promise<Summary | undefined> {
    const tell = (text: string): void => this.#list.show([], text);
    tell("Reading the file…");
    const { result, error } = await read("trace_decode", { ...args, limit: MAX_ROWS }, {
      signal,
      progress: ({ done, total }) => tell(`Reading the file… ${Math.floor(100 * done / total)}%`),
    });
    if (!error) return result;
    tell("The file was not read.");
    showBanner("trouble", failureText(error));
  }

  async #listMessages(extent: Span, channel?: number, known?: Summary): Promise<void> {
    this.#listing?.abort();
    const { signal } = this.#listing = new AbortController();
    this.#findings.clear("Checking…");
    try {
      const summary = known ?? await this.#summary({ channel }, signal);
      if (!summary) return;
      this.#showRows(summary, channel);
      const framesPerS = summary.frames / Math.max(summary.duration_s, 0.001);
      if (summary.messages.length > 0) this.#frames.cover({ extent, framesPerS, channel });
      this.#showRows(
        summary,
        channel,
        await this.#findings.check({ channel }, () => 0, () => channel === undefined ? "" : `on channel ${channel}`, {
          signal,
        }),
      );
    } catch {
      if (!signal.aborted) lose();
    }
  }

  #showRows({ messages, total, warnings, note }: Summary, channel?: number, findings: Finding[] = []): void {
    const namesakes = Map.groupBy(messages, ({ name }) => name);
    const showsAlias = new Set(messages.flatMap(({ name }) => name?.match(/^[^.]+(?=\.)/) ?? [])).size > 1;
    const faulty = new Set(findings.flatMap(({ severity, arb_ids }) => severity === "fault" ? arb_ids : []));
    const rows = messages.map((message) => {
      const hasSource = namesakes.get(message.name)!.length > 1 && isExtendedId(message.arb_id);
      return this.#row(message, { hasSource, showsAlias, channel }, faulty.has(message.arb_id));
    });
    this.#list.show(rows, "The file has no frames.");
    const cut = total > messages.length &&
      `Only the first ${countText(messages.length)} of ${countText(total)} IDs are listed.`;
    this.#list.warn([note, cut, ...warnings].filter((text) => typeof text === "string"));
    this.#plots.saidElsewhere = this.#findings.saidElsewhere = warnings;
  }

  #row(
    message: Message,
    facts: { hasSource: boolean; showsAlias: boolean; channel?: number },
    isFlagged: boolean,
  ): Row {
    const {
      arb_id: arbId,
      select,
      name,
      count,
      cycle_ms,
      max_gap_ms,
      max_gap_at_s,
      silent_at_end_ms,
    } = message;
    const ranges = Object.entries(message.signals ?? {});
    const { comment, signals: defined = [] } = this.#definitions.get(name ?? "") ?? {};
    const signals = ranges.map(([name, { unit }]) => defined.find((one) => one.name === name) ?? { name, unit });
    const row = this.#list.row(
      keyOf(arbId, name, facts.channel, select),
      () => entryOf({ arbId, name, comment, signals, select, ...facts }),
    );
    row.showTraffic({
      rate: cycle_ms ? rateText(cycle_ms) : "",
      detail: phrase([countText(count), uncountedText(message)]),
      isFlagged,
    });
    if (this.#remarks.has(row)) return row;
    const isLong = new Rhythm({ cycleMs: cycle_ms }).isTooLong(max_gap_ms ?? 0);
    this.#remarks.set(
      row,
      phrase([
        count === 0 && message.remote_frames && "only asked for, by remote frames",
        max_gap_ms &&
        `longest gap ${formatDuration(max_gap_ms)}${isLong ? ` at ${SECONDS.text(max_gap_at_s!, 1)}` : ""}`,
        silent_at_end_ms && `silent for the last ${formatDuration(silent_at_end_ms)}`,
      ]),
    );
    if (count === 0 || row.entry.isAnswer && ranges.length > 0) this.#hasBytes.add(row);
    row.showRemark(this.#remarks.get(row)!);
    row.showReadings(new Map(ranges.map(([name, range]) => [name, rangeReading(range)])));
    return row;
  }

  /** Shows the last bytes, with those that ever changed marked. */
  async #readBytes(row: Row): Promise<void> {
    if (this.#hasBytes.has(row) || !row.isOpen) return;
    const { arbId, isAnswer, selection } = row.entry;
    const args = {
      select: isAnswer ? selection.select : arbId,
      channel: selection.channel,
      signals: ["len", "byte*"],
      points: 2,
      include_tx: true,
    };
    const answer = await read("signal_history", args).catch(lose);
    if (!answer) return;
    if (answer.error) return row.showRemark(failureText(answer.error));
    this.#hasBytes.add(row);
    const { len, ...byName } = answer.result.signals;
    const bytes = Object.values(byName);
    const hex = bytes.slice(0, Number(len.last)).map(({ last }) =>
      Number(last).toString(16).toUpperCase().padStart(2, "0")
    );
    row.showBytes(hex, (index) => bytes[index].changes > 0, this.#remarks.get(row));
    if (row.entry.signals.length > 0) return;
    row.entry.signals = byteSignals(bytes.length);
    row.showReadings(new Map(bytes.map((range, index) => [`byte${index}`, rangeReading(range)])));
    row.render();
  }
}

function rangeReading(summary: NonNullable<Message["signals"]>[string]): Reading {
  const { min, max, unit, min_label, max_label, not_numbers } = summary;
  const range = (...ends: (number | string)[]): string => [...new Set(ends)].join(" … ");
  if (min_label !== undefined && max_label !== undefined) return { text: range(min_label, max_label) };
  const label = min_label ?? max_label;
  return {
    text: phrase([range(min, max), unit, label && `(${label})`, not_numbers && `(${countText(not_numbers)} NaN)`], " "),
  };
}

function lose(): undefined {
  markLost(true);
  showState("no connection", "bad");
  showBanner("trouble", `${SERVER_LOST} Run it again, and open its new address.`);
}
