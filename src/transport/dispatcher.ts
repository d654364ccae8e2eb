import { MAX_PAGE } from "../contract/arguments.ts";
import type { CallContext, Caller } from "../contract/caller.ts";
import type { Input, Output, VerbName } from "../contract/registry.ts";
import { mapPaths, parseInput } from "../contract/validation.ts";
import { type Endpoint, IS_WINDOWS, userHome } from "../ipc/endpoint.ts";
import { RemoteSession } from "../ipc/remote_session.ts";

/** Takes a call from any front end to where it runs: the daemon, or this process if it needs no session. */
export class Dispatcher {
  readonly #session: RemoteSession;

  /** `baseFolder` is what relative paths are relative to. It is asked only when there is one. */
  constructor(
    endpoint: Endpoint,
    readonly caller: () => Caller,
    readonly baseFolder: () => string | Promise<string> = Deno.cwd,
  ) {
    this.#session = new RemoteSession(endpoint);
  }

  async call<Name extends VerbName>(
    verb: Name,
    args: Record<string, unknown>,
    { signal = new AbortController().signal, progress = () => {} }: Partial<Omit<CallContext, "caller">> = {},
  ): Promise<Output<Name>> {
    const input = await this.#withAbsolutePaths(verb, parseInput(verb, args));
    const context = { caller: this.caller(), signal, progress };
    return await this.#run(verb, input, context) as Output<Name>;
  }

  async #run(verb: VerbName, input: Record<string, unknown>, context: CallContext): Promise<unknown> {
    switch (verb) {
      case "adapters_list":
        return { adapters: await (await import("../can/adapters/catalog.ts")).discoverAdapters() };
      case "trace_decode":
        return (await import("../runtime/handlers/trace_decode.ts")).traceDecode(
          input as Input<"trace_decode">,
          context,
        );
      default:
        return this.#session.call(verb, input, context);
    }
  }

  async #withAbsolutePaths<Name extends VerbName>(verb: Name, input: Input<Name>): Promise<Input<Name>> {
    const paths: string[] = [];
    const expanded = mapPaths(verb, input, (path) => paths[paths.push(path.replace(/^~(?=$|[\\/])/, userHome)) - 1]);
    // Loading node:path takes half as long as starting Deno does, so it is kept for paths that need it.
    if (paths.every((path) => !IS_WINDOWS && /^(\/[^/.][^/]*)+$/.test(path))) return expanded;
    const { isAbsolute, resolve } = await import("node:path");
    const base = paths.every(isAbsolute) ? "" : await this.baseFolder();
    return mapPaths(verb, expanded, (path) => resolve(base, path));
  }
}

/** Every `alias.Message` of the session, for completion; none if there is no session. */
export async function messageNames(dispatcher: Dispatcher): Promise<string[]> {
  const { state } = await dispatcher.call("status", { limit: 1 });
  if (state === "disconnected") return [];
  return (await dispatcher.call("schema", { brief: true, limit: MAX_PAGE })).messages.map(({ name }) => name);
}
