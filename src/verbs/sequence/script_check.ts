import { Failure, invalid } from "../../common/failure.ts";
import { checkCreatable, regularFileSize } from "../../common/files.ts";
import { Slices } from "../../common/slices.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, VerbName } from "../../contract/registry.ts";
import { atLine, type Repeat, type Script, type Step } from "../../contract/script.ts";
import { mapPaths, type NamedPath, pathsOf } from "../../contract/validation.ts";
import type { JobKind } from "../../contract/verb.ts";
import { expandHome } from "../../ipc/endpoint.ts";
import { admitted } from "../../session/admission.ts";
import { refuseReplacedScriptInputs } from "../../session/protected_inputs.ts";
import { loadedFiles } from "../../session/settings.ts";
import type { Report } from "../shared/junit.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { type Elapsed, Forecast } from "./forecast.ts";
import { lastWordOf, MAX_FINALLY_MS } from "./last_word.ts";

const SOME_ORIGIN = { seq: 0, time: 0 };

export interface CheckOptions {
  /** The script's own file, and its report. */
  ownFiles: NamedPath[];
  report?: Report;
  /** A dry run asks nobody for consent. */
  isDry: boolean;
}

/**
 * Plans every step without running it, and throws what one would, with its line. The script's paths become absolute.
 * Returns the kinds of job that the script leaves running.
 */
export async function checkScript(script: Script, call: Call, options: CheckOptions): Promise<JobKind[]> {
  const slices = new Slices();
  const files: { line: number; paths: NamedPath[] }[] = [];
  for (const step of script.steps) {
    await slices.giveWay();
    const paths = await withAbsolutePaths(step, call).catch((thrown) => Promise.reject(atLine(step.line, thrown)));
    if (paths.length > 0) files.push({ line: step.line, paths });
  }
  await refuseReplacedScriptInputs(options.ownFiles, files);
  const forecast = await Forecast.from(call.session);
  await new ScriptCheck(script, call, forecast, options).run();
  return forecast.leftRunning;
}

async function withAbsolutePaths(step: Step, { caller: { folder } }: Call): Promise<NamedPath[]> {
  const { verb } = step;
  if (verb === "sleep" || pathsOf(verb, step.input as Input<VerbName>).length === 0) return [];
  const { isAbsolute, resolve } = await import("node:path");
  const input = step.input = mapPaths(verb, step.input as Input<VerbName>, (given) => {
    const path = expandHome(given);
    if (isAbsolute(path) || folder) return resolve(folder ?? "", path);
    throw invalid(`${path} is relative, and the caller has no working folder.`, "Give an absolute path.");
  });
  return pathsOf(verb, input);
}

class ScriptCheck {
  readonly #slices = new Slices();
  #finallyBegan: Elapsed;
  #mayOverrun = false;

  constructor(
    readonly script: Script,
    readonly call: Call,
    readonly forecast: Forecast,
    readonly options: CheckOptions,
  ) {
    this.#finallyBegan = forecast.elapsed;
  }

  async run(): Promise<void> {
    const { script, forecast, options: { report } } = this;
    if (report) await this.#write(report.path, report.overwrite);
    await this.#walk(script.main);
    forecast.part = "finally";
    this.#finallyBegan = forecast.elapsed;
    await this.#walk(script.finally);
    forecast.finish(() => true);
    this.#checkTime(script.steps.at(-1)!.line);
  }

  async #walk({ count, body, line }: Repeat, isRepeated = false): Promise<void> {
    const { forecast } = this;
    // The second pass finds what the first leaves in its own way. Any later one would be the same.
    const passes = isRepeated ? 1 : Math.min(count, 2);
    let before = forecast.elapsed;
    for (let pass = 0; pass < passes; pass++) {
      before = forecast.elapsed;
      for (const item of body) {
        if ("body" in item) await this.#walk(item, isRepeated || pass > 0);
        else {
          await this.#check(item).catch((thrown) => Promise.reject(atLine(item.line, thrown)));
          this.#checkTime(item.line);
        }
      }
    }
    const { least, most } = forecast.elapsed;
    forecast.pass({ least: (count - passes) * (least - before.least), most: (count - passes) * (most - before.most) });
    this.#checkTime(line);
  }

  async #check(step: Step): Promise<void> {
    const { forecast, call: { session, caller, signal } } = this;
    const { verb } = step;
    await this.#slices.giveWay();
    signal.throwIfAborted();
    if (verb === "sleep") {
      return forecast.pass({ least: Number(step.input.duration), most: Number(step.input.duration) });
    }
    const input = step.input = await admitted(verb, step.input, caller, () => loadedFiles(session.settings));
    const isDry = step.input.dry_run === true;
    const plan = await this.#plan(verb, input);
    const paths = pathsOf(verb, input);
    for (const { path, written } of paths) {
      if (written) forecast.refuseRecorded(path);
      else if (!forecast.written.has(path)) await regularFileSize(path);
    }
    await plan.check?.(!paths.some(({ path, written }) => !written && forecast.written.has(path)));
    step.fingerprint = plan.fingerprint;
    if (plan.sends && !isDry) {
      const { orders, purpose } = plan.sends;
      const asked = this.options.isDry ? undefined : { ...purpose, text: `${purpose.text}, as a step of a sequence` };
      for (const order of orders) session.gate.check(order, caller, asked);
    }
    const lastWord = forecast.part === "finally" && !isDry ? lastWordOf(plan) : undefined;
    if (lastWord) forecast.makeWayFor(lastWord);
    forecast.apply(plan, isDry);
    for (const { path, written } of paths) if (written) await this.#write(path, step.input.overwrite === true);
  }

  #plan(verb: VerbName, input: Input<VerbName>): Promise<Plan<unknown>> {
    const { call: { verbs, caller, signal }, forecast } = this;
    const origin = forecast.hasOrigin ? SOME_ORIGIN : undefined;
    return verbs.plan(verb, input, { caller, signal, progress: () => {} }, { circumstances: forecast, origin });
  }

  /** A `finally` that runs out of time is cut off, which would leave out the safe command. */
  #checkTime(line: number): void {
    const { part, elapsed } = this.forecast;
    if (part !== "finally") return;
    const limit = `${formatDuration(MAX_FINALLY_MS)}, which is the limit under finally`;
    if (elapsed.least - this.#finallyBegan.least >= MAX_FINALLY_MS) {
      const hint = "Shorten it, or move the long steps above finally.";
      throw atLine(line, new Failure("limit", `By here the steps take ${limit}.`, hint, { reason: "time_limit" }));
    }
    if (this.#mayOverrun || elapsed.most - this.#finallyBegan.most < MAX_FINALLY_MS) return;
    this.#mayOverrun = true;
    this.script.warnings.push(`Line ${line}: by here the steps could take ${limit}. The rest would then be left out.`);
  }

  async #write(path: string, overwrite: boolean): Promise<void> {
    const { written } = this.forecast;
    if (written.has(path) && !overwrite) {
      throw new Failure("io_error", `${path} would be written twice.`, "Choose another path, or pass {{.overwrite}}.");
    }
    await checkCreatable(path, overwrite);
    written.add(path);
  }
}
