// What a word on the right of a comparison means for the signal on its left.
import { SPECIAL_LABELS } from "../../dbc/labels.ts";
import type { Signal } from "../../dbc/model.ts";
import { parseDecimal } from "../../dbc/scale.ts";
import { labelledValue, rawOfLabel } from "../../dbc/value.ts";
import { unquoted } from "./scanner.ts";
import type { ConstantComparison } from "./tree.ts";

/** A number, or else one of the signal's labels; nothing if the word is neither. */
export function constantFor(
  signal: Signal,
  word: string,
  isEquality: boolean,
): ConstantComparison["constant"] | undefined {
  if (parseDecimal(word)) return { number: word };
  const label = unquoted(word);
  const special = signal.special && SPECIAL_LABELS.find((text) => text === label.toLowerCase());
  if (special && isEquality) return { special };
  // One label, such as "reserved", may stand for several values, and equals any of them.
  const anyOf = [...signal.table?.labels ?? []].filter(([, text]) => text === label).map(([raw]) => raw);
  if (anyOf.length > 1 && isEquality) return { anyOf };
  const raw = rawOfLabel(signal, label);
  return raw === undefined ? undefined : { number: String(labelledValue(signal, raw)) };
}
