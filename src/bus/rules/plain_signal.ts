import { physicalValue, readRaw } from "../../dbc/decode.ts";
import type { Raw, Signal } from "../../dbc/model.ts";
import { Scale } from "../../dbc/scale.ts";

/** As much of a signal as it takes to read it, in a form that can be sent to another thread. */
export interface PlainSignal
  extends Pick<Signal, "name" | "type" | "negatives" | "startBit" | "bigEndian" | "field" | "unit" | "special"> {
  factor: number;
  offset: number;
  labels?: Map<Raw, string>;
  branch?: { selector: PlainSignal; ranges: [number, number][] };
}

/** Without its labels, the result survives JSON too. */
export function plainSignal(signal: Signal, withLabels = false): PlainSignal {
  const { name, type, negatives, startBit, bigEndian, field, unit, special, scale, branch } = signal;
  return {
    ...{ name, type, negatives, startBit, bigEndian, field, unit, special },
    factor: scale.factor,
    offset: scale.offset,
    labels: withLabels ? signal.table?.labels : undefined,
    branch: branch && { selector: plainSignal(branch.selector), ranges: branch.ranges },
  };
}

const revived = new WeakMap<PlainSignal, Signal>();

export function signalOf(plain: PlainSignal): Signal {
  let signal = revived.get(plain);
  if (signal) return signal;
  const { factor, offset, labels, branch, ...layout } = plain;
  signal = {
    ...layout,
    scale: new Scale(factor, offset),
    table: labels && { labels },
    isSelector: false,
    branch: branch && { selector: signalOf(branch.selector), ranges: branch.ranges },
  };
  revived.set(plain, signal);
  return signal;
}

/** The physical value in a payload; nothing if the payload does not hold the signal. */
export function valueIn(plain: PlainSignal, data: Uint8Array, len: number): number | undefined {
  const signal = signalOf(plain);
  const raw = readRaw(signal, data, len);
  return raw === undefined ? raw : Number(physicalValue(signal, raw));
}

/** Whether a payload ends before it shows the signal, or shows that it is of another multiplexer branch. */
export function isCutOff({ field, branch }: Signal, data: Uint8Array, len: number): boolean {
  if (!branch) return field.byteEnd > len;
  if (isCutOff(branch.selector, data, len)) return true;
  const selected = Number(readRaw(branch.selector, data, len));
  return field.byteEnd > len && branch.ranges.some(([low, high]) => selected >= low && selected <= high);
}

/** The multiplexers that decide whether a frame holds the signal. */
export function selectorsOf({ branch }: PlainSignal): PlainSignal[] {
  return branch ? [branch.selector, ...selectorsOf(branch.selector)] : [];
}

export function withUnit(value: number, { unit }: PlainSignal): string {
  return `${Number(value.toPrecision(12))} ${unit}`.trim();
}
