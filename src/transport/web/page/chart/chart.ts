import { button, element, setNotes, setText } from "../dom.ts";
import { type Clock, decimalsFor, ticksIn } from "./clock.ts";
import type { Span } from "./curve.ts";
import { isState, Lane, type LaneOwner, type Line } from "./lane.ts";
import { type Mark, Ruler } from "./ruler.ts";

/** As many as the theme has colours. */
export const MAX_LINES = 12;

const LEAST_SPAN_S = 0.005;
const LEAST_MARGIN_S = 0.5;
const CURSOR_STEP = 0.01;
const KEYS_HELP = "Drag to zoom · Click or Enter sets the cursor · ← → move it · Shift ← → pan · + − zoom · 0 reset";

export interface ChartOptions {
  clock: Clock;
  /** What it says while it has no lines. */
  empty: string;
  /** They go in the bar, before the zoom buttons. */
  controls?: HTMLElement[];
  /** The user has moved the view, or has reset it. */
  onView?(span?: Span): void;
  /** The user has set the cursor at a time, or has put it away. */
  onCursor?(time?: number): void;
  remove?(key: string): void;
}

/** Lines on one time axis, in a lane for each unit, with zoom and a cursor. */
export class Chart {
  readonly title: HTMLElement = element("h2", "", "Chart");
  /** For what its owner is doing. */
  readonly status: HTMLElement = element("span", "quiet status");
  readonly stage: HTMLElement = element("div", "lanes");
  readonly empty: HTMLElement;
  readonly #time = element("span", "quiet time");
  readonly #notes = element("ul", "notes");
  readonly #help = element("p", "help quiet", KEYS_HELP);
  readonly #ruler = new Ruler();
  /** By who made them. */
  readonly #marks = new Map<string, Mark[]>();
  #lines: Line[] = [];
  #lanes: Lane[] = [];
  /** Tells when the lanes must be made anew. */
  #layout = "";
  #home: Span = [0, 1];
  #extent: Span = [0, 1];
  #zoomed?: Span;
  /** As a share of the width, so that it stays under the pointer while time goes by. */
  #cursor?: number;
  /** The time at which the cursor stays when the pointer has left. */
  #pinned?: number;

