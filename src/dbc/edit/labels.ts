import { Failure, invalid, quote } from "../../common/failure.ts";
import { shortName, type Statement, type Token } from "../formats/dbc/outline.ts";
import { type Signal, toRaw } from "../model.ts";
import { compareDecimals, parseDecimal } from "../scale.ts";
import { describeWidth, rawBounds } from "../limits.ts";
import { type Editor, inserting, replacing } from "./editor.ts";
import { annotationsOf, type Target } from "./targets.ts";
import { quotedLine } from "./words.ts";

/** Sets the labels of some physical values, and keeps the others. An empty text removes a label. */
export function setLabels(editor: Editor, target: () => Target, signal: Signal, labels: [string, string][]): void {
  const changes = new Map<bigint, string>();
  for (const [value, text] of labels) {
    const raw = rawOf(signal, value, text !== "");
    if (changes.has(raw)) throw invalid(`The value ${value} has two labels.`, "Give each value once.");
    changes.set(raw, text);
  }
  const statement = annotationsOf(target(), "VAL_").at(-1);
  const table = statement?.tokens[3];
  // Other signals may use a named table too, so this one gets a copy of its own.
  const isNamed = table !== undefined && /^[A-Za-z_]/.test(table.text);
  if (statement && !isNamed) return patchPairs(editor, statement, changes);
  const all = new Map([...signal.table?.labels ?? []].map(([raw, text]) => [String(raw), text]));
  for (const [raw, text] of changes) all.set(String(raw), text);
  const pairs = [...all].filter(([, text]) => text).map(([raw, text]) => `${raw} ${quotedLine(text)}`).join(" ");
  const { block, signal: line } = target();
  if (isNamed) editor.apply([replacing(table, pairs)]);
  else if (pairs) editor.append("VAL_", [`VAL_ ${block.head.tokens[1].text} ${shortName(line!)} ${pairs} ;`]);
}

function rawOf(signal: Signal, value: string, mustFit: boolean): bigint {
  const { name, scale } = signal;
  const decimal = parseDecimal(value);
  const raw = decimal && scale.factor !== 0 ? scale.raw(decimal) : undefined;
  const nearest = raw === undefined ? undefined : parseDecimal(String(scale.physical(toRaw(raw))));
  const hint = "A label is for a physical value, as {{schema}} shows it: raw × factor + offset.";
  if (raw === undefined || !nearest || compareDecimals(nearest, decimal!) !== 0) {
    throw invalid(`${quote(value)} is not a value that ${name} can have.`, hint);
  }
  const [low, high] = rawBounds(signal);
  if (!mustFit || raw >= low && raw <= high) return raw;
  throw new Failure("out_of_range", `${name} holds ${describeWidth(signal)}, so ${value} cannot be labelled.`, hint);
}

function patchPairs(editor: Editor, statement: Statement, changes: Map<bigint, string>): void {
  const { tokens } = statement;
  const pairs: { raw: bigint; before: Token; text: Token }[] = [];
  for (let at = 3; tokens[at + 1]?.text.startsWith('"'); at += 2) {
    const written = parseDecimal(tokens[at].text);
    const raw = written &&
      written.digits * 10n ** BigInt(Math.max(0, written.exponent)) / 10n ** BigInt(Math.max(0, -written.exponent));
    pairs.push({ raw: raw ?? 0n, before: tokens[at - 1], text: tokens[at + 1] });
  }
  // A new label goes where the table's own order puts it. Vector's editor lists the highest value first.
  const direction = pairs.length > 1 && pairs[0].raw > pairs.at(-1)!.raw ? -1n : 1n;
  const added = [...changes].filter(([raw, text]) => text && !pairs.some((pair) => pair.raw === raw))
    .sort(([a], [b]) => Number((a - b) * direction));
  if (added.length === 0 && pairs.length > 0 && pairs.every(({ raw }) => changes.get(raw) === "")) {
    return editor.apply([editor.removal(statement)]);
  }
  editor.apply([
    ...added.map(([raw, text]) => {
      const next = pairs.find((pair) => (pair.raw - raw) * direction > 0n);
      return inserting((next?.before ?? pairs.at(-1)?.text ?? tokens[2]).end, ` ${raw} ${quotedLine(text)}`);
    }),
    ...pairs.filter(({ raw }) => changes.has(raw)).map(({ raw, before, text }) => {
      const label = changes.get(raw);
      return label ? replacing(text, quotedLine(label)) : { start: before.end, end: text.end, text: "" };
    }),
  ]);
}
