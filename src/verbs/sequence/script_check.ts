import { type FrameKey, keyOf } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { checkCreatable, regularFileSize } from "../../common/files.ts";
import { Slices } from "../../common/slices.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, VerbName } from "../../contract/registry.ts";
import {
  type AnyStep,
  atPlace,
  commandsIn,
  type OnBlock,
  type Place,
  placeText,
  type Repeat,
  type Script,
  type Step,
  type Test,
} from "../../contract/script_model.ts";
import { type NamedPath, pathsOf } from "../../contract/validation.ts";
import type { JobKind } from "../../contract/verb.ts";
import { refuseReplacedScriptInputs } from "../../session/protected_inputs.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { ComputedSend } from "./computed_send.ts";
import { type Elapsed, Forecast } from "./forecast.ts";
import { lastWordOf, MAX_FINALLY_MS } from "./last_word.ts";
import { planTrigger } from "./on_trigger.ts";
import { admitStep, withAbsolutePaths } from "./step_input.ts";

const SOME_ORIGIN = { seq: 0, time: 0 };

export interface CheckOptions {
  /** The scripts' own files, and those that the run itself writes. */
  ownFiles: NamedPath[];
  overwrite: boolean;
  /** A dry run asks nobody for consent. */
  isDry: boolean;
  keepGoing: boolean;
}

/** What the check has learnt that the run needs. */
export interface Findings {
  /** The identities that the run sends on. */
  keys: Set<FrameKey>;
  /** Those that it makes requests on. */
  requestKeys: Set<FrameKey>;
  /** Those of each `on` block. */
  blockKeys: Map<OnBlock, Set<FrameKey>>;
  /** The kinds of job that the last script leaves running. */
  leftRunning: JobKind[];
}

/** Plans every step without running it, and throws what one would, with its line. The steps' paths become absolute. */
export async function checkScripts(scripts: Script[], call: Call, options: CheckOptions): Promise<Findings> {
  const slices = new Slices();
  const files: { place: Place; paths: NamedPath[] }[] = [];
  for (const step of scripts.flatMap((script) => [...commandsIn(script.main), ...commandsIn(script.finally)])) {
    await slices.giveWay();
    step.input = await withAbsolutePaths(step, call.caller).catch((thrown) => Promise.reject(atPlace(step, thrown)));
    const paths = step.verb === "sleep" ? [] : pathsOf(step.verb, step.input as Input<VerbName>);
    if (paths.length > 0) files.push({ place: step, paths });
  }
  await refuseReplacedScriptInputs(options.ownFiles, files);
  const forecast = await Forecast.from(call.session);
  const findings: Findings = { keys: new Set(), requestKeys: new Set(), blockKeys: new Map(), leftRunning: [] };
  for (const { path, written } of options.ownFiles) if (written) await foreseeWrite(forecast, path, options.overwrite);
  for (const script of scripts) {
    await new ScriptCheck({ script, call, options, findings, slices }, forecast).run();
    findings.leftRunning = forecast.leftRunning;
    forecast.endScript();
  }
  return findings;
}

async function foreseeWrite({ written }: Forecast, path: string, overwrite: boolean): Promise<void> {
  if (written.has(path) && !overwrite) {
    throw new Failure("io_error", `${path} would be written twice.`, "Choose another path, or pass {{.overwrite}}.");
  }
  await checkCreatable(path, overwrite);
  written.add(path);
}

interface Subject {
  script: Script;
  call: Call;
  options: CheckOptions;
  findings: Findings;
  slices: Slices;
}

/** Follows one way that a script can go. */
class ScriptCheck {
  #finallyBegan: Elapsed;
  #mayOverrun = false;
  /** The value of `$N`. */
  #time = 1;

  /** `block` is the `on` block whose steps it follows. */
  constructor(readonly subject: Subject, readonly forecast: Forecast, readonly block?: OnBlock) {
    this.#finallyBegan = forecast.elapsed;
  }