  constructor(root: HTMLElement, readonly options: ChartOptions) {
    const { stage } = this;
    const tools = element(
      "div",
      "tools",
      ...options.controls ?? [],
      button("−", () => this.#scale(2), "Zoom out"),
      button("+", () => this.#scale(0.5), "Zoom in"),
      button("Reset", () => this.zoom()),
    );
    this.empty = element("p", "empty", options.empty);
    root.append(
      element("div", "bar", this.title, this.#time, this.status, tools),
      this.#notes,
      this.empty,
      stage,
      this.#help,
    );
    stage.append(this.#ruler.root);
    new ResizeObserver(() => this.#draw()).observe(stage);
    Object.assign(stage, { tabIndex: 0, role: "group", ariaLabel: `Plots. ${KEYS_HELP}` });
    stage.onkeydown = (event) => this.#press(event);
    stage.ondblclick = () => this.zoom();
    stage.onblur = () => this.#point();
    stage.addEventListener("wheel", (event) => {
      // Without Ctrl, which a pinch also sets, the wheel scrolls.
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.#scale(event.deltaY > 0 ? 1.25 : 0.8);
    }, { passive: false });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.restyle());
    this.#draw();
  }

  get span(): Span {
    return this.#zoomed ?? this.#home;
  }

  /** `home` is what it shows unless it is zoomed, and `extent` how far it can be moved. */
  show(lines: Line[], home: Span, extent: Span = home): void {
    const widened = ([from, to]: Span): Span => [from, Math.max(to, from + LEAST_SPAN_S)];
    [this.#lines, this.#home, this.#extent] = [lines, widened(home), widened(extent)];
    this.#draw();
  }

  note(notes: string[]): void {
    setNotes(this.#notes, notes);
  }

  /** Replaces the marks of one kind. */
  mark(kind: string, marks: Mark[]): void {
    this.#marks.set(kind, marks);
    this.#draw();
  }

  /** Sets the cursor at a time, or without one puts it away. */
  pin(time?: number): void {
    this.#pinned = time;
    this.#point();
    this.options.onCursor?.(time);
  }

  /** Zooms to an event, with as long again on either side, and sets the cursor at its start. */
  reveal([from, to]: Span): void {
    const margin = Math.max(to - from, LEAST_MARGIN_S);
    this.zoom([from - margin, to + margin]);
    this.pin(from);
  }

  /** Without a span, back to the whole. */
  zoom(span?: Span): void {
    const [first, last] = this.#extent;
    const width = span && Math.min(last - first, Math.max(LEAST_SPAN_S, span[1] - span[0]));
    const from = span && Math.max(first, Math.min(last - width!, (span[0] + span[1] - width!) / 2));
    this.#zoomed = span && [from!, from! + width!];
    this.options.onView?.(this.#zoomed);
    this.#draw();
  }

  /** Takes up a change of theme. */
  restyle(): void {
    this.#layout = "";
    this.#draw();
  }

  #draw(): void {
    const laneOf = ({ key, curve }: Line): string =>
      curve.unit && !isState(curve) ? `unit ${curve.unit}` : `line ${key}`;
    const groups = [...Map.groupBy(this.#lines, laneOf).values()];
    const layout = JSON.stringify(
      groups.map((lines) => lines.map(({ key, hue, curve }) => [key, hue, isState(curve)])),
    );
    if (layout !== this.#layout) this.#makeLanes(groups);
    this.#layout = layout;
    const marks = [...this.#marks.values()].flat();
    this.stage.hidden = groups.length + marks.length === 0;
    this.stage.classList.toggle("bare", groups.length === 0);
    this.#help.hidden = groups.length === 0;
    this.empty.hidden = groups.length > 0;
    const { span } = this;
    const ticks = ticksIn(span, this.#ruler.width, this.options.clock);
    this.#ruler.draw(span, ticks, marks);
    const view = { span, gridTimes: ticks.map(({ time }) => time), marks };
    this.#lanes.forEach((lane, index) => lane.draw(groups[index], view));
    this.#point(this.#cursor);
  }

  #makeLanes(groups: Line[][]): void {
    const owner: LaneOwner = {
      remove: this.options.remove,
      hover: (share) => this.#point(share),
      click: (share) => this.pin(this.#timeAt(share)),
      drag: (from, to) => this.zoom([this.#timeAt(from), this.#timeAt(to)]),
    };
    if (this.#lanes.some(({ root }) => root.contains(document.activeElement))) this.stage.focus();
    for (const lane of this.#lanes) lane.destroy();
    this.#lanes = groups.map((lines) => new Lane(lines, owner));
    this.stage.prepend(...this.#lanes.map(({ root }) => root));
  }

  #timeAt(share: number): number {
    const [from, to] = this.span;
    return from + share * (to - from);
  }

  /** Where the cursor is drawn: under the pointer, or else where it was set, if that is in view. */
  get #cursorShare(): number | undefined {
    const [from, to] = this.span;
    const pinned = ((this.#pinned ?? NaN) - from) / (to - from);
    return this.#cursor ?? (pinned >= 0 && pinned <= 1 ? pinned : undefined);
  }

  #point(share?: number): void {
    this.#cursor = share && Math.min(1, Math.max(0, share));
    const [from, to] = this.span;
    const cursor = this.#cursorShare;
    const time = this.#timeAt(cursor ?? 1);
    for (const lane of this.#lanes) lane.readAt(time, cursor);
    const text = this.options.clock.text(time, decimalsFor((to - from) / 1000));
    setText(this.#time, this.#lanes.length > 0 ? `values at ${text}` : "");
  }

  /** About the cursor, if there is one. */
  #scale(factor: number): void {
    const [from, to] = this.span;
    const pivot = this.#timeAt(this.#cursorShare ?? 0.5);
    this.zoom([pivot - (pivot - from) * factor, pivot + (to - pivot) * factor]);
  }

  #step(direction: 1 | -1, pans: boolean): void {
    const [from, to] = this.span;
    const shift = direction * (to - from) / 5;
    if (pans) this.zoom([from + shift, to + shift]);
    else this.#point((this.#cursorShare ?? 1) + direction * CURSOR_STEP);
  }

  #press(event: KeyboardEvent): void {
    const actions: Record<string, () => void> = {
      "ArrowLeft": () => this.#step(-1, event.shiftKey),
      "ArrowRight": () => this.#step(1, event.shiftKey),
      "Home": () => this.#point(0),
      "End": () => this.#point(1),
      "Enter": () => this.pin(this.#timeAt(this.#cursorShare ?? 1)),
      "Escape": () => this.pin(),
      "+": () => this.#scale(0.5),
      "=": () => this.#scale(0.5),
      "-": () => this.#scale(2),
      "0": () => this.zoom(),
    };
    const pressesButton = event.key === "Enter" && event.target !== this.stage;
    if (!actions[event.key] || pressesButton || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
  }
}
