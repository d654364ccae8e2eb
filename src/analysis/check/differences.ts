// How one signal or byte behaves otherwise than in the baseline.
import { listSome } from "../../common/failure.ts";
import { isFloat } from "../../dbc/model.ts";
import type { Finding, Span } from "./finding.ts";
import type { Probe } from "./probes.ts";
import type { Behaviour } from "./value_watch.ts";
import { valueText } from "./values.ts";

/** A value that changes in more than this share of its frames is noise, a count or a selector, and no state. */
const BUSY_SHARE = 0.2;
const PATH_SHOWN = 8;
/** A quantity differs if it goes beyond the baseline's range by this many times the width of that, and is a fault at the second. */
const BEYOND = 1;
const FAR_BEYOND = 3;
/** In raw steps: a narrower range than this is taken to be this wide. */
const LEAST_WIDTH = 8;

/** `text` goes on from the value's name. */
export type Difference = Pick<Finding, "isFault" | "weight" | "text" | "from" | "to">;

/** Whether the value goes between a few levels that each mean something, as against measuring. */
export function isState({ signal, isRaw }: Probe, ...sides: Behaviour[]): boolean {
  const isCalm = ({ states, changes, frames }: Behaviour): boolean =>
    !!states && changes <= Math.max(2, BUSY_SHARE * frames);
  if (!sides.every(isCalm) || isFloat(signal)) return false;
  const levels = [...new Set(sides.flatMap(({ states }) => [...states!.keys()]))];
  if (!isRaw) {
    const isLabelled = levels.some((raw) => signal.table?.labels?.has(raw));
    return isLabelled || !signal.unit && signal.scale.factor === 1 && (signal.field.bitLength <= 4 || !creeps(sides));
  }
  return !creeps(sides);
}

/** Whether it moves only by small steps, away from zero, as a temperature does. States are numbered from zero. */
function creeps(sides: Behaviour[]): boolean {
  const steps = sides.flatMap(({ path }) => path.slice(1).map(([value], index) => Math.abs(value - path[index][0])));
  const isSmall = steps.filter((step) => step <= 2).length >= steps.length / 2;
  return isSmall && Math.max(...sides.map(({ max }) => max)) > 15 ||
    steps.length > 6 && sides.some(({ states }) => states!.size > 6);
}

export function differenceOf(
  probe: Probe,
  here: Behaviour,
  there: Behaviour,
  span: Span,
  goodSpan: Span,
): Difference | undefined {
  return isState(probe, here, there)
    ? ofStates(probe, here, there, span, goodSpan)
    : ofQuantity(probe, here, there, span);
}

function pathText(probe: Probe, { path, changes }: Behaviour): string {
  if (changes === 0) return `stays at ${valueText(probe, path[0][0])}`;
  const values = path.slice(0, PATH_SHOWN).map(([value]) => valueText(probe, value));
  return `goes ${values.join(" > ")}${changes >= PATH_SHOWN ? " and on" : ""}`;
}

