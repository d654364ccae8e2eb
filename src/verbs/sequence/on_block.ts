import type { Catalog, Selection } from "../../catalog/catalog.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { type Input, runsOnFiles } from "../../contract/registry.ts";
import { type AnyStep, commandsIn, type OnBlock, placeText, type Step, stepsOf } from "../../contract/script_model.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import type { Session } from "../../session/session.ts";
import type { OtherVerbs, Outcome } from "../shared/plan.ts";
import { type Occasion, planTrigger, TriggerWatch } from "./on_trigger.ts";
import { answerOf, ReadyAnswer } from "./ready_answer.ts";
import { SendAllowance } from "./send_allowance.ts";
import { type StepContext, StepRunner } from "./step_runner.ts";

/** An occasion that cannot be served within this time is missed, since a later answer would be to an old question. */
const SERVE_WITHIN_MS = 250;
const MAX_WAITING = 64;
const MAX_WARNINGS = 3;

/** How often a block has run its steps, and how often it was set off and could not. */
export interface BlockCounts {
  times: number;
  missed: number;
}

/** The reads of a block's own message that stand at its top. A later frame must not hide from them the one that set it off. */
function readsOfFrame({ trigger, steps }: OnBlock, catalog: Catalog): Set<Step> {
  const watched = catalog.selectToRead(trigger.select, trigger.source);
  const reads = new Set<Step>();
  for (const step of commandsIn(steps)) {
    if (step.verb !== "message_read") break;
    const input = step.input as Input<"message_read">;
    if (input.expect === undefined || runsOnFiles("message_read", input)) continue;
    if (isSameSource(catalog.selectToRead(input.select, input.source), watched)) reads.add(step);
  }
  return reads;
}

function isSameSource(one: Selection, other: Selection): boolean {
  return one.diagnostic || other.diagnostic ? one.label === other.label : one.key === other.key;
}

/** An `on` block that runs beside its script, one occasion at a time. */
export class RunningBlock implements Work {
  readonly finished: Promise<Account>;
  readonly #watch: TriggerWatch;
  readonly #allowance: SendAllowance;
  readonly #waiting: Occasion[] = [];
  readonly #warnings = new Map<AnyStep, string>();
  readonly #context: StepContext;
  readonly #answer?: Step;
  readonly #readsOfFrame: Set<Step>;
  /** It has a wait, a traffic check or an `expect`, so the run's verdict rests on its seeing and serving every occasion. */
  readonly #isChecking: boolean;
  /** The first step for the next occasion. */
  #ready?: ReadyAnswer;
  #serving?: Promise<void>;
  #isClosed = false;
  #frames = 0;
  #shortfall?: Failure;

