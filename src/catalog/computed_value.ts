import { type Computed, latestValue } from "../analysis/expression/latest_value.ts";
import { parseExpression } from "../analysis/expression/parser.ts";
import { type Expression, operandsOf } from "../analysis/expression/tree.ts";
import type { Operand } from "../analysis/operand.ts";
import type { FrameEvent } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import type { Catalog } from "./catalog.ts";
import { namesAnywhere, type SignalScope } from "./signal_scope.ts";

/** An expression that is checked once, and worked out from the latest values whenever it is needed. */
export class ComputedValue {
  readonly tree: Expression;
  /** None if it is a constant. */
  readonly operands: Operand[];

  /**
   * Throws if the text is wrong. With `scope`, a bare name is a signal of that scope's message. Without, it is a signal
   * that only one message has. `Message.Signal` works in both cases.
   */
  constructor(text: string, catalog: Catalog, scope?: SignalScope) {
    this.tree = parseExpression(text, { operand: scope ? (name) => scope.operand(name) : namesAnywhere(catalog) });
    this.operands = operandsOf(this.tree);
  }

  /** `time` is now, on the source's clock. `frame` is one of the scope's message, from which bare names are then read. */
  evaluate(source: FrameSource, time: number, frame?: FrameEvent): Promise<Computed> {
    return latestValue(this.tree, source, time, frame);
  }
}
