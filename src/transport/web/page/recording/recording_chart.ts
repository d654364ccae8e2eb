import { sleep } from "../../../../common/async.ts";
import { save, savedZoom } from "../address.ts";
import { type Control, read } from "../api.ts";
import { Chart, type ChartOptions } from "../chart/chart.ts";
import { SECONDS } from "../chart/clock.ts";
import { type Curve, curveOf, MOST_POINTS, NO_CURVE, type Span } from "../chart/curve.ts";
import { historyArgs, type Pick, type Picks } from "../chart/picks.ts";
import { byId, setText } from "../dom.ts";
import { countText, failureText } from "../format.ts";
import { FILE_CHANGED } from "../../protocol.ts";

/** A run of key presses or clicks makes one request. */
export const SETTLE_MS = 150;
/** A zoom fetches at least this much on either side, for the samples at which its lines enter and leave. */
const LEAST_MARGIN_S = 1;
const ALL_TIME: Span = [-Infinity, Infinity];

interface Fetched {
  curve: Curve;
  notes: string[];
}

/** Feeds the chart from a file: thinned series of the whole, which show at once, and finer ones of a zoomed span. */
export class RecordingChart {
  readonly chart: Chart;
  /** What the list says of the file already. */
  saidElsewhere: string[] = [];
  #extent: Span = [0, 1];
  readonly #whole = new WeakMap<Pick, Fetched>();
  #detail?: { span: Span; fetched: Map<Pick, Fetched> };
  #request?: AbortController;

  constructor(readonly picks: Picks, readonly onLost: () => void, options: Partial<ChartOptions>) {
    this.chart = new Chart(byId("chart"), {
      clock: SECONDS,
      empty: "Open a message and pick signals to plot them.",
      onView: (span) => {
        save("zoom", ...span ?? []);
        this.#update();
      },
      remove: (key) => picks.remove(key),
      ...options,
    });
    picks.addEventListener("change", () => this.#update());
  }

  cover(extent: Span): void {
    this.#extent = extent;
    this.#draw();
    this.chart.zoom(savedZoom());
  }

  /** Draws what is at hand, and fetches what is not. A request that this supersedes is cancelled. */
  async #update(): Promise<void> {
    this.#request?.abort();
    const { signal } = this.#request = new AbortController();
    const tell = (text: string): void => setText(this.chart.status, text);
    const control: Control = {
      signal,
      progress: ({ done, total }) => tell(`reading… ${Math.floor(100 * done / total)}%`),
    };
    this.#draw();
    try {
      const { all } = this.picks;
      if (this.#lacksDetail(all)) {
        tell("reading…");
        await sleep(SETTLE_MS, signal);
        const [from, to] = this.chart.span;
        const margin = Math.max(LEAST_MARGIN_S, (to - from) / 8);
        const span: Span = [from - margin, to + margin];
        this.#detail = { span, fetched: new Map(await this.#fetch(all, span, control)) };
        this.#draw();
      }
      const lacking = all.filter((pick) => !this.#whole.has(pick));
      if (lacking.length > 0) {
        tell("reading…");
        await sleep(SETTLE_MS, signal);
        for (const [pick, fetched] of await this.#fetch(lacking, ALL_TIME, control)) this.#whole.set(pick, fetched);
        this.#draw();
      }
    } catch {
      if (signal.aborted) return;
      this.onLost();
    }
    tell("");
  }

  #lacksDetail(picks: Pick[]): boolean {
    const [from, to] = this.chart.span;
    const [first, last] = this.#extent;
    if (from <= first && to >= last) return false;
    const [start, end] = this.#detail?.span ?? [0, Infinity];
    const isFineEnough = this.#covering !== undefined && end - start < 2 * (to - from + LEAST_MARGIN_S);
    return picks.some((pick) => {
      const detail = this.#covering?.get(pick);
      const { curve } = detail ?? this.#whole.get(pick) ?? {};
      return !curve || curve.thinnedUntil > -Infinity && !(detail && isFineEnough);
    });
  }

  /** The detail, if the view is within it. */
  get #covering(): Map<Pick, Fetched> | undefined {
    const [from, to] = this.chart.span;
    const detail = this.#detail;
    return detail && detail.span[0] <= from && detail.span[1] >= to ? detail.fetched : undefined;
  }

  /** One pass over the file serves a channel's signals. A formula's names depend on its message, so it has its own. */
  async #fetch(picks: Pick[], span: Span, control: Control): Promise<[Pick, Fetched][]> {
    const all: [Pick, Fetched][] = [];
    for (const group of Map.groupBy(picks, ({ formula, selection }) => `${formula} ${selection.channel}`).values()) {
      all.push(...await this.#fetchTogether(group, span, control));
    }
    return all;
  }

  async #fetchTogether(picks: Pick[], span: Span, control: Control): Promise<[Pick, Fetched][]> {
    const args = { ...historyArgs(picks), points: MOST_POINTS, ...spanArgs(span, this.#extent) };
    const { result, error } = await read("signal_history", args, control);
    if (error && picks.length > 1) {
      // One pick that fails must not take the others with it.
      const each: [Pick, Fetched][] = [];
      for (const pick of picks) each.push(...await this.#fetchTogether([pick], span, control));
      return each;
    }
    const isWhole = span === ALL_TIME;
    // What is said of a zoomed span may be of its margins, which are not shown.
    const warnings = result?.warnings?.filter((warning) => isWhole || warning === FILE_CHANGED) ?? [];
    const failures = error && (isWhole || error.reason !== "no_frames") ? [failureText(error)] : [];
    return picks.map((pick) => {
      const summary = result?.signals[pick.signal];
      const curve = summary ? curveOf(summary, result.start_s!, MOST_POINTS) : NO_CURVE;
      const unavailable = isWhole && summary?.not_numbers
        ? [
          `${pick.name} is not available, or no number, in ${
            countText(summary.not_numbers)
          } frames. Its line is open there.`,
        ]
        : [];
      return [pick, { curve, notes: [...failures, ...unavailable, ...warnings] }];
    });
  }

  #draw(): void {
    const { all, refusal } = this.picks;
    const detail = this.#covering;
    const lines = all.map((pick) => {
      const fine = detail?.get(pick)?.curve;
      const coarse = this.#whole.get(pick)?.curve;
      const labels = (coarse?.labels ?? fine?.labels) && { ...coarse?.labels, ...fine?.labels };
      return { ...pick, curve: { ...fine ?? coarse ?? NO_CURVE, unit: pick.unit ?? coarse?.unit, labels } };
    });
    const notes = all.flatMap((pick) => [...detail?.get(pick)?.notes ?? [], ...this.#whole.get(pick)?.notes ?? []]);
    this.chart.note([...new Set([...refusal ? [refusal] : [], ...notes]).difference(new Set(this.saidElsewhere))]);
    this.chart.show(lines, this.#extent);
  }
}

/** `from` and `to` for the part of a span that lies inside the file. A negative time would count from its end. */
export function spanArgs([from, to]: Span, [first, last]: Span): { from?: number; to?: number } {
  return {
    from: from > Math.max(0, first) ? Math.floor(from * 1000) : undefined,
    to: to < last ? Math.max(0, Math.ceil(to * 1000)) : undefined,
  };
}
