import { listSome, quote } from "../../common/failure.ts";
import { describeWidth, initialValue } from "../limits.ts";
import { isFloat, type Signal } from "../model.ts";
import { describeRanges } from "../multiplexing.ts";
import { parseDecimal } from "../scale.ts";
import { foldLabel, labelledValue } from "../value.ts";
import {
  addition,
  type Aspect,
  type Change,
  commentChange,
  type Difference,
  differences,
  pairUp,
  removal,
} from "./change.ts";

const ASPECTS: Aspect<Signal>[] = [
  { name: "name", describe: ({ name }) => name, breaking: true },
  { name: "position", describe: describeBits, agree: (a, b) => bitsKey(a) === bitsKey(b), breaking: true },
  { name: "type", describe: ({ type, negatives }) => negatives ?? type, breaking: true },
  { name: "factor", describe: ({ scale }) => scale.factor, breaking: true },
  { name: "offset", describe: ({ scale }) => scale.offset, breaking: true },
  { name: "unit", describe: ({ unit }) => unit ? quote(unit) : undefined, breaking: true },
  { name: "presence", describe: describePresence, agree: (a, b) => presenceKey(a) === presenceKey(b), breaking: true },
  { name: "limits", describe: describeLimits, agree: (a, b) => isUnlimited(a) && isUnlimited(b), breaking: false },
  {
    name: "initial value",
    describe: initialValue,
    agree: (a, b) => (a.initial ?? 0) === (b.initial ?? 0),
    breaking: false,
  },
  { name: "SPN", describe: ({ spn }) => spn, breaking: false },
];

/** What differs between the signals of two versions of a message. One that keeps its bits under a new name is renamed. */
export function compareSignals(old: Signal[], current: Signal[]): Omit<Change, "message">[] {
  const { pairs, removed, added } = pairUp(old, current, [
    ({ name }) => name,
    (signal) => `${bitsKey(signal)} ${presenceKey(signal)}`,
  ]);
  return [
    ...removed.map(({ name }) => ({ signal: name, ...removal("removed") })),
    ...pairs.flatMap(([before, after]) =>
      [...differences(ASPECTS, before, after), ...labelChanges(before, after), ...commentChange(before, after)]
        .map((difference) => ({ signal: after.name, ...difference }))
    ),
    ...added.map((signal) => ({ signal: signal.name, ...addition(`added at ${describeBits(signal)}`) })),
  ];
}

function describeBits({ startBit, field, bigEndian }: Signal): string {
  return `bits${startBit}:${field.bitLength}${bigEndian ? "be" : ""}`;
}

/** Within one byte, both byte orders can name the same bits. */
function bitsKey({ field: { highByte, lowByte, shift, bitLength } }: Signal): string {
  return [highByte, lowByte, shift, bitLength].join();
}

function describePresence({ branch, pdu }: Signal): string {
  const conditions = [
    ...pdu ? [`in the PDU of ID ${pdu.id}`] : [],
    ...branch ? [`when ${branch.selector.name} is ${describeRanges(joined(branch.ranges))}`] : [],
  ];
  return conditions.join(" and ") || "always";
}

/** A selector counts by its bits, since formats name it differently. */
function presenceKey({ branch, pdu }: Signal): string {
  return [pdu?.id, branch && `${bitsKey(branch.selector)}=${describeRanges(joined(branch.ranges))}`].join();
}

function joined(ranges: [number, number][]): [number, number][] {
  const result: [number, number][] = [];
  for (const [low, high] of ranges.toSorted(([a], [b]) => a - b)) {
    const last = result.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else result.push([low, high]);
  }
  return result;
}

function describeLimits({ range }: Signal): string | undefined {
  return range && `${Number(range.min.toPrecision(12))}..${Number(range.max.toPrecision(12))}`;
}

/** Converters write out the whole range of the bits where their source gave no limits. */
function isUnlimited(signal: Signal): boolean {
  return !signal.range || !isFloat(signal) && describeLimits(signal) === describeWidth(signal);
}

function labelChanges(old: Signal, current: Signal): Difference[] {
  const [before, after] = [old, current].map(({ table }) => table?.labels ?? new Map());
  const list = (signal: Signal, entries: [number, string][]): string =>
    listSome(entries.map(([raw, text]) => `${labelledValue(signal, raw)}=${quote(text)}`), 6);
  const gone = [...before].filter(([raw, text]) => after.get(raw) !== text);
  const fresh = [...after].filter(([raw, text]) => before.get(raw) !== text);
  if (gone.length === 0) {
    if (fresh.length === 0) return [];
    const clashing = fresh.filter(clashesWith(old));
    const text = `labels added: ${list(current, fresh)}`;
    if (clashing.length === 0) return [{ aspect: "labels", breaking: false, text }];
    const names = listSome(clashing.map(([, label]) => quote(label)), 6);
    return [{ aspect: "labels", breaking: true, text: `${text}; ${names} stood for another value before` }];
  }
  const text = fresh.length > 0
    ? `labels changed from ${list(old, gone)} to ${list(current, fresh)}`
    : `labels removed: ${list(old, gone)}`;
  return [{ aspect: "labels", breaking: true, text }];
}

/** Tests whether a new label's text already meant one other value of the signal, as a label or as a number. */
function clashesWith(old: Signal): (label: [number, string]) => boolean {
  const uses = Map.groupBy(old.table?.labels?.values() ?? [], foldLabel);
  return ([raw, text]) => {
    const isOtherNumber = parseDecimal(text) !== undefined && Number(text) !== Number(labelledValue(old, raw));
    return isOtherNumber || uses.get(foldLabel(text))?.length === 1;
  };
}
