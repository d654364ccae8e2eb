import { Turns } from "../../../common/async.ts";
import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { read, SERVER_LOST } from "./api.ts";
import { Picks } from "./chart/picks.ts";
import { byId } from "./dom.ts";
import { countText, failureText, phrase, rateText, uncountedText } from "./format.ts";
import { markLost, showBanner, showFigures, showState, showSubject } from "./header.ts";
import { byteSignals, entryOf, keyOf } from "./messages/entry.ts";
import { MessageList } from "./messages/list.ts";
import type { Reading, Row } from "./messages/row.ts";
import { RecordingChart } from "./recording_chart.ts";

type Summary = Output<"trace_decode">;
type Message = Summary["messages"][number];

const MAX_ROWS = 10_000;

/** The page for a file. */
export class RecordingView {
  readonly #picks = new Picks();
  readonly #list = new MessageList(this.#picks, (row) => this.#passes.take(() => this.#readBytes(row)));
  readonly #chart = new RecordingChart(this.#picks, lose);
  readonly #hasBytes = new WeakSet<Row>();
  readonly #remarks = new Map<Row, string>();
  /** Each pass over the file slows the others, so rows are read one at a time. */
  readonly #passes = new Turns();

  constructor(readonly path: string) {}

  async open(): Promise<void> {
    byId("stop").remove();
    byId("activity").remove();
    document.body.classList.add("recording");
    showState("recording", "");
    showSubject(this.path.split(/[\\/]/).at(-1)!);
    const tell = (text: string): void => this.#list.show([], text);
    tell("Reading the file…");
    const answer = await read("trace_decode", { limit: MAX_ROWS }, {
      progress: ({ done, total }) => tell(`Reading the file… ${Math.floor(100 * done / total)}%`),
    }).catch(lose);
    if (answer?.result) return this.#show(answer.result);
    tell("The file was not read.");
    if (answer) showBanner("trouble", failureText(answer.error));
  }

  #show({ format, frames, error_frames, duration_s, start_unix_ms, messages, total, warnings, note }: Summary): void {
    showFigures([
      ["Format", format],
      ["Frames", countText(frames)],
      ["Error frames", countText(error_frames), error_frames > 0 ? "bad" : ""],
      ["Length", formatDuration(duration_s * 1000)],
      ["Started", start_unix_ms ? new Date(start_unix_ms).toLocaleString() : undefined],
    ]);
    const namesakes = Map.groupBy(messages, ({ name }) => name);
    const aliases = new Set(messages.flatMap(({ name }) => name?.includes(".") ? name.split(".")[0] : []));
    const rows = messages.map((message) =>
      this.#row(message, namesakes.get(message.name)!.length > 1, aliases.size > 1)
    );
    this.#list.show(rows, "The file has no frames.");
    const cut = total > messages.length &&
      `Only the first ${countText(messages.length)} of ${countText(total)} IDs are listed.`;
    this.#list.warn([note, cut, ...warnings].filter((text) => typeof text === "string"));
    if (messages.length === 0) return;
    this.#chart.cover([
      Math.min(...messages.map(({ first_s }) => first_s)),
      Math.max(...messages.map(({ last_s }) => last_s)),
    ]);
  }

  #row(message: Message, hasSource: boolean, showsAlias: boolean): Row {
    const { arb_id: arbId, name, select, count, cycle_ms, max_gap_ms, silent_at_end_ms } = message;
    const ranges = Object.entries(message.signals ?? {});
    const signals = ranges.map(([name, { unit }]) => ({ name, unit }));
    const row = this.#list.row(
      keyOf(arbId, name, select),
      () => entryOf({ arbId, name, select, signals, hasSource, showsAlias }),
    );
    row.showTraffic({
      rate: cycle_ms ? rateText(cycle_ms) : "",
      detail: phrase([countText(count), uncountedText(message)]),
    });
    this.#remarks.set(
      row,
      phrase([
        max_gap_ms && `longest gap ${formatDuration(max_gap_ms)}`,
        silent_at_end_ms && `silent for the last ${formatDuration(silent_at_end_ms)}`,
      ]),
    );
    row.showRemark(this.#remarks.get(row)!);
    row.showReadings(new Map(ranges.map(([name, range]) => [name, rangeReading(range)])));
    return row;
  }

  /** Shows the last bytes, with those that ever changed marked. */
  async #readBytes(row: Row): Promise<void> {
    if (this.#hasBytes.has(row) || !row.isOpen) return;
    const { arbId, selection, isAnswer } = row.entry;
    const args = {
      select: isAnswer ? selection.select : arbId,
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
    if (row.entry.name) return;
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
