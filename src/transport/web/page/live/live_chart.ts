import { readAll } from "../api.ts";
import { TIME_OF_DAY } from "../chart/clock.ts";
import { Chart, type ChartOptions } from "../chart/chart.ts";
import { type Curve, curveOf, extended, MOST_POINTS, NO_CURVE, type Span } from "../chart/curve.ts";
import { historyArgs, type Pick, type Picks } from "../chart/picks.ts";
import { button, byId, element, setText } from "../dom.ts";
import { failureText } from "../format.ts";
import { poll } from "./poll.ts";
import { save, saved, savedZoom } from "../address.ts";
import type { Mark } from "../chart/ruler.ts";

const REFRESH_MS = 200;
/** The daemon's history. The page keeps more, from the time when a signal is picked. */
const HISTORY_MS = 60_000;
const KEPT_S = 300;
const MAX_SAMPLES = 60_000;
/** Each request reaches back at least this far into the one before. */
const LEAST_OVERLAP_MS = 250;
const WINDOWS = [["10 s", 10], ["30 s", 30], ["1 min", 60], ["5 min", KEPT_S]] as const;
const USUAL_WINDOW_S = 30;

interface Track {
  curve: Curve;
  /** It lacks no sample from before this time, by `performance.now()`. */
  wholeUntil: number;
}

/** Feeds the chart from the session, asking each time only for what is new. */
export class LiveChart {
  /** False while the daemon is out of reach. */
  isFed = false;
  readonly chart: Chart;
  readonly #pause = button("Pause", () => this.#togglePause());
  readonly #window = element("select");
  #tracks = new WeakMap<Pick, Track>();
  #nowS = Date.now() / 1000;
  /** What a paused chart shows. Samples go on being gathered behind it. */
  #held?: { curves: Map<Pick, Curve | undefined>; nowS: number };
  #failures: string[] = [];
  #ungathered: Mark[] = [];
  #overlapMs = LEAST_OVERLAP_MS;

