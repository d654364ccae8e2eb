import { MAX_PAGE } from "../contract/arguments.ts";
import { type CallContext, type Caller, stampCall } from "../contract/caller.ts";
import { type Input, jobStartedBy, type Output, runsOnFiles, type VerbName, VERBS } from "../contract/registry.ts";
import { mapPaths, parseInput } from "../contract/validation.ts";
import { type Endpoint, expandHome, IS_WINDOWS, workingFolder } from "../ipc/endpoint.ts";
import { emergencyStop } from "../ipc/emergency_stop.ts";
import { RemoteSession } from "../ipc/remote_session.ts";

/** What a front end knows of a call besides its arguments. */
export interface Control extends Partial<Omit<CallContext, "caller">> {
  /** From `stampCall`, if the call came in some time before it is dispatched. */
  madeAt?: number;
}

/** Takes a call from any front end to where it runs: the daemon, or this process if it needs no session. */
export class Dispatcher {
  readonly #session: RemoteSession;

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
    { signal = new AbortController().signal, progress = () => {}, madeAt = stampCall() }: Control = {},
  ): Promise<Output<Name>> {
    const input: Record<string, unknown> = await this.withAbsolutePaths(verb, parseInput(verb, args));
    const folder = VERBS[verb].starts === "sequence" && !input.stop ? await this.#folderIfAny() : undefined;
    const context = { caller: { ...this.caller(), madeAt, folder }, signal, progress };
    return await this.#run(verb, input, context) as Output<Name>;
  }

  async #run(verb: VerbName, input: Record<string, unknown>, context: CallContext): Promise<unknown> {
    if (verb === "message_stop" && input.all) return emergencyStop(this.#session, input.everywhere === true, context);
    const status = (): Promise<Output<"status">> => this.call("status", { limit: 1 }, context);
    if (runsOnFiles(verb, input)) {
      return (await import("./without_session.ts")).runOnFiles(verb, input, context, status);
    }
    const call = (): Promise<unknown> => this.#session.call(verb, input, context);
    if (verb === "connect" && input.bench === undefined && !context.caller.ceiling?.bench) {
      const { connectInFolder } = await import("./bench_search.ts");
      const connect = (whole: Input<"connect">) =>
        this.#session.call(verb, whole, context) as Promise<Output<"connect">>;
      return connectInFolder(input, await this.#folderIfAny(), connect);
    }
    if (!jobStartedBy(verb, input) || input.report === undefined || !input.overwrite) return call();
    const { withFailedReport } = await import("./stale_report.ts");
    return withFailedReport(verb, input, context, call);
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
