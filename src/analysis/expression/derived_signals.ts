import type { FrameEvent } from "../../can/frame.ts";
import { Failure, invalid, quote } from "../../common/failure.ts";
import { type Derived, numberSignal, type Operand, rawIn } from "../operand.ts";
import { compileExpression, type Read } from "./evaluate.ts";
import { parseExpression } from "./parser.ts";
import { type DerivedOperand, type Expression, operandsOf, recollectionsOf } from "./tree.ts";

const DEFINITION = /^\s*([a-z_]\w{0,63})\s*=(?!=)\s*(.*)$/is;
const KEYWORDS = ["and", "or", "not"];

/** The signals that `let` defines, each as `NAME=EXPRESSION`. One may use those before it. */
export class DerivedSignals {
  readonly all: DerivedOperand[] = [];

  /** `resolve` gives every other name's meaning. */
  constructor(definitions: string[] = [], readonly resolve: (name: string) => Operand) {
    for (const definition of definitions) {
      const [, name, text] = DEFINITION.exec(definition) ?? [];
      if (!name) {
        const hint = "Write it as in Power=Voltage*Current. A name has up to 64 letters, digits and underscores.";
        throw invalid(`{{.let}} takes NAME=EXPRESSION, not ${quote(definition)}.`, hint);
      }
      if (this.#isTaken(name)) {
        throw invalid(`The name ${quote(name)} is in use already.`, "Give {{.let}} another name.");
      }
      this.all.push(derivedOperand(name, parseExpression(text, { operand: (other) => this.operand(other) })));
    }
  }

  named(name: string): Operand | undefined {
    return this.all.find((one) => one.name.toLowerCase() === name.toLowerCase());
  }

  operand(name: string): Operand {
    return this.named(name) ?? this.resolve(name);
  }

  #isTaken(name: string): boolean {
    try {
      return KEYWORDS.includes(name.toLowerCase()) || this.operand(name) !== undefined;
    } catch (thrown) {
      if (thrown instanceof Failure) return false;
      throw thrown;
    }
  }
}

/** An expression as a signal. It is `latched` unless each frame of the selected message gives its value alone. */
export function derivedOperand(name: string, formula: Expression): DerivedOperand {
  const inputs = operandsOf(formula);
  if (inputs.length === 0) throw invalid(`${quote(name)} names no signal.`, "Write the number where it is used.");
  const latched = inputs.some((input) => input.latched) || recollectionsOf(formula).length > 0;
  const signal: Derived = numberSignal(name);
  if (!latched) signal.derive = fromOneFrame(formula);
  return { name, feed: inputs[0].feed, signal, latched, formula, inputs };
}

function fromOneFrame(formula: Expression): Derived["derive"] {
  const evaluate = compileExpression(formula);
  let current: FrameEvent;
  const read: Read = ({ signal }) => rawIn(current, signal);
  return (frame) => {
    current = frame;
    return evaluate(read);
  };
}
