import { basename, dirname, isAbsolute, join } from "node:path";
import { absolutePath } from "../../common/absolute_path.ts";
import { Failure, invalid, listSome, quote } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import { realPathOf } from "../../common/real_path.ts";
import { decodeText } from "../../common/text_encoding.ts";
import type { Task } from "../../common/work.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Input } from "../../contract/registry.ts";
import { MAX_TESTS, parseScript, type ScriptSource } from "../../contract/script.ts";
import { MAX_RUN_MS, type Script } from "../../contract/script_model.ts";
import { Variables } from "../../contract/script_variables.ts";
import { globMatcher } from "../../contract/selector.ts";
import { MAX_SCRIPT_LENGTH } from "../../contract/verbs/timed.ts";
import { expandHome } from "../../ipc/endpoint.ts";
import { checkFiles } from "../../session/file_policy.ts";

const MAX_FILE_BYTES = 2 * MAX_SCRIPT_LENGTH;
const MAX_FILES = 500;
/** Counting every repetition. */
const MAX_STEPS = 10_000_000;

type Request =
  & Pick<Input<"sequence_run">, "path" | "script" | "set" | "test" | "out">
  & Pick<Caller, "ceiling" | "folder">;

/** The scripts of one run, in their order. */
export interface Suite {
  scripts: Script[];
  /** Every file that was read. */
  paths: string[];
  warnings: string[];
}

export const READ_SCRIPTS: Task<Request, Suite> = { name: "read_scripts", run: readSuite };

async function readSuite(request: Request): Promise<Suite> {
  const files = new ScriptFiles(request);
  const variables = new Variables(request.set);
  const matches = globMatcher(request.test ?? "*");
  const names: string[] = [];
  const selects = (name: string): boolean => names.push(name) > 0 && matches(name);
  const all: Script[] = [];
  for await (const source of files.scripts()) all.push(await parseScript(source, { variables, selects }));
  const scripts = all.filter(({ tests }) => request.test === undefined || tests.length > 0);
  if (scripts.length === 0) {
    const hint = names.length > 0
      ? `The whole name must match, with * for any part. The tests are: ${listSome(names, 10)}.`
      : "There is no test line.";
    throw new Failure("not_found", `No test matches ${quote(request.test)}.`, hint);
  }
  checkSize(scripts);
  return { scripts, paths: files.paths, warnings: variables.warnings };
}

function checkSize(scripts: Script[]): void {
  const steps = scripts.flatMap(({ steps }) => steps);
  if (scripts.flatMap(({ tests }) => tests).length > MAX_TESTS) {
    throw new Failure("limit", `A run may have ${MAX_TESTS} tests.`, "Split it, or pick some with {{.test}}.");
  }
  if (steps.reduce((sum, { times }) => sum + times, 0) > MAX_STEPS) {
    throw new Failure("limit", `The script would run over ${MAX_STEPS} steps.`, "Repeat less.");
  }
  const sleeps = steps.map((step) => step.verb === "sleep" ? step.times * Number(step.input.duration) : 0);
  if (sleeps.reduce((sum, ms) => sum + ms, 0) <= MAX_RUN_MS) return;
  throw new Failure("limit", "The script would sleep for over 24 hours, the limit of a run.", "Split it.", {
    reason: "time_limit",
  });
}

/** Reads each file once, and only where the caller may. */
class ScriptFiles {
  readonly #read = new Map<string, ScriptSource>();

  constructor(readonly request: Request) {}

  get paths(): string[] {
    return [...this.#read.keys()];
  }

  async *scripts(): AsyncGenerator<ScriptSource> {
    const { path, script: text, out, folder } = this.request;
    // Text that is saved must include the same files when it is run from there.
    if (text !== undefined) return yield { text, include: this.#includeFrom(out ? dirname(out) : folder) };
    const isFolder = (await Deno.stat(path!).catch(() => undefined))?.isDirectory;
    if (!isFolder) return yield { ...await this.#source(path!), file: undefined };
    for (const name of await scriptsIn(path!)) yield await this.#source(join(path!, name));
  }

  #includeFrom(folder?: string): ScriptSource["include"] {
    return (given) => {
      const path = expandHome(given);
      if (isAbsolute(path) || folder) return this.#source(absolutePath(folder ?? "", path));
      throw invalid(`${path} is relative, and the caller has no working folder.`, "Give an absolute path.");
    };
  }

  async #source(path: string): Promise<ScriptSource> {
    const known = this.#read.get(path);
    if (known) return known;
    if (this.#read.size >= MAX_FILES) throw new Failure("limit", `A run may read ${MAX_FILES} scripts.`, "Split it.");
    await checkFiles([{ path, written: false }], false, this.request.ceiling, () => []);
    const text = await readText(path);
    const identity = await realPathOf(path) ?? path;
    return this.#read.getOrInsert(path, {
      text,
      file: basename(path),
      identity,
      include: this.#includeFrom(dirname(path)),
    });
  }
}

/** Hidden files are left out, since editors and macOS keep their own copies under such names. */
async function scriptsIn(folder: string): Promise<string[]> {
  const entries = await Array.fromAsync(Deno.readDir(folder))
    .catch((thrown) => Promise.reject(fileFailure("read", folder, thrown)));
  const names = entries.filter(({ name, isDirectory }) => !isDirectory && /^[^.].*\.seq$/is.test(name));
  if (names.length === 0) throw new Failure("not_found", `${folder} has no .seq file.`, "Check the path.");
  return names.map(({ name }) => name).sort();
}

async function readText(path: string): Promise<string> {
  if (await regularFileSize(path) > MAX_FILE_BYTES) {
    const cause = `${path} is over the ${MAX_FILE_BYTES} bytes that a script may have.`;
    throw new Failure("limit", cause, "Check that it is the right file.");
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  return decodeText(bytes).text;
}
