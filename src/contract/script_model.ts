import { Failure } from "../common/failure.ts";
import { ConsentNeeded } from "./caller.ts";
import type { VerbName } from "./registry.ts";

export const MAX_RUN_MS = 86_400_000;

/** Where a line is written. */
export interface Place {
  line: number;
  /** The name of its file, if that is an included one or one of a folder. */
  file?: string;
}

export interface Test extends Place {
  name: string;
}

export interface Command {
  verb: VerbName | "sleep";
  /** Validated. A sleep has `duration`. */
  input: Record<string, unknown>;
}

export interface Step extends Place, Command {
  text: string;
  test?: Test;
  /** How often it runs, if the whole script does. */
  times: number;
  /** It is a send, and the script itself writes some of its values as `Signal=(EXPRESSION)`. */
  isComputed?: boolean;
  /** For a step that uses an `on` block's `$N`: its words, each cut where the number goes. */
  numbered?: string[][];
  /** Set by the check: its plan's. */
  fingerprint?: string;
}

/** The line that begins an `on` block. Every test that shares it through `setup` has the same `block`. */
export interface OnStep extends Place, Pick<Step, "text" | "test" | "times"> {
  verb: "on";
  block: OnBlock;
}

export type AnyStep = Step | OnStep;

export interface Trigger {
  select: string;
  source?: number;
  where?: string;
  silent?: number;
}

export interface OnBlock extends Place {
  text: string;
  trigger: Trigger;
  steps: Repeat;
}

export interface Repeat extends Place {
  count: number;
  body: (AnyStep | Repeat)[];
}

/** A script with its includes, its `for` loops and its `setup` written out. */
export interface Script {
  /** The name of its file, if it is one of a folder. */
  file?: string;
  main: Repeat;
  finally: Repeat;
  /** In the order of the lines, without those inside `on` blocks. */
  steps: AnyStep[];
  tests: Test[];
  warnings: string[];
}

export function placeText({ line, file }: Place, word: "Line" | "line" = "Line"): string {
  return file === undefined ? `${word} ${line}` : `${word} ${line} of ${file}`;
}

/** The same failure, saying where, unless it does so already. */
export function atPlace(place: Place, thrown: unknown): unknown {
  if (!(thrown instanceof Failure) || thrown.line !== undefined) return thrown;
  const { line } = place;
  const message = `${placeText(place)}: ${thrown.message}`;
  if (thrown instanceof ConsentNeeded) return new ConsentNeeded(message, thrown.consent, { line });
  return thrown.with({ message, line });
}

/** The steps in the order in which they run. */
export function* stepsOf({ count, body }: Repeat): Generator<AnyStep, void> {
  for (let pass = 0; pass < count; pass++) {
    for (const item of body) {
      if ("body" in item) yield* stepsOf(item);
      else yield item;
    }
  }
}

/** Each command once, as it is written, those of `on` blocks included. */
export function commandsIn({ body }: Repeat, seen: Set<OnBlock> = new Set()): Step[] {
  return body.flatMap((item) => {
    if ("body" in item) return commandsIn(item, seen);
    if (item.verb !== "on") return [item];
    return seen.has(item.block) ? [] : commandsIn(item.block.steps, seen.add(item.block));
  });
}
