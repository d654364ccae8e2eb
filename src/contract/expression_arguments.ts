// The arguments and result fields of the verbs that take expressions.
import * as z from "zod/mini";
import { type Argument, boundedText, text } from "./arguments.ts";
import { maybeFlag } from "./shapes.ts";

const MAX_EXPRESSION_LENGTH = 2000;
const MAX_DERIVED_SIGNALS = 32;

export function condition(help: string): Argument<string> {
  return text(help, "CONDITION", MAX_EXPRESSION_LENGTH);
}

/** Unlike other lists, it is not split at commas, which `min(a, b)` has. */
export function definitions(help: string): Argument<string[]> {
  const asList = (value: unknown): unknown => {
    try {
      return typeof value === "string" && value.trim().startsWith("[") ? JSON.parse(value) : [value].flat();
    } catch {
      return value;
    }
  };
  const list = (): z.ZodMiniType<string[]> =>
    z.array(boundedText(MAX_EXPRESSION_LENGTH)).check(z.maxLength(MAX_DERIVED_SIGNALS));
  return {
    schema: () => z.pipe(z.transform(asList), list()),
    offered: () => z.array(z.string()),
    help,
    expects:
      `a list of up to ${MAX_DERIVED_SIGNALS} texts, each NAME=EXPRESSION in up to ${MAX_EXPRESSION_LENGTH} characters`,
    placeholder: "NAME=EXPRESSION",
    repeats: true,
  };
}

export const derivedSignals: Argument<string[]> = definitions(
  "Derived signals, as in Power=Voltage*Current, to use by name.",
);

export function measuredShape(): z.ZodMiniOptional<z.ZodMiniType<Record<string, number | string | boolean>>> {
  return z.optional(z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])));
}

/** What `expect` adds to a result. */
export function expectationFields() {
  return { met: maybeFlag(), inconclusive: maybeFlag(), measured: measuredShape() };
}
