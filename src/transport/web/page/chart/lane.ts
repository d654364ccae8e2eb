import uPlot from "uplot";
import { button, element, setChildren, setText } from "../dom.ts";
import { valueText } from "../format.ts";
import { colour, numberAxis, stateAxis, timeGrid } from "./axes.ts";
import { followPointer, type PointerActions } from "./pointer.ts";
import { type Mark, overlap, place } from "./ruler.ts";
import { type Curve, drawable, lastLabelAt, type Span, valueAt } from "./curve.ts";

export interface Line {
  key: string;
  name: string;
  /** Which of the theme's line colours it has. */
  hue: number;
  curve: Curve;
}

export interface LaneOwner extends PointerActions {
  remove?(key: string): void;
}

/** What all the lanes of a chart show alike. */
export interface View {
  span: Span;
  gridTimes: number[];
  marks: Mark[];
}

const MAX_STATES = 16;
/** A burst of samples narrower than this would draw next to nothing. */
const LEAST_RUN_PX = 3;
/** uPlot's way of joining by which a silence stays open across the other lines' samples. */
const NULL_EXPAND = 2;

/** Whether its values are names, as against a quantity with a few labels. Some databases give a unit to both. */
export function isState({ labels, unit, values }: Curve): boolean {
  return labels !== undefined && (!unit || values.length > 0 && values.every((value) => value in labels));
}

/** The lines that share one value axis, with their legend. */
export class Lane {
  readonly root: HTMLElement;
  readonly #plot: uPlot;
  readonly #readouts: HTMLElement[];
  readonly #cursor = element("div", "cursor");
  readonly #bands = element("div", "bands");
  readonly #resizing: ResizeObserver;
  #lines: Line[];
  #view: View = { span: [0, 1], gridTimes: [], marks: [] };
  #states = new Map<number, string>();

  constructor(lines: Line[], owner: LaneOwner) {
    this.#lines = lines;
    this.#readouts = lines.map(() => element("b", "readout"));
    const legend = lines.map(({ key, name, hue }, index) => {
      const remove = owner.remove && button("×", () => owner.remove!(key), `Remove ${name}`);
      return element(
        "li",
        `hue-${hue}`,
        element("i", "swatch"),
        element("span", "", name),
        this.#readouts[index],
        remove,
      );
    });
    const area = element("div", "area");
    this.root = element("div", "lane", element("ul", "legend", ...legend), area);
    const plot = this.#plot = new uPlot(this.#options(), [[], ...lines.map(() => [])], area);
    plot.over.append(this.#bands, this.#cursor);
    followPointer(plot.over, owner);
    this.#resizing = new ResizeObserver(() => plot.setSize({ width: area.clientWidth, height: area.clientHeight }));
    this.#resizing.observe(area);
  }

  draw(lines: Line[], view: View): void {
    const { span, marks } = this.#view = view;
    this.#lines = lines;
    // Notes are marked on the ruler alone, or they would hide the faults.
    const shaded = marks.filter((mark) => mark.tone !== "warn" && overlap(mark.span, span));
    setChildren(this.#bands, shaded.map((mark) => place(element("i", mark.tone), mark.span, span)));
    const tables = lines.map(({ curve }) => drawable(curve, span));
    const { curve } = lines[0];
    if (isState(curve)) {
      const seen = [...new Set(tables[0][1])].filter((value) => value !== null);
      const named = seen.length <= MAX_STATES
        ? seen
        : [seen.reduce((a, b) => Math.min(a, b)), seen.reduce((a, b) => Math.max(a, b))];
      this.#states = new Map(named.map((value) => [value, curve.labels![value] ?? String(value)]));
    }
    this.#plot.setData(
      tables.length === 1 ? tables[0] : uPlot.join(tables, tables.map(() => [NULL_EXPAND, NULL_EXPAND])),
    );
  }

  /** Shows the values at a time, and the cursor if it is at a share of the width. */
  readAt(time: number, share?: number): void {
    this.#cursor.hidden = share === undefined;
    this.#cursor.style.left = `${100 * (share ?? 0)}%`;
    this.#lines.forEach(({ curve }, index) => {
      const value = valueAt(curve, time);
      const rough = time < curve.thinnedUntil || Math.abs(value ?? 0) > Number.MAX_SAFE_INTEGER ? "≈ " : "";
      const label = lastLabelAt(curve, time);
      const nothing = label === undefined ? "–" : `last: ${label}`;
      setText(
        this.#readouts[index],
        value === undefined ? nothing : rough +
          valueText(
            Number.isInteger(value) ? value : Number(value.toPrecision(9)),
            curve.unit,
            curve.labels?.[value],
          ),
      );
    });
  }

  destroy(): void {
    this.#resizing.disconnect();
    this.#plot.destroy();
    this.root.remove();
  }

  #options(): uPlot.Options {
    const hasStates = isState(this.#lines[0].curve);
    const series = this.#lines.map(({ hue }): uPlot.Series => {
      const stroke = colour(`--hue-${hue}`);
      const paths = hasStates ? uPlot.paths.stepped!({ align: 1 }) : undefined;
      return {
        stroke,
        width: 1.75,
        pxAlign: 0,
        ...paths && { paths },
        points: { show: false, filter: loneSamples, size: 5, fill: stroke },
      };
    });
    return {
      width: 300,
      height: 100,
      padding: [8, 28, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => this.#view.span }, y: { range: (_, low, high) => padded(low, high) } },
      axes: [timeGrid(() => this.#view.gridTimes), hasStates ? stateAxis(() => this.#states) : numberAxis()],
      series: [{}, ...series],
    };
  }
}

function padded(low: number | null, high: number | null): Span {
  if (low === null || high === null) return [0, 1];
  const margin = (high - low) * 0.1 || Math.abs(high) * 0.01 || 1;
  return [low - margin, high + margin];
}

/** A sample or a burst with silence on both sides has no line to speak of, so it gets dots. Undefined stands for another line's sample. */
function loneSamples(plot: uPlot, series: number): number[] | null {
  const [times] = plot.data;
  const values = plot.data[series];
  const lone: number[] = [];
  let run: number[] = [];
  for (let index = 0; index <= values.length; index++) {
    if (index < values.length && values[index] !== null) {
      if (values[index] !== undefined) run.push(index);
      continue;
    }
    const ends = run.length > 0 ? [run[0], run.at(-1)!] : [];
    const [left, right] = ends.map((end) => plot.valToPos(times[end], "x"));
    if (right - left < LEAST_RUN_PX) lone.push(...ends);
    run = [];
  }
  return lone.length > 0 ? lone : null;
}
