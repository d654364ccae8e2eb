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
