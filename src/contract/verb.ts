import type * as z from "zod/mini";
import type { Argument } from "./arguments.ts";

export type Arguments = Record<string, Argument>;

type ValueOf<A> = A extends Argument<infer T> ? T : never;

/** The validated arguments of a call. */
export type InputOf<Args> =
  & { [Name in keyof Args as Args[Name] extends { required: true } ? Name : never]: ValueOf<Args[Name]> }
  & { [Name in keyof Args as Args[Name] extends { required: true } ? never : Name]?: ValueOf<Args[Name]> };

export interface Example {
  does: string;
  args: Record<string, unknown>;
}

/** What a verb can change. MCP annotations, the transmit ceiling and the audit log all follow from it. */
export type Effect =
  /** Nothing. */
  | "reads"
  /** Only a file that an argument names. */
  | "writes_file"
  /** The session's own state, in a way that is safe to repeat. */
  | "sets_up"
  /** It ends transmissions, which a machine may be relying on. */
  | "stops"
  /** It puts frames on the bus. */
  | "transmits";

/** What can go on by itself. A run's `schedules` count as one job; a `request` is any exchange of several frames. */
export const JOB_KINDS = [
  "sequence",
  "playback",
  "trace",
  "schedules",
  "request",
  "on_block",
  "poll",
  "scan",
  "share",
  "flash",
] as const;

export type JobKind = typeof JOB_KINDS[number];

/** The sets of tools that `--mcp --tools` picks among. */
export const TOOL_SETS = ["core", "test", "analysis", "diag", "flash", "j1939", "canopen", "dbc"] as const;

export type ToolSet = typeof TOOL_SETS[number];

/** The folders of `src/verbs/`. */
export type Family =
  | "connect"
  | "observe"
  | "send"
  | "trace"
  | "sequence"
  | "diag"
  | "flash"
  | "j1939"
  | "canopen"
  | "discover"
  | "check"
  | "dbc";

/** Everything about a verb but what it does. Help, MCP tools, completions, the skill and the reference come from it. */
export interface Verb<Args extends Arguments = Arguments, Output = unknown> {
  /** One line. Texts may hold `{{verb_name}}` and `{{.argument_name}}`. */
  summary: string;
  details: string;
  /** More for help and the reference. A tool's description leaves it out, since a client keeps that in its context. */
  notes?: string;
  effect: Effect;
  family: Family;
  toolSet: ToolSet;
  /** A verb that runs in the front end needs no session. */
  runsIn: "daemon" | "front_end";
  /** The arguments with any of which a verb of the daemon works on files, and so runs in the front end instead. */
  onFilesWith?: string[];
  /** Whether a script may have it as a step. */
  isStep?: boolean;
  /** The job that a call begins, unless it has `stop` or `dry_run`. */
  starts?: JobKind;
  args: Args;
  /** Arguments that a command line may give by position. A last one named `data` takes all the words that remain. */
  positional?: string[];
  /** Arguments of which a call must give exactly one. */
  oneOf?: string[];
  /** Arguments that mean nothing without one of some others. */
  needs?: Record<string, string[]>;
  /** Built on demand: only MCP needs it, and every CLI call would pay for it. */
  output(): z.ZodMiniType<Output>;
  /** For a result that is no error, and yet makes the CLI's exit status 1. */
  succeeded?(result: Output): boolean;
  examples: Example[];
}

export function defineVerb<const Args extends Arguments, Output>(verb: Verb<Args, Output>): Verb<Args, Output> {
  return verb;
}