  /** `onPause` is told when the chart is paused, and when it resumes. */
  constructor(
    readonly picks: Picks,
    readonly onPause: (isPaused: boolean) => void,
    { controls = [], onCursor }: Partial<ChartOptions>,
  ) {
    const windowS = WINDOWS.find(([, seconds]) => `${seconds}` === saved("window")[0])?.[1] ?? USUAL_WINDOW_S;
    this.#window.append(
      ...WINDOWS.map(([name, seconds]) => new Option(name, `${seconds}`, false, seconds === windowS)),
    );
    this.#window.ariaLabel = "Time shown";
    this.#window.onchange = () => {
      save("window", this.#window.value);
      const end = this.#held?.nowS;
      this.chart.zoom(end === undefined ? undefined : [end - Number(this.#window.value), end]);
    };
    this.#pause.id = "pause";
    this.chart = new Chart(byId("chart"), {
      clock: TIME_OF_DAY,
      empty: "Open a message and pick signals to plot them.",
      controls: [...controls, this.#pause, this.#window],
      onView: (span) => {
        save("zoom", ...span ?? []);
        this.#hold(span !== undefined);
      },
      onCursor: (time) => {
        if (time !== undefined) this.#hold(true);
        onCursor?.(time);
      },
      remove: (key) => picks.remove(key),
    });
    this.chart.stage.addEventListener("keydown", (event) => {
      if (event.key !== " " || event.target !== this.chart.stage) return;
      event.preventDefault();
      this.#togglePause();
    });
    picks.addEventListener("change", () => this.#draw());
    this.#draw();
    // After a reload, only the daemon's history is there to zoom into.
    const zoom = savedZoom();
    if (zoom && zoom[1] > this.#nowS - HISTORY_MS / 1000) this.chart.zoom(zoom);
    poll(REFRESH_MS, (signal) => this.#refresh(signal));
  }

  /** Forgets the samples of a session that has ended. */
  reset(): void {
    this.#tracks = new WeakMap();
    this.chart.mark("ungathered", this.#ungathered = []);
    this.chart.zoom();
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    // A call for each message, so that one that is silent or unknown does not spoil the rest.
    const groups = [
      ...Map.groupBy(this.picks.all, ({ selection, formula }) => JSON.stringify([selection, formula])).values(),
    ];
    if (groups.length === 0 || !this.isFed) return;
    const [tracks, askedAt] = [this.#tracks, performance.now()];
    const missedMs = (pick: Pick): number => askedAt - (tracks.get(pick)?.wholeUntil ?? -Infinity);
    const calls = groups.map((picks) => {
      const window = Math.min(HISTORY_MS, Math.ceil(Math.max(...picks.map(missedMs)) + this.#overlapMs));
      return { verb: "signal_history" as const, args: { ...historyArgs(picks), window, points: MOST_POINTS } };
    });
    const { answers, unix_ms } = await readAll(calls, { signal });
    if (answers.some(({ error }) => error?.code === "not_connected" || error?.code === "timeout")) return;
    this.#nowS = unix_ms / 1000;
    // A window counts back from when the daemon comes to it. If that was late, the next must reach back as far again.
    const tookMs = performance.now() - askedAt;
    const wasLate = tookMs > this.#overlapMs;
    this.#overlapMs = Math.max(LEAST_OVERLAP_MS, 2 * tookMs);
    const known = this.picks.all.filter((pick) => tracks.has(pick));
    this.#noteUngathered(Math.max(...known.map(missedMs)) + tookMs);
    answers.forEach(({ result }, index) => {
      for (const pick of groups[index]) {
        const track = tracks.get(pick);
        const summary = result?.signals[pick.signal];
        const later = summary ? curveOf(summary, result.start_unix_ms / 1000, MOST_POINTS) : NO_CURVE;
        const curve = extended(track?.curve ?? NO_CURVE, later, this.#nowS - KEPT_S, MAX_SAMPLES);
        tracks.set(pick, {
          curve,
          wholeUntil: wasLate && track && missedMs(pick) < HISTORY_MS ? track.wholeUntil : askedAt,
        });
      }
    });
    this.#failures = answers.flatMap(({ error }) => !error || error.reason === "no_frames" ? [] : failureText(error));
    this.#draw();
  }

  /** What the page missed, as in a tab that was hidden for longer than the history lasts, must not look like a dropout. */
  #noteUngathered(missedMs: number): void {
    if (missedMs <= HISTORY_MS) return;
    const span: Span = [this.#nowS - missedMs / 1000, this.#nowS - HISTORY_MS / 1000];
    const kept = this.#ungathered.filter((mark) => mark.span[1] > this.#nowS - KEPT_S);
    this.#ungathered = [...kept, { span, text: "The page gathered nothing here.", tone: "" }];
    this.chart.mark("ungathered", this.#ungathered);
  }

  #togglePause(): void {
    if (this.#held) this.chart.zoom();
    else this.#hold(true);
  }

  #hold(isHeld: boolean): void {
    const curves = new Map(this.picks.all.map((pick) => [pick, this.#tracks.get(pick)?.curve]));
    const isNews = isHeld !== (this.#held !== undefined);
    this.#held = isHeld ? this.#held ?? { curves, nowS: this.#nowS } : undefined;
    setText(this.#pause, isHeld ? "Resume" : "Pause");
    this.#pause.classList.toggle("active", isHeld);
    setText(this.chart.status, isHeld ? "paused" : "");
    if (isNews && !isHeld) this.chart.pin();
    if (isNews) this.onPause(isHeld);
    this.#draw();
  }

  #draw(): void {
    const { all, refusal } = this.picks;
    const lines = all.map((pick) => {
      const curve = this.#held?.curves.get(pick) ?? this.#tracks.get(pick)?.curve;
      if (curve) this.#held?.curves.set(pick, curve);
      return {
        ...pick,
        curve: { ...curve ?? NO_CURVE, unit: pick.unit ?? curve?.unit, labels: pick.labels ?? curve?.labels },
      };
    });
    const end = this.#held?.nowS ?? this.#nowS;
    const home: Span = [end - Number(this.#window.value), end];
    this.chart.note([...refusal ? [refusal] : [], ...all.length > 0 ? this.#failures : []]);
    this.chart.show(lines, home, [end - KEPT_S, end]);
  }
}
