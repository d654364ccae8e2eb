import { now } from "../../common/clock.ts";
import type { Failure } from "../../common/failure.ts";
import { type AnyStep, type OnBlock, placeText, type Script, type Test } from "../../contract/script_model.ts";
import type { Outcome } from "../shared/plan.ts";
import type { BlockCounts } from "./on_block.ts";
import type { Suite } from "./script_source.ts";
import { type Entry, Tally } from "./tally.ts";

/** More than a reply can hold. */
const MAX_KEPT = { firstPasses: 80, lastPasses: 80, failures: 200 };
const MAX_CAUSES = 50;
const MAX_WARNINGS = 50;
/** The passing steps that a report shows, shared among its tests. */
const MAX_REPORTED_STEPS = 20_000;
const MAX_REPORTED_STEPS_OF_A_TEST = 500;

export interface LogOptions {
  /** Each test keeps its steps, for a report. */
  keepsSteps?: boolean;
  /** Called once for each test, when it has passed or failed. */
  onDecided?(tally: Tally): void;
}

/** What a run has done, in bounded memory: its failures, its first and last steps, and counts of the rest. */
export class RunLog {
  readonly startedAt: number = now();
  /** The step that is running now, or that ran last. */
  step: AnyStep;
  done = 0;
  total = 0;
  failed = 0;
  entries = 0;
  singleFrames = 0;
  readonly failures: Entry[] = [];
  readonly firstPasses: Entry[] = [];
  readonly lastPasses: Entry[] = [];
  readonly blocks: Map<OnBlock, BlockCounts> = new Map();
  #script: Script;
  readonly #warnings: Set<string>;
  /** The reasons, or else the messages, of the failures so far. */
  readonly #causes = new Set<string>();
  /** Steps outside any test count under their script. */
  readonly #tallies = new Map<Test | Script, Tally>();

  constructor(readonly suite: Suite, readonly options: LogOptions = {}) {
    const { scripts } = suite;
    const cases = scripts.reduce((sum, { tests }) => sum + tests.length + 1, 0);
    const mostSteps = options.keepsSteps ? Math.min(MAX_REPORTED_STEPS_OF_A_TEST, MAX_REPORTED_STEPS / cases) : 0;
    for (const script of scripts) {
      for (const test of [...script.tests, undefined]) {
        this.#tallies.set(test ?? script, new Tally(script, test, mostSteps));
      }
      for (const step of script.steps) {
        this.#tallies.get(step.test ?? script)!.expect(step);
        this.total += step.times;
      }
    }
    this.#script = scripts[0];
    this.step = scripts[0].steps[0];
    this.#warnings = new Set([...scripts.flatMap(({ warnings }) => warnings), ...suite.warnings]);
  }

  get hasFailed(): boolean {
    return this.#causes.size > 0;
  }

  get hasPassed(): boolean {
    return !this.hasFailed && this.done === this.total;
  }

  get warnings(): string[] {
    const missed = [...this.blocks].filter(([, { missed }]) => missed > 0).map(([block, { times, missed }]) =>
      `${placeText(block)}: ${missed} of the ${
        times + missed
      } times that the on block was set off came too fast to serve.`
    );
    return [...missed, ...this.#warnings].slice(0, MAX_WARNINGS);
  }

  hasFailedBy({ reason, message }: Failure): boolean {
    return this.#causes.has(reason ?? message);
  }

  warn(warning: string): void {
    this.#warnings.add(warning);
  }

  countsOf(block: OnBlock): BlockCounts {
    return this.blocks.getOrInsert(block, { times: 0, missed: 0 });
  }

  beginScript(script: Script): void {
    this.#script = script;
    this.step = script.steps[0];
  }

  /** The steps under `finally` are to run once more than was planned. */
  repeatFinally(): void {
    const { steps } = this.#script;
    for (const { times } of steps.slice(steps.findLastIndex(({ test }) => test) + 1)) this.total += times;
  }

  /** Returns the time. */
  begin(step: AnyStep): number {
    this.step = step;
    return now();
  }

  add(step: AnyStep, began: number, ended: number, outcome: Outcome): void {
    this.done++;
    this.singleFrames += outcome.framesSent ?? 0;
    if (outcome.failure) this.failed++;
    this.#keep(step, began, ended, outcome);
  }

  /** Adds a failure that was found after a script's last step. */
  addAtEnd(failure: Failure): void {
    const { line, file, test } = this.step;
    this.#keep({ line, file, test, text: "(the end of the run)" }, now(), now(), { failure });
  }

  /** One for each test; and one for a script's other steps, if they failed or it has no test. */
  cases(): Tally[] {
    return [...this.#tallies.values()].filter(({ isCase }) => isCase);
  }

  #keep(step: Entry["step"], began: number, ended: number, outcome: Outcome): void {
    const script = this.#script;
    if (outcome.failure?.reason === "inconclusive") outcome.inconclusive = true;
    const entry = { order: this.entries++, step, atMs: began - this.startedAt, outcome };
    const tally = this.#tallies.get(step.test ?? script)!;
    const wasDecided = tally.outcome !== "skipped";
    tally.add(entry, began, ended);
    if (!wasDecided && tally.outcome !== "skipped" && tally.isCase) this.options.onDecided?.(tally);
    const { failure } = outcome;
    if (failure) {
      if (this.#causes.size < MAX_CAUSES) this.#causes.add(failure.reason ?? failure.message);
      if (this.failures.length < MAX_KEPT.failures) this.failures.push(entry);
    } else if (this.firstPasses.length < MAX_KEPT.firstPasses) this.firstPasses.push(entry);
    else if (this.lastPasses.push(entry) > MAX_KEPT.lastPasses) this.lastPasses.shift();
  }
}
