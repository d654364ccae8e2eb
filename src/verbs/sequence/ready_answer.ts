import type { Cue } from "../../bus/thread/protocol.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Input } from "../../contract/registry.ts";
import { type OnBlock, type Step, stepsOf } from "../../contract/script_model.ts";
import { sendTarget } from "../send/send_target.ts";
import type { Outcome } from "../shared/plan.ts";
import { type StepContext, StepRunner } from "./step_runner.ts";

/** The block's first step, if it runs for each frame of one standard ID and sends one frame that is known beforehand. */
export function answerOf({ trigger, steps }: OnBlock, catalog: Catalog): Step | undefined {
  const [first] = stepsOf(steps);
  if (trigger.where !== undefined || trigger.silent !== undefined) return undefined;
  if (first.verb !== "message_send" || first.isComputed) return undefined;
  const input = first.input as Input<"message_send">;
  if (input.periodicity !== undefined || input.fault || input.dry_run) return undefined;
  // A message with an extended ID may take several frames.
  const isSingle = !catalog.selectToRead(trigger.select, trigger.source).isExtended &&
    !sendTarget(catalog, input).isExtended;
  return isSingle ? first : undefined;
}

/** A block's first step, which has passed the gate ahead of time and waits on the bus thread for the frame that it answers. */
export class ReadyAnswer {
  /** Nothing if no frame went out, so that the step has yet to be run. */
  readonly outcome: Promise<Outcome | undefined>;
  readonly #withdrawal = new AbortController();

  /** `time` is the value of `$N`. */
  constructor(step: Step, cue: Cue, time: number, context: StepContext, signal: AbortSignal) {
    const withdraw = (): void => this.withdraw();
    signal.addEventListener("abort", withdraw);
    const runner = new StepRunner({ ...context, caller: { ...context.caller, cue } }, { time });
    this.outcome = runner.attempt(step, this.#withdrawal.signal).then((outcome) => {
      signal.removeEventListener("abort", withdraw);
      return outcome.framesSent || outcome.failure?.reason === "unconfirmed" ? outcome : undefined;
    });
  }

  withdraw(): void {
    this.#withdrawal.abort();
  }
}