  async run(): Promise<void> {
    const { script, options } = this.subject;
    const afterFailure = new ScriptCheck(this.subject, this.forecast.copy());
    await this.#walk(script.main);
    await this.#walkFinally();
    if (!options.keepGoing) return;
    await afterFailure.#walkLaterTests().catch((thrown) => {
      const hint = "With {{.keep_going}}, any test may follow finally, and finally may run more than once. " +
        "Put what a test needs under setup.";
      throw thrown instanceof Failure && thrown.constructor === Failure ? thrown.with({ hint }) : thrown;
    });
  }

  /** Each test but the first, as it would find the bus if every test before it had failed at once. */
  async #walkLaterTests(): Promise<void> {
    const { forecast, subject, subject: { script } } = this;
    if (script.tests.length < 2) return;
    const parts = splitByTest(script.main);
    if (parts.has(undefined)) await this.#walk(parts.get(undefined)!);
    const before = forecast.copy();
    for (let round = 0; round < 2; round++) {
      await this.#walkFinally();
      forecast.keepOnlyWhatRanIn(before);
    }
    for (const test of script.tests.slice(1)) await new ScriptCheck(subject, forecast.copy()).#walk(parts.get(test)!);
  }

  async #walkFinally(): Promise<void> {
    const { forecast, subject: { script } } = this;
    forecast.part = "finally";
    this.#finallyBegan = forecast.elapsed;
    await this.#walk(script.finally);
    forecast.finish(() => true);
    this.#checkTime(script.steps.at(-1)!);
    forecast.part = "main";
  }

  async #walk(repeat: Repeat, isRepeated = false): Promise<void> {
    const { forecast } = this;
    const { count, body } = repeat;
    // The second pass finds what the first leaves in its own way. Any later one would be the same.
    const passes = isRepeated ? 1 : Math.min(count, 2);
    let before = forecast.elapsed;
    for (let pass = 0; pass < passes; pass++) {
      before = forecast.elapsed;
      for (const item of body) {
        if ("body" in item) await this.#walk(item, isRepeated || pass > 0);
        else {
          await this.#check(item).catch((thrown) => Promise.reject(atPlace(item, thrown)));
          this.#checkTime(item);
        }
      }
    }
    const { least, most } = forecast.elapsed;
    forecast.pass({ least: (count - passes) * (least - before.least), most: (count - passes) * (most - before.most) });
    this.#checkTime(repeat);
  }

  async #check(step: AnyStep): Promise<void> {
    const { forecast, subject: { call: { session, caller, signal }, slices } } = this;
    await slices.giveWay();
    signal.throwIfAborted();
    if (step.verb === "on") return this.#checkBlock(step.block);
    const input = await admitStep(step, this.#time, session, caller);
    if (!step.numbered) step.input = input;
    if (step.verb === "sleep") return forecast.pass({ least: Number(input.duration), most: Number(input.duration) });
    const isDry = input.dry_run === true;
    const plan = await this.#plan(step, input as Input<VerbName>);
    const paths = pathsOf(step.verb, input as Input<VerbName>);
    if (plan.starts && !this.block) plan.starts.givesWay = false;
    for (const { path, written, isTrace } of paths) {
      if (written) forecast.refuseRecorded(path);
      // A trace may be a folder or a glob, and its plan checks it.
      else if (!isTrace && !forecast.written.has(path)) await regularFileSize(path);
    }
    // How fast a computed value moves is known only when its step runs.
    if (!step.isComputed) {
      await plan.check?.(!paths.some(({ path, written }) => !written && forecast.isYetToBeWritten(path)));
    }
    if (!step.numbered) step.fingerprint = plan.fingerprint;
    if (plan.sends && !isDry) this.#checkSends(plan.sends);
    const lastWord = forecast.part === "finally" && !isDry ? lastWordOf(plan) : undefined;
    if (lastWord) forecast.makeWayFor(lastWord);
    forecast.apply(plan, isDry, step.isComputed);
    for (const { path, written, isFolder } of paths) {
      if (isFolder) forecast.written.add(path);
      else if (written) await foreseeWrite(forecast, path, input.overwrite === true);
    }
  }

  #checkSends({ orders, purpose }: NonNullable<Plan<unknown>["sends"]>): void {
    const { block, subject: { call: { session, caller }, options, findings } } = this;
    const asked = options.isDry ? undefined : { ...purpose, text: `${purpose.text}, as a step of a sequence` };
    for (const order of orders) {
      session.gate.check(order, caller, asked);
      findings.keys.add(keyOf(order.frame));
      if (purpose.isRequest) findings.requestKeys.add(keyOf(order.frame));
      if (block) findings.blockKeys.get(block)!.add(keyOf(order.frame));
    }
  }

  /** A block may run at once and again, or never. So it must work twice from here, and no later step may rely on it. */
  async #checkBlock(block: OnBlock): Promise<void> {
    const { call, findings } = this.subject;
    planTrigger(call.session.catalog, block.trigger);
    findings.blockKeys.getOrInsert(block, new Set());
    const inside = new ScriptCheck(this.subject, this.forecast.copy(), block);
    inside.forecast.hasOrigin = true;
    for (; inside.#time <= 2; inside.#time++) await inside.#walk(block.steps);
  }

  async #plan({ verb, isComputed }: Step, written: Input<VerbName>): Promise<Plan<unknown>> {
    const { subject: { call: { session, verbs, caller, signal } }, forecast, block } = this;
    const computed = isComputed && new ComputedSend(written as Input<"message_send">, session, block?.trigger);
    const input = computed ? await computed.foreseen({ caller, signal }) : written;
    const origin = forecast.hasOrigin ? SOME_ORIGIN : undefined;
    const context = { caller, signal, progress: () => {} };
    return await verbs.plan(verb as VerbName, input, context, { circumstances: forecast, origin });
  }

  /** A `finally` that runs out of time is cut off, which would leave out the safe command. */
  #checkTime(place: Place): void {
    const { part, elapsed } = this.forecast;
    if (part !== "finally") return;
    const limit = `${formatDuration(MAX_FINALLY_MS)}, which is the limit under finally`;
    if (elapsed.least - this.#finallyBegan.least >= MAX_FINALLY_MS) {
      const hint = "Shorten it, or move the long steps above finally.";
      throw atPlace(place, new Failure("limit", `By here the steps take ${limit}.`, hint, { reason: "time_limit" }));
    }
    if (this.#mayOverrun || elapsed.most - this.#finallyBegan.most < MAX_FINALLY_MS) return;
    this.#mayOverrun = true;
    const warning = `${placeText(place)}: by here the steps could take ${limit}. The rest would then be left out.`;
    this.subject.script.warnings.push(warning);
  }
}

/** Each test's own steps, in their repeats. Those before the first test are under `undefined`. */
function splitByTest(repeat: Repeat): Map<Test | undefined, Repeat> {
  const parts = new Map<Test | undefined, Repeat>();
  for (const item of repeat.body) {
    for (const [test, part] of "body" in item ? splitByTest(item) : [[item.test, item] as const]) {
      parts.getOrInsertComputed(test, () => ({ ...repeat, body: [] })).body.push(part);
    }
  }
  return parts;
}
