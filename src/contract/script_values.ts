import { quote } from "../common/failure.ts";
import { type Substitution, VARIABLE } from "./script_lines.ts";
import { UsageFailure } from "./validation.ts";

/** In a send's data, a slash by itself begins the next page. */
const LONE_SLASH = /(^|\s)\/(\s|$)/;
/** Where the value of one signal would end: at the next name, in pairs or in JSON, or at a slash that no label has. */
const NEXT_SIGNAL = /(?<![\s,])[\s,]+[^\s,=]+=|["}]\s*[:,]|\s\/\s*($|\{)/;

/** Throws if a value from `set` would add a page or a signal to a send. Only a value that is all of its data may have those. */
export function refuseRestructuredData(data: string, substitutions: Substitution[]): void {
  for (const { written, word, values } of substitutions) {
    if (values[0] === data) continue;
    const isSignalValue = /[=:]/.test(written.slice(0, written.search(VARIABLE)));
    const intruder = values.find((value) => (isSignalValue ? NEXT_SIGNAL : LONE_SLASH).test(value));
    if (intruder === undefined || !data.includes(word)) continue;
    throw new UsageFailure(
      `The value ${quote(intruder)} in ${quote(written)} would add a page or a signal to the data.`,
      "Check what {{.set}} gives. Write every page and signal in the script, with one value for each.",
    );
  }
}

/** A number or a name, which cannot change how the expression around it is read. */
const ATOM = /^([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[\w.@:]+)$/i;
const EXPRESSION_PARTS = new RegExp(String.raw`=['"‘’“”]?\(|[()]|${VARIABLE.source}`, "g");

/**
 * Whether a send, as it is written, has a `Signal=(EXPRESSION)`. If so, throws if a value would add an expression or
 * change the shape of one. `expand` gives the value of a `$NAME`.
 */
export function hasComputedValues(written: string, expand: (variable: string) => string): boolean {
  const parts = written.match(EXPRESSION_PARTS) ?? [];
  if (!parts.some((part) => part.startsWith("="))) return false;
  let depth = 0;
  for (const part of parts) {
    if (part.endsWith("(")) depth++;
    else if (part === ")") depth = Math.max(0, depth - 1);
    else if (depth > 0 ? !ATOM.test(expand(part)) : /(^|=)['"]?\(/.test(expand(part))) {
      throw new UsageFailure(
        `The value ${quote(expand(part))} of ${part} would add an expression to the data, or change one.`,
        "Inside an expression, a value is one number or one name. Write the rest in the script.",
      );
    }
  }
  return true;
}
