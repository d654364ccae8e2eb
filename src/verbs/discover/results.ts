import { roundedCycle } from "../../analysis/cycle_time.ts";
import { sendArguments } from "../../analysis/discovery/draft.ts";
import { type Field, nameOf } from "../../analysis/discovery/field.ts";
import type { Layout, Match } from "../../analysis/discovery/layout.ts";
import { arbId } from "../../can/frame.ts";
import type { Output } from "../../contract/registry.ts";
import { takeFitting } from "../shared/paging.ts";

/** With fewer frames than this, no layout is given. */
export const MIN_FRAMES = 12;
/** Characters of one message's fields. It leaves room for the matches. */
const FIELDS_BUDGET = 14_000;

type Result = Output<"signal_discover">;
type MessageResult = Result["messages"][number];

export function messageResult({ key, rows, count, otherLengths, cycleMs, fields }: Layout): MessageResult {
  const shown = count < MIN_FRAMES ? [] : takeFitting(fields, FIELDS_BUDGET, fieldResult);
  const notes = [
    count < MIN_FRAMES && `Can't tell from ${count} of the ${MIN_FRAMES} frames needed: record longer.`,
    count >= MIN_FRAMES && fields.length === 0 && "Can't tell: no bit changed. Record while things are operated.",
    otherLengths > 0 && `${otherLengths} frames of other lengths were left out.`,
  ];
  return {
    arb_id: arbId(key),
    len: rows.len,
    count,
    cycle_ms: roundedCycle(cycleMs),
    fields: shown,
    fields_omitted: shown.length > 0 && fields.length - shown.length || undefined,
    note: notes.filter(Boolean).join(" ") || undefined,
  };
}

export function matchResult({ layout, field, score, factor, offset, lagMs }: Match): NonNullable<Result["matches"]>[0] {
  return {
    arb_id: arbId(layout.key),
    ...fieldResult(field),
    score: Number(score.toFixed(5)),
    factor,
    offset,
    lag_ms: lagMs,
  };
}

function fieldResult(field: Field): MessageResult["fields"][number] {
  const { startBit, bitLength, bigEndian, signed, kind, confidence, page, counter, caveat } = field;
  return {
    bits: nameOf(field),
    start_bit: startBit,
    bit_len: bitLength,
    byte_order: bigEndian ? "big_endian" : "little_endian",
    signed,
    kind,
    confidence: Math.min(0.99, Number(confidence.toFixed(2))),
    multiplexer_value: page,
    ...sendArguments(field),
    counter_min: counter?.min || undefined,
    counter_step: counter?.step === 1 ? undefined : counter?.step,
    caveat,
  };
}