function ofStates(probe: Probe, here: Behaviour, there: Behaviour, span: Span, goodSpan: Span): Difference | undefined {
  const both = `${pathText(probe, here)}; in the baseline it ${pathText(probe, there)}.`;
  const named = (values: number[]): string => listSome(values.map((value) => valueText(probe, value)), 4);
  const fresh = [...here.states!.keys()].filter((value) => !there.states!.has(value));
  const unreached = [...there.states!.keys()].filter((value) => !here.states!.has(value));
  // A named state means more than a number, and a change more than a setting that differs throughout.
  const isNamed = [...fresh, ...unreached].some((value) => probe.signal.table?.labels?.has(value));
  const bonus = Number(!probe.isRaw) * 0.1 + Number(isNamed) * 0.1;
  if (here.changes + there.changes === 0) {
    if (fresh.length === 0) return undefined;
    return { from: span.from, to: span.to, isFault: !probe.isRaw, weight: 0.25 + 2 * bonus, text: both };
  }
  const isSteady = Math.max(here.changes, there.changes) <= PATH_SHOWN;
  // Runs that begin in different states are bound to take different paths. A named state that is new still counts.
  const beginsAlike = here.path[0][0] === there.path[0][0] || here.changes === 0 && fresh.length > 0;
  const isComparable = beginsAlike || isNamed && fresh.length > 0 || there.changes > 0 && here.changes === 0 && isNamed;
  const isFault = isComparable && (!probe.isRaw || isSteady && fresh.length + unreached.length <= 3);
  const weight = (isFault ? 0.7 : 0.25) + bonus;
  if (fresh.length > 0) {
    const from = here.states!.get(fresh[0])!;
    const left = here.path.find(([value, time]) => time > from && !fresh.includes(value));
    const text = `reaches ${named(fresh)}, which it never does in the baseline. It ${both}`;
    // In bits of unknown meaning, what comes and goes is more often a button than a fault.
    const isPassing = probe.isRaw && left !== undefined;
    return {
      from,
      to: left?.[1] ?? span.to,
      isFault: isFault && !isPassing,
      weight: left ? weight - 0.02 : weight,
      text,
    };
  }
  if (unreached.length > 0) {
    const dueAt = span.from + there.states!.get(unreached[0])! - goodSpan.from;
    const text = `never reaches ${named(unreached)}. It ${both}`;
    return { from: Math.min(dueAt, span.to), to: span.to, isFault, weight: weight - 0.05, text };
  }
  if (!beginsAlike || there.path.length <= there.changes) return undefined;
  const steps = new Set(there.path.slice(1).map(([value], index) => `${there.path[index][0]} ${value}`));
  const odd = here.path.findIndex(([value], index) => index > 0 && !steps.has(`${here.path[index - 1][0]} ${value}`));
  if (odd < 0) return undefined;
  const time = here.path[odd][1];
  return {
    from: time,
    to: time,
    isFault: isFault && isSteady,
    weight: weight - 0.1,
    text: `changes in another order. It ${both}`,
  };
}

function ofQuantity(probe: Probe, here: Behaviour, there: Behaviour, span: Span): Difference | undefined {
  const range = ({ min, max, changes }: Behaviour): string => {
    const ends = probe.signal.scale.factor < 0 ? [max, min] : [min, max];
    return changes === 0
      ? `stays at ${valueText(probe, min)}`
      : `runs from ${ends.map((raw) => valueText(probe, raw)).join(" to ")}`;
  };
  const text = `${range(here)}; in the baseline it ${range(there)}.`;
  const leastWidth = LEAST_WIDTH * probe.watch.unit;
  const width = Math.max(there.max - there.min, leastWidth);
  const ownWidth = Math.max(here.max - here.min, leastWidth);
  const above = (here.max - there.max) / width;
  const below = (there.min - here.min) / width;
  const whole = { from: span.from, to: span.to };
  const isDecoded = !probe.isRaw;
  if (ownWidth > (1 + BEYOND) * width && Math.max(above, below) > BEYOND) {
    const time = above > below ? here.maxAt : here.minAt;
    const isFar = Math.max(above, below) > FAR_BEYOND;
    return { from: time, to: time, isFault: isFar && isDecoded, weight: weightOf(isFar, isDecoded), text };
  }
  if (width > (1 + FAR_BEYOND) * ownWidth && here.frames > there.frames / 4) {
    const isStill = here.changes === 0;
    return { ...whole, isFault: isDecoded && isStill, weight: weightOf(isStill, isDecoded), text };
  }
  if (Math.max(above, below) > FAR_BEYOND) return { ...whole, isFault: false, weight: isDecoded ? 0.29 : 0.15, text };
}

function weightOf(isStark: boolean, isDecoded: boolean): number {
  return 0.2 + Number(isStark) * 0.15 + Number(isDecoded) * 0.25;
}
