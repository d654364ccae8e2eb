import { absolutePath } from "../../common/absolute_path.ts";
import { parseAdapterName } from "../../bus/adapters/catalog.ts";
import { Failure, quote } from "../../common/failure.ts";
import { fileFailure } from "../../common/files.ts";
import { MAX_PAGE } from "../../contract/arguments.ts";
import type { Ceiling } from "../../contract/caller.ts";
import { type Input, type VerbName, VERBS } from "../../contract/registry.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { mapPaths, parseInput, pathsOf, UsageFailure } from "../../contract/validation.ts";
import { expandHome, workingFolder } from "../../ipc/endpoint.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";
import { Consents } from "./consents.ts";

const FIXABLE = ["adapter", "bitrate", "bitrate_data", "dbc"] as const;

type Fixed = Partial<Pick<Input<"connect">, typeof FIXABLE[number]>>;

export interface CeilingFlags extends Fixed {
  read_only?: boolean;
  allow_tx?: string[];
  confirm_tx?: boolean;
  files?: string;
}

/** What the flags of `--mcp` let this server do. The daemon enforces all of it but the fixed `connect` arguments. */
export class OperatorCeiling {
  readonly consents: Consents = new Consents();
  /** With absolute paths. */
  readonly fixed: Fixed;
  files?: Ceiling["files"];
  readonly #ids = new Set<string>();
  /** Selectors by name that no DBC has yet given a meaning. Until one does, they allow nothing. */
  readonly #names = new Set<string>();

  /** A mistake in the flags stops the server from starting, while the operator is still there to see it. */
  static async from(flags: CeilingFlags): Promise<OperatorCeiling> {
    const ceiling = new OperatorCeiling(flags);
    const { fixed } = ceiling;
    if (fixed.adapter !== undefined) parseAdapterName(fixed.adapter);
    if (fixed.dbc || /^sim(:|$)/.test(fixed.adapter ?? "")) await ceiling.#resolveNames();
    const mistyped = [...ceiling.#names].find((name) => /^\d[0-9a-f]*h?$/i.test(name));
    if (mistyped) {
      throw new UsageFailure(`--allow-tx ${mistyped} is neither an ID nor a name.`, "Write an ID in hex, as in 0x7E0.");
    }
    if (flags.files === undefined) return ceiling;
    const readable = pathsOf("connect", fixed as Input<"connect">).map(({ path }) => path);
    ceiling.files = { folder: await realFolder(absolute(flags.files)), readable };
    return ceiling;
  }

  private constructor(readonly flags: CeilingFlags) {
    const given: Fixed = Object.fromEntries(
      FIXABLE.flatMap((name) => flags[name] === undefined ? [] : [[name, flags[name]]]),
    );
    this.fixed = mapPaths("connect", given as Input<"connect">, absolute);
    for (const selector of flags.allow_tx ?? []) {
      (parseRawSelector(selector) === undefined ? this.#names : this.#ids).add(selector);
    }
  }

  get current(): Ceiling | undefined {
    const { read_only, allow_tx, confirm_tx } = this.flags;
    if (!Object.values(this.flags).some(Boolean)) return undefined;
    return {
      readOnly: read_only,
      allowTx: allow_tx && [...this.#ids],
      consents: confirm_tx ? this.consents.tokens : undefined,
      files: this.files,
      fixedFiles: pathsOf("connect", this.fixed as Input<"connect">).map(({ path }) => path),
    };
  }

  /** Names whose IDs the agent could choose, by opening the first session with a DBC of its own. */
  get looseNames(): string[] {
    return [...this.#names];
  }

  /** The limits in words, for the agent. */
  describe(): string[] {
    const { read_only, allow_tx, confirm_tx } = this.flags;
    const fixed = Object.keys(this.fixed).join(", ");
    return [
      read_only && "The operator has made this server read-only: it cannot send, or change a database.",
      !read_only && allow_tx && `The operator allows sends only to: ${allow_tx.join(", ")}.`,
      !read_only && confirm_tx && "The operator is asked before the first send to each ID.",
      fixed && `The operator has fixed these arguments of connect, so leave them out: ${fixed}.`,
      this.files && `Files must be in ${this.files.folder}.`,
    ].filter((limit) => typeof limit === "string").filter(Boolean);
  }

  offers(verb: VerbName): boolean {
    return !this.flags.read_only || VERBS[verb].effect !== "transmits";
  }

  /** The arguments of a `connect`, with the operator's filled in. Other values for those are denied. */
  async fixConnect(args: Record<string, unknown>, dispatcher: Dispatcher): Promise<Record<string, unknown>> {
    const given = Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null));
    const input = await dispatcher.withAbsolutePaths("connect", parseInput("connect", { ...this.fixed, ...given }));
    for (const name of FIXABLE) {
      if (this.fixed[name] === undefined || comparable(input, name) === comparable(this.fixed, name)) continue;
      throw new Failure(
        "denied",
        `The operator has fixed {{.${name}}} at ${quote(this.fixed[name])}, so it cannot be ${quote(input[name])}.`,
        "Leave it out. Only the person who runs this MCP server can change it.",
      );
    }
    // With the nominal bitrate fixed, a data phase of the agent's choosing could still disturb the bus.
    if (this.fixed.bitrate && !this.fixed.bitrate_data && (input.fd || input.bitrate_data)) {
      throw new Failure(
        "denied",
        "The operator has fixed the bitrate of a classic CAN bus.",
        "Leave out {{.fd}} and {{.bitrate_data}}.",
      );
    }
    return input;
  }

  /** Fixes names to the IDs that they mean now, so that reconnecting with another DBC cannot move them. */
  async pinNames(dispatcher: Dispatcher): Promise<void> {
    for (const name of [...this.#names]) {
      const found = await dispatcher.call("schema", { filter: name, brief: true, limit: MAX_PAGE }).catch(() =>
        undefined
      );
      if (found?.messages?.length && this.#names.delete(name)) {
        for (const { arb_id } of found.messages) this.#ids.add(arb_id);
      }
    }
  }

  async #resolveNames(): Promise<void> {
    const { allowedIds } = await import("../../session/settings.ts");
    for (const id of await allowedIds({ adapter: "virtual", ...this.fixed, allow_tx: this.looseNames })) {
      this.#ids.add(id);
    }
    this.#names.clear();
  }
}

function absolute(path: string): string {
  return absolutePath(workingFolder(), expandHome(path));
}

async function realFolder(path: string): Promise<string> {
  const real = await Deno.realPath(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  if ((await Deno.stat(real)).isDirectory) return real;
  throw new UsageFailure(`--files ${path} is not a folder.`, "Give a folder.");
}

function comparable(input: Fixed, name: keyof Fixed): string {
  if (name === "adapter") return parseAdapterName(input.adapter!).name;
  if (name !== "dbc") return String(input[name]);
  return input.dbc!.map((source) => JSON.stringify(Object.entries(source).filter(([, value]) => value).sort())).sort()
    .join();
}
