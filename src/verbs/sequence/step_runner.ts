import { sleep } from "../../common/async.ts";
import { Failure } from "../../common/failure.ts";
import { Slices } from "../../common/slices.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, VerbName } from "../../contract/registry.ts";
import type { Step, Trigger } from "../../contract/script_model.ts";
import type { Session } from "../../session/session.ts";
import type { OtherVerbs, Outcome, Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { capture, isCapture } from "./capture.ts";
import { ComputedSend, type WorkedOut } from "./computed_send.ts";
import type { Occasion } from "./on_trigger.ts";
import { admitStep } from "./step_input.ts";
import { WaitOrigins } from "./wait_origins.ts";

/** Steps that never wait let other calls in after this many. */
const STEPS_PER_TURN = 32;

export interface StepContext {
  session: Session;
  verbs: OtherVerbs;
  /** With the number of the run. */
  caller: Caller;
}

/** What set off the `on` block whose steps are run, and for which time. */
export interface Reaction extends Partial<Occasion> {
  trigger?: Trigger;
  time: number;
  /** The reads that judge the frame which set the block off. */
  readsOfFrame?: ReadonlySet<Step>;
}

/** Carries out steps one after another: those of a script, or those of an `on` block for one time. */
export class StepRunner {
  readonly origins: WaitOrigins;
  readonly #slices = new Slices();
  #attempts = 0;

  constructor(readonly context: StepContext, readonly reaction?: Reaction) {
    this.origins = new WaitOrigins(context.session.bus.ring, reaction?.origin);
  }

  /** It does not throw. */
  async attempt(written: Step, signal: AbortSignal): Promise<Outcome> {
    const { origins, context: { verbs } } = this;
    const { verb } = written;
    let step = written;
    let computed: WorkedOut | undefined;
    try {
      if (++this.#attempts % STEPS_PER_TURN === 0) await this.#slices.giveWay();
      if (step.numbered) step = await this.#numbered(step);
      if (step.isComputed) computed = await this.#computedSend(step).workOut(signal, this.reaction?.frame);
      signal.throwIfAborted();
      if (verb === "sleep") await sleep(step.input.duration as number, signal);
    } catch (thrown) {
      const failure = Failure.from(thrown);
      return { failure, inconclusive: failure.reason === "inconclusive" || undefined };
    }
    const before = origins.present;
    if (verb === "sleep") return origins.follow(step, {}, before);
    const input = computed?.input ?? step.input as Input<VerbName>;
    const { frame, readsOfFrame } = this.reaction ?? {};
    const origin = frame && readsOfFrame?.has(written)
      ? { seq: frame.seq, time: frame.time, endsRead: true }
      : origins.of(step);
    const perform = (): Promise<Outcome> => verbs.step(verb, input, this.#call(signal), origin, step.fingerprint);
    const outcome = await (this.reaction && isCapture(step) ? capture(this.context, perform) : perform());
    if (!computed) return origins.follow(step, outcome, before);
    const warnings = someWarnings(...computed.warnings ?? [], ...outcome.warnings ?? []);
    return origins.follow(step, { ...outcome, measured: computed.values, warnings }, before);
  }

  /** What the step would do now, but for the values that it computes. */
  async plan(step: Step, signal: AbortSignal): Promise<Plan<unknown>> {
    const input = step.isComputed
      ? await this.#computedSend(step).foreseen(this.#call(signal))
      : step.input as Input<VerbName>;
    return await this.context.verbs.plan(step.verb as VerbName, input, this.#call(signal));
  }

  #computedSend({ input }: Step): ComputedSend {
    return new ComputedSend(input as Input<"message_send">, this.context.session, this.reaction?.trigger);
  }

  async #numbered(step: Step): Promise<Step> {
    const { session, caller } = this.context;
    return { ...step, input: await admitStep(step, this.reaction!.time, session, caller) };
  }

  #call(signal: AbortSignal): CallContext {
    return { caller: this.context.caller, signal, progress: () => {} };
  }
}
