import { MAX_PAGE } from "../contract/arguments.ts";
import { type CallContext, type Caller, stampCall } from "../contract/caller.ts";
import { type Input, type Output, runsOnFiles, type VerbName, VERBS } from "../contract/registry.ts";
import { mapPaths, parseInput } from "../contract/validation.ts";
import { type Endpoint, endpointFor, expandHome, IS_WINDOWS, workingFolder } from "../ipc/endpoint.ts";
import { emergencyStop } from "../ipc/emergency_stop.ts";
import { RemoteSession } from "../ipc/remote_session.ts";
import type { BenchSession } from "./bench_session.ts";
import { wasStoppedSince } from "../ipc/stop_mark.ts";

/** What a front end knows of a call besides its arguments. */
export interface Control extends Partial<Omit<CallContext, "caller">> {
  /** From `stampCall`, if the call came in some time before it is dispatched. */
  madeAt?: number;
  /** For the `connect` of a run that brings its own session. */
  ownsSession?: boolean;
  /** For a front end that does more than call `connect`: how it connects a sequence's session, by way of `dispatcher`. */
  connect?(dispatcher: Dispatcher, args: Record<string, unknown>, control: Control): Promise<Output<"connect">>;
}

/** Takes a call from any front end to where it runs: the daemon, or this process if it needs no session. */
export class Dispatcher {
  readonly #session: RemoteSession;
  #bench?: BenchSession;

  /** `baseFolder` is what relative paths are relative to. It is asked only when there is one. */
  constructor(
    endpoint: Endpoint,
    readonly caller: () => Caller,
    readonly baseFolder: () => string | Promise<string> = workingFolder,
  ) {
    this.#session = new RemoteSession(endpoint);
  }

  async call<Name extends VerbName>(
    verb: Name,
    args: Record<string, unknown>,
    { signal = new AbortController().signal, progress = () => {}, ...control }: Control = {},
  ): Promise<Output<Name>> {
    const { madeAt = stampCall(), ownsSession, connect } = control;
    const input: Record<string, unknown> = await this.withAbsolutePaths(verb, parseInput(verb, args));
    const folder = VERBS[verb].starts === "sequence" && !input.stop ? await this.#folderIfAny() : undefined;
    const context = {
      caller: { ...this.caller(), madeAt, folder, ownsSession, zone: Deno.env.get("TZ") ?? "" },
      signal,
      progress,
    };
    return await this.#run(verb, input, context, connect) as Output<Name>;
  }

  /** Ends a session that was opened for a sequence, and kept while its consent was asked for. */
  async releaseBench(): Promise<void> {
    await this.#bench?.release();
  }

  async #run(
    verb: VerbName,
    input: Record<string, unknown>,
    context: CallContext,
    connect: Control["connect"],
  ): Promise<unknown> {
    const call = (): Promise<unknown> => this.#route(verb, input, context, connect);
    if (input.report === undefined || !input.overwrite || input.stop || input.dry_run) return call();
    const { withFailedReport } = await import("./stale_report.ts");
    return withFailedReport(verb, input, context, call);
  }

  async #route(
    verb: VerbName,
    input: Record<string, unknown>,
    context: CallContext,
    connect: Control["connect"],
  ): Promise<unknown> {
    if (verb === "message_stop" && input.all) return emergencyStop(this.#session, input.everywhere === true, context);
    const status = (): Promise<Output<"status">> => this.call("status", { limit: 1 }, context);
    if (runsOnFiles(verb, input)) {
      return (await import("./without_session.ts")).runOnFiles(verb, input, context, status);
    }
    if (verb === "connect" && input.bench === undefined && !context.caller.ceiling?.bench) {
      const { connectInFolder } = await import("./bench_search.ts");
      const connect = (whole: Input<"connect">) =>
        this.#session.call(verb, whole, context) as Promise<Output<"connect">>;
      return connectInFolder(input, await this.#folderIfAny(), connect);
    }
    const hasBench = verb === "sequence_run" && input.bench !== undefined && !input.stop;
    return hasBench ? this.#runOnBench(input, context, connect) : this.#session.call(verb, input, context);
  }

  /** A dry run with no session gets a daemon of its own, which opens no adapter and which no other client can find. */
  async #runOnBench(input: Input<"sequence_run">, context: CallContext, connect: Control["connect"]): Promise<unknown> {
    const isRehearsal = input.dry_run && (await this.call("status", { limit: 1 })).state === "disconnected";
    if (!isRehearsal) return this.#connectAndRun(input, context, connect);
    const home = await Deno.makeTempDir({ prefix: "agent-can-" });
    const own = new Dispatcher(endpointFor("check", home), () => ({ ...this.caller(), isRehearsal }), this.baseFolder);
    try {
      return await own.#connectAndRun(input, context, connect);
    } finally {
      await own.call("disconnect", {}).then(() => Deno.remove(home, { recursive: true })).catch(() => {});
    }
  }

  async #connectAndRun(
    input: Input<"sequence_run">,
    context: CallContext,
    connect: Control["connect"],
  ): Promise<unknown> {
    const { BenchSession } = await import("./bench_session.ts");
    return (this.#bench ??= new BenchSession()).run(input, {
      connect: (bench, { caller: { madeAt } }) => {
        const control = { madeAt, ownsSession: true };
        return connect?.(this, { bench }, control) ?? this.call("connect", { bench }, control);
      },
      // Connecting may have changed what the caller's ceiling allows.
      run: ({ caller, ...rest }) =>
        this.#session.call("sequence_run", input, { ...rest, caller: { ...caller, ...this.caller() } }) as Promise<
          Output<"sequence_run">
        >,
      disconnect: () => this.call("disconnect", {}),
      wasStoppedSince: (unixMs) => wasStoppedSince(this.#session.endpoint, unixMs),
    }, context);
  }

  /** A call that names no file needs none. */
  async #folderIfAny(): Promise<string | undefined> {
    try {
      return await this.baseFolder();
    } catch {
      return undefined;
    }
  }

  async withAbsolutePaths<Name extends VerbName>(verb: Name, input: Input<Name>): Promise<Input<Name>> {
    const paths: string[] = [];
    const expanded = mapPaths(verb, input, (path) => paths[paths.push(expandHome(path)) - 1]);
    // Loading node:path takes half as long as starting Deno does, so it is kept for paths that need it.
    if (paths.every((path) => !IS_WINDOWS && /^(\/[^/.][^/]*)+$/.test(path))) return expanded;
    const { isAbsolute } = await import("node:path");
    const { absolutePath } = await import("../common/absolute_path.ts");
    const base = paths.every(isAbsolute) ? "" : await this.baseFolder();
    return mapPaths(verb, expanded, (path) => absolutePath(base, path));
  }
}

/** Every `alias.Message` of the session, for completion; none if there is no session. */
export async function messageNames(dispatcher: Dispatcher): Promise<string[]> {
  const { state } = await dispatcher.call("status", { limit: 1 });
  if (state === "disconnected") return [];
  return (await dispatcher.call("schema", { brief: true, limit: MAX_PAGE })).messages!.map(({ name }) => name);
}