  constructor(
    readonly job: Job,
    readonly block: OnBlock,
    readonly counts: BlockCounts,
    { session, verbs }: { session: Session; verbs: OtherVerbs },
  ) {
    this.#context = { session, verbs, caller: job.caller };
    this.#isChecking = commandsIn(block.steps).some(({ verb, input }) =>
      verb === "message_wait" || verb === "message_check" || input.expect !== undefined
    );
    this.#answer = answerOf(block, session.catalog);
    this.#readsOfFrame = readsOfFrame(block, session.catalog);
    const trigger = planTrigger(session.catalog, block.trigger);
    this.#allowance = SendAllowance.of(session);
    this.#watch = new TriggerWatch(session, trigger, job.signal, (occasion) => this.#take(occasion));
    this.#getReady();
    this.finished = this.#run();
  }

  /** It takes no later occasion, and ends once it has served those up to now. */
  close(): void {
    this.#isClosed = true;
    this.#ready?.withdraw();
    // If the answer has just gone out, the frame that it answers must still be seen.
    Promise.resolve(this.#ready?.outcome).then(() => this.#watch.close());
  }

  async account(thorough: boolean): Promise<Account> {
    if (thorough && this.#isChecking) await this.#watch.settle();
    this.#mindHoles();
    const what = `the steps of the on block (${placeText(this.block, "line")})`;
    return { shortfall: this.#shortfall, unfinished: this.#isClosed ? [{ what, remainingMs: 0 }] : [] };
  }

  async #run(): Promise<Account> {
    await this.#watch.run().catch((thrown) => this.#fail(Failure.from(thrown), "could not watch the bus"));
    await this.#serving;
    this.#frames += (await this.#ready?.outcome)?.framesSent ?? 0;
    const warnings = [...this.#warnings.values()];
    const { hole, blindness } = this.#watch;
    this.#mindHoles();
    if (blindness?.isTotal) this.#doubt(blindness.cause, "Check that its sender is on the bus.");
    if (blindness && (this.#isChecking || this.block.trigger.where !== undefined)) {
      warnings.push(`${placeText(this.block)}: the on block may have been blind. ${blindness.cause}`);
    }
    if (hole) {
      warnings.push(
        `${placeText(this.block)}: frames were lost, so the on block may not have seen all that sets it off.`,
      );
    }
    return { frames: this.#frames, shortfall: this.#shortfall, warnings };
  }

  #take(occasion: Occasion): void {
    if (this.#waiting.push(occasion) > MAX_WAITING) {
      this.#waiting.shift();
      this.#miss();
    }
    if (!this.job.signal.aborted) this.#serving ??= this.#serveAll();
  }

  /** There is an occasion waiting, so this does not end before `#take` has stored its promise. */
  async #serveAll(): Promise<void> {
    for (let occasion; (occasion = this.#waiting.shift());) {
      const ready = this.#ready;
      this.#ready = undefined;
      const first = await ready?.outcome;
      if (first || await this.#admits(occasion)) await this.#serve(occasion, first);
      else this.#miss();
      if (this.job.signal.aborted) break;
    }
    this.#serving = undefined;
    this.#getReady();
  }

  #getReady(): void {
    const { job: { signal }, counts } = this;
    if (!this.#answer || this.#isClosed || signal.aborted || this.#allowance.waitMs > 0) return;
    const cue = this.#watch.nextFrame(SERVE_WITHIN_MS);
    this.#ready = new ReadyAnswer(this.#answer, cue, counts.times + 1, this.#context, signal);
  }

  /** To leave a frame unanswered breaks a chain of answers. A change of state does not come again, and so waits its turn. */
  async #admits({ origin }: Occasion): Promise<boolean> {
    const { where, silent } = this.block.trigger;
    const waitMs = this.job.keys.size > 0 ? this.#allowance.waitMs : 0;
    if (now() + waitMs > origin.time + SERVE_WITHIN_MS) return false;
    if (waitMs === 0) return true;
    if (where === undefined && silent === undefined) return false;
    await sleep(waitMs, this.job.signal).catch(() => {});
    return true;
  }

  /** `first` is the outcome of the first step, if the bus thread has sent that already. */
  async #serve(occasion: Occasion, first?: Outcome): Promise<void> {
    const { job, block } = this;
    const { session } = this.#context;
    const time = ++this.counts.times;
    const steps = new StepRunner(this.#context, {
      ...occasion,
      time,
      trigger: block.trigger,
      readsOfFrame: this.#readsOfFrame,
    });
    for (const step of stepsOf(block.steps)) {
      const outcome = first
        ? steps.origins.follow(step as Step, first, occasion.origin)
        : await steps.attempt(step as Step, job.signal);
      first = undefined;
      this.#note(step, outcome);
      if (!outcome.failure) continue;
      // The bus thread obeys an emergency stop before this thread hears of it, and the step may have failed by that.
      await session.stops.allHeard();
      return this.#fail(outcome.failure, `failed at line ${step.line} (${step.text}), with $N at ${time}`);
    }
  }

  #note(step: AnyStep, { framesSent = 0, cause, warnings: [warning] = [] }: Outcome): void {
    this.#frames += framesSent;
    // A schedule that is begun anew sends a frame at once.
    this.#allowance.spend(Math.max(framesSent, cause ? 1 : 0));
    if (warning && this.#warnings.size < MAX_WARNINGS) this.#warnings.set(step, `${placeText(step)}: ${warning}`);
  }

  #miss(): void {
    this.counts.missed++;
    this.#doubt(
      "It was set off faster than it could run its steps, and left a time out.",
      "Shorten its steps, or judge the whole stretch afterwards with {{signal_history}} and {{.expect}}.",
    );
  }

  #mindHoles(): void {
    const { hole } = this.#watch;
    if (hole) this.#doubt(`It may not have seen all that sets it off. ${hole.cause}`, "Run it again.");
  }

  /** A check that was not made has not passed. */
  #doubt(cause: string, hint: string): void {
    if (!this.#isChecking) return;
    const message = `The on block (${placeText(this.block, "line")}) can't tell whether its checks hold. ${cause}`;
    this.#fallShort(new Failure("timeout", message, hint, { reason: "inconclusive" }));
  }

  #fail(failure: Failure, how: string): void {
    const message = `The on block (${placeText(this.block, "line")}) ${how}: ${failure.message}`;
    this.#fallShort(failure.with({ message, reason: "on_block_failed" }));
  }

  /** A block that has been stopped has not failed: whatever stopped it answers for that. */
  #fallShort(failure: Failure): void {
    if (this.job.signal.aborted) return;
    this.#shortfall = failure;
    this.job.stop(failure);
  }
}
