// A DBC's numeric attributes each declare a range. Loading ignores it, and stricter tools do not.
import { type Outline, unquoted } from "../formats/dbc/outline.ts";
import type { ProblemLog } from "../problems.ts";

/** By attribute name. A range from 0 to 0 means any value, and is left out. */
export function attributeRanges({ statements }: Outline): Map<string, { min: number; max: number }> {
  const ranges = new Map<string, { min: number; max: number }>();
  for (const { keyword, tokens } of statements) {
    if (keyword !== "BA_DEF_") continue;
    const at = tokens.findIndex(({ text }) => text.startsWith('"'));
    const [name, type, ...ends] = tokens.slice(at, at + 4).map(({ text }) => text);
    const [min, max] = ends.map(Number);
    if (/^(INT|HEX|FLOAT)$/.test(type) && min < max) ranges.set(unquoted(name), { min, max });
  }
  return ranges;
}

export function checkAttributeRanges(outline: Outline, problems: ProblemLog): void {
  const ranges = attributeRanges(outline);
  for (const { keyword, tokens, line } of outline.statements) {
    if (keyword !== "BA_" || tokens.length < 3) continue;
    const name = unquoted(tokens[1].text);
    const range = ranges.get(name);
    const value = Number(tokens.findLast(({ text }) => text !== ";")!.text);
    if (!range || !(value < range.min || value > range.max)) continue;
    problems.add(
      "attribute_range",
      `the attribute ${name} is ${value}, outside its range ${range.min}..${range.max}`,
      line,
    );
  }
}
