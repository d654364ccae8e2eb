import type { FrameResult } from "../../contract/shapes.ts";
import { readBlock } from "../../dbc/blocks.ts";
import { physicalValue, readRaw } from "../../dbc/decode.ts";
import { labelOf } from "../../dbc/labels.ts";
import type { Message, Raw, Signal } from "../../dbc/model.ts";
import { takeFitting } from "./paging.ts";

/** Leaves room for a second frame, as `message_wait` and J1939 reads may need. */
const SIGNALS_BUDGET = 20_000;

/** One member of a result's `signals`. */
export type ValueEntry = [string, NonNullable<FrameResult["signals"]>[string]];

/** None if there is no value. */
export function valueEntry(name: string, signal: Signal, raw: Raw | undefined, age_ms?: number): ValueEntry[] {
  if (raw === undefined) return [];
  return [[name, {
    value: physicalValue(signal, raw),
    unit: signal.unit || undefined,
    label: labelOf(signal, raw),
    age_ms,
  }]];
}

/** Nothing unless the signal is text or bytes, and is there. */
export function blockEntry(signal: Signal, data: Uint8Array, len: number): ValueEntry[] | undefined {
  const value = readBlock(signal, data, len);
  return value === undefined ? value : [[signal.name, { value, undecoded: signal.undecoded }]];
}

/** Each of a message's signals that the first `len` bytes hold. */
export function signalValues(
  { signals }: Pick<Message, "signals">,
  data: Uint8Array,
  len: number = data.length,
): ValueEntry[] {
  return signals.flatMap((signal) =>
    blockEntry(signal, data, len) ?? valueEntry(signal.name, signal, readRaw(signal, data, len))
  );
}

/** The values of those signals that a payload carries. */
export function signalsResult(
  signals: Signal[],
  data: Uint8Array,
  len: number,
  budget: number = SIGNALS_BUDGET,
): Pick<FrameResult, "signals" | "signals_omitted"> {
  return fitting(signalValues({ signals }, data, len), budget);
}

/** As many of them as fit in a reply. */
export function fitting(
  values: ValueEntry[],
  budget: number = SIGNALS_BUDGET,
): Pick<FrameResult, "signals" | "signals_omitted"> {
  const shown = takeFitting(values, budget, (entry) => entry);
  return { signals: Object.fromEntries(shown), signals_omitted: values.length - shown.length || undefined };
}
