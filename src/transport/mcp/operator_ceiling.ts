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
import type { BenchFile } from "../../session/bench/bench_file.ts";
import { OperatorRanges } from "./operator_ranges.ts";
import { arbId } from "../../can/frame.ts";

const FIXABLE = ["adapter", "bitrate", "bitrate_data", "dbc"] as const;

type Fixed = Partial<Pick<Input<"connect">, typeof FIXABLE[number]>>;

export interface CeilingFlags extends Fixed {
  read_only?: boolean;
  allow_tx?: string[];
  allow_range?: string[];
  bench?: string;
  confirm_tx?: boolean;
  files?: string;
}

/** What the flags of `--mcp` let this server do. The daemon enforces all of it but the fixed `connect` arguments. */
export class OperatorCeiling {
  readonly consents: Consents = new Consents();
  /** With absolute paths. */
  readonly fixed: Fixed;
  files?: Ceiling["files"];
  readonly ranges: OperatorRanges;
  readonly #fixedFiles: string[];
  readonly #ids = new Set<string>();
  /** Selectors by name that no DBC has yet given a meaning. Until one does, they allow nothing. */
  readonly #names = new Set<string>();

  /** A mistake in the flags stops the server from starting, while the operator is still there to see it. */
  static async from(flags: CeilingFlags): Promise<OperatorCeiling> {
    const benches = flags.bench === undefined ? undefined : await import("../../session/bench/bench_file.ts");
    const bench = await benches?.readBench(absolute(flags.bench!));
    const ceiling = new OperatorCeiling(flags, bench, bench ? benches!.filesOfBench(bench) : []);
    const { fixed } = ceiling;
    if (fixed.adapter !== undefined) parseAdapterName(fixed.adapter);
    if (bench || fixed.dbc || /^sim(:|$)/.test(fixed.adapter ?? "")) await ceiling.#resolveNames();
    else await ceiling.ranges.resolve([]);
    const mistyped = [...ceiling.#names].find((name) => /^\d[0-9a-f]*h?$/i.test(name));
    if (mistyped) {
      throw new UsageFailure(`--allow-tx ${mistyped} is neither an ID nor a name.`, "Write an ID in hex, as in 0x7E0.");
    }
    if (flags.files === undefined) return ceiling;
    ceiling.files = { folder: await realFolder(absolute(flags.files)), readable: ceiling.#fixedFiles };
    return ceiling;
  }

  private constructor(readonly flags: CeilingFlags, readonly bench: BenchFile | undefined, benchFiles: string[]) {
    const given: Fixed = Object.fromEntries(FIXABLE.flatMap((name) => {
      const value = flags[name] ?? bench?.connect[name];
      return value === undefined ? [] : [[name, value]];
    }));
    this.fixed = mapPaths("connect", given, absolute);
    this.ranges = new OperatorRanges(flags.allow_range);
    const named = pathsOf("connect", this.fixed).map(({ path }) => path);
    this.#fixedFiles = [...named, ...benchFiles, ...bench ? [absolute(flags.bench!)] : []];
    for (const selector of flags.allow_tx ?? []) {
      (parseRawSelector(selector) === undefined ? this.#names : this.#ids).add(selector);
    }
  }

  /** What travels with a call of this verb. */
  for(verb?: VerbName): Ceiling | undefined {
    const { bench } = this;
    const { read_only, allow_tx, confirm_tx } = this.flags;
    if (!Object.values(this.flags).some(Boolean)) return undefined;
    return {
      readOnly: read_only,
      allowTx: allow_tx && [...this.#ids],
      consents: confirm_tx ? this.consents.tokens : undefined,
      files: this.files,
      fixedFiles: [...this.#fixedFiles, ...bench?.keyFiles ?? []],
      bench: bench && { path: bench.path, digest: bench.digest, text: verb === "connect" ? bench.text : undefined },
      ...this.ranges.current,
    };
  }

  /** Names whose IDs the agent could choose, by opening the first session with a DBC of its own. */
  get looseNames(): string[] {
    return [...this.#names, ...this.ranges.unresolved];
  }

  /** The limits in words, for the agent. */
  describe(): string[] {
    const { read_only, allow_tx, allow_range, confirm_tx } = this.flags;
    const fixed = Object.keys(this.fixed).join(", ");
    return [
      read_only && "The operator has made this server read-only: it cannot send, or change a database.",
      !read_only && allow_tx && `The operator allows sends only to: ${allow_tx.join(", ")}.`,
      !read_only && allow_range && `The operator allows only these values: ${allow_range.join(", ")}.`,
      this.bench &&
      "The operator has set a bench file: connect needs no arguments, and status shows its limits and guards.",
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
    if (
      this.bench && input.bench !== undefined && await Deno.realPath(input.bench).catch(() => "") !== this.bench.path
    ) {
      const hint = "Leave out {{.bench}}. Only the person who runs this MCP server can change it.";
      throw new Failure("denied", `The operator has fixed the bench file at ${this.bench.path}.`, hint);
    }
    // With the nominal bitrate fixed, a data phase of the agent's choosing could still disturb the bus.
    const isClassic = this.fixed.bitrate && !this.fixed.bitrate_data;
    if (isClassic && (input.fd && !this.bench?.connect.fd || input.bitrate_data)) {
      throw new Failure(
        "denied",
        "The operator has fixed the bitrate of a classic CAN bus.",
        "Leave out {{.fd}} and {{.bitrate_data}}.",
      );
    }
    // A bench file of the agent's own must not bring CAN FD in either.
    return isClassic && !this.bench ? { ...input, fd: false } : input;
  }

  /** Fixes names to the IDs that they mean now, so that reconnecting with another DBC cannot move them. */
  async pinNames(dispatcher: Dispatcher): Promise<void> {
    if (this.ranges.unresolved.length > 0) {
      await this.ranges.resolve((await dispatcher.call("status", { limit: 1 })).dbc);
    }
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
    const { resolveNames } = await import("../../verbs/connect/preparation.ts");
    const { settingsFrom } = await import("../../session/settings.ts");
    const { bench, fixed, flags } = this;
    const input = { adapter: "virtual", fd: bench?.connect.fd, ...fixed, allow_range: flags.allow_range };
    const { catalog } = await resolveNames({ ...settingsFrom(input), bench });
    for (const key of catalog.resolveAll([...this.#names])!) this.#ids.add(arbId(key));
    await this.ranges.resolveIn(catalog);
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
