import type uPlot from "uplot";
import { shorten } from "../../../../common/failure.ts";
import { printable } from "../../../../common/printable.ts";

/** The same in every lane, so that their times line up. */
const VALUE_AXIS_PX = 76;
const LABEL_LENGTH = 9;

/** A canvas knows nothing of style sheets, so it is given the colour that one of their variables has now. */
export function colour(variable: string): string {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(${variable})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

/** Only the grid: the chart's ruler has the labels. */
export function timeGrid(times: () => number[]): uPlot.Axis {
  return { ...plainAxis(), size: 6, splits: times, values: (_, ticks) => ticks.map(() => "") };
}

export function numberAxis(): uPlot.Axis {
  const text = (tick: number): string => {
    const plain = String(Number(tick.toPrecision(12)));
    return plain.length > LABEL_LENGTH ? tick.toExponential(3) : plain;
  };
  return {
    ...plainAxis(),
    size: VALUE_AXIS_PX,
    // One label alone shows no scale, so even a low lane has room for two.
    space: (_, __, ___, ____, height) => Math.min(height / 5, Math.max(24, height / 10)),
    values: (_, ticks) => ticks.map(text),
  };
}

/** A tick for each state, as far as there is room. */
export function stateAxis(states: () => Map<number, string>): uPlot.Axis {
  const splits = (plot: uPlot): number[] => {
    let last = Infinity;
    return [...states().keys()].sort((a, b) => a - b).filter((value) => {
      const position = plot.valToPos(value, "y");
      if (last - position < 13) return false;
      last = position;
      return true;
    });
  };
  const axis = plainAxis();
  const ruler = new OffscreenCanvas(1, 1).getContext("2d")!;
  ruler.font = axis.font!;
  const text = (tick: number): string => {
    let label = shorten(printable(states().get(tick) ?? ""), 2 * LABEL_LENGTH);
    while (ruler.measureText(label).width > VALUE_AXIS_PX - 10) label = shorten(label, label.length - 1);
    return label;
  };
  return { ...axis, size: VALUE_AXIS_PX, splits, values: (_, ticks) => ticks.map(text) };
}

function plainAxis(): uPlot.Axis {
  return {
    stroke: colour("--quiet"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: colour("--grid"), width: 1 },
    ticks: { show: false },
    gap: 6,
  };
}
