import { quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { flagOf } from "./spelling.ts";
import { parseArgument, UsageFailure } from "./validation.ts";
import type { Arguments } from "./verb.ts";
import { type Command, COMMANDS, commandsUnder, GLOBAL_ARGS, MCP_COMMAND } from "./commands.ts";

export interface Invocation {
  /** A key of `COMMANDS`, the first word of a group, or empty. */
  command: string;
  /** By argument name, as typed: the verb's own validation gives them their types. */
  args: Record<string, unknown>;
  json: boolean;
  help: boolean;
  version: boolean;
  session?: string;
}

/** Arguments that take all the words that remain, so that `Enable=1 Mode=RUN` needs no quotes. */
const TAKES_REST = ["data", "command"];

const STRETCH = 1000;

export async function parseArgv(argv: string[]): Promise<Invocation> {
  const { command, rest } = splitCommand(argv);
  const known = COMMANDS.get(command);
  const { flags, words } = await readFlags(rest, { ...known?.args, ...GLOBAL_ARGS }, command);
  const { json, help, version, session, ...args } = flags;
  const isOn = (name: string, value: unknown): boolean =>
    value === true || value !== undefined && parseArgument(name, GLOBAL_ARGS[name], value) === true;
  if (known && !help) placeWords(words, known, command, args);
  return {
    command,
    args,
    json: isOn("json", json),
    help: isOn("help", help),
    version: isOn("version", version),
    session: session as string | undefined,
  };
}

/** The arguments of a script's own line, such as `on`, which is spelled as a command is. */
export async function parseWords(
  keyword: string,
  form: Pick<Command, "args" | "positional">,
  argv: string[],
): Promise<Record<string, unknown>> {
  const { flags, words } = await readFlags(argv, form.args, keyword);
  for (const name of form.positional ?? []) if (words.length > 0) flags[name] ??= words.shift();
  if (words.length === 0) return flags;
  throw new UsageFailure(
    `${keyword} does not expect ${quote(words[0])}.`,
    "A condition goes in quotes, after --where.",
  );
}

/** The command that some words name, or the group that a single word names. */
export function findCommand(words: string[]): string {
  const [first, second] = words.join(" ").replace("_", " ").split(" ");
  if (COMMANDS.has(first)) return first;
  if (COMMANDS.has(`${first} ${second}`)) return `${first} ${second}`;
  const group = commandsUnder(first);
  if (group.length > 0 && second === undefined) return first;
  if (/^(e-?stop|stop|halt|kill|panic|abort)$/i.test(first)) {
    throw new UsageFailure(
      `There is no command ${quote(first)}, and nothing was stopped.`,
      "The emergency stop is: agent-can message stop --all",
    );
  }
  // As for "send" alone, or "list message".
  const sharing = [...COMMANDS.keys()].filter((name) => name.endsWith(` ${first}`));
  const typed = second === undefined ? first : `${first} ${second}`;
  throw new UsageFailure(
    `There is no command ${quote(typed)}.`,
    `${didYouMean(typed, sharing.length > 0 ? sharing : COMMANDS.keys())} \`agent-can help\` lists them.`,
  );
}

/** Takes the command's words out from among the global flags that may stand before and between them. */
function splitCommand(argv: string[]): { command: string; rest: string[] } {
  const places = argv.flatMap((word, index) => word.startsWith("-") || argv[index - 1] === "--session" ? [] : [index]);
  if (argv.includes(MCP_COMMAND)) {
    const rest = argv.filter((word) => word !== MCP_COMMAND);
    return { command: MCP_COMMAND, rest: argv[0] === "help" ? rest.with(0, "--help") : rest };
  }
  if (places.length === 0) return { command: "", rest: argv };
  const first = argv[places[0]];
  const taken = places.slice(0, COMMANDS.has(first.replace("_", " ")) ? 1 : 2);
  return {
    command: findCommand(taken.map((index) => argv[index])),
    rest: argv.filter((_, index) => !taken.includes(index)),
  };
}

async function readFlags(
  argv: string[],
  accepted: Arguments,
  command: string,
): Promise<{ flags: Record<string, unknown>; words: string[] }> {
  // Any node: module adds 10 to 30 ms to Deno's start-up, so a call with switches alone, as the emergency stop is, goes without.
  const switches = Object.keys(accepted).filter((name) => !accepted[name].placeholder && argv.includes(flagOf(name)));
  const plain = argv.filter((word) => !switches.some((name) => word === flagOf(name)));
  if (!plain.some((word) => word.startsWith("-"))) {
    return { flags: Object.fromEntries(switches.map((name) => [name, true])), words: plain };
  }
  const { parseArgs } = await import("node:util");
  const spellings = Object.entries(accepted).flatMap(([name, { placeholder }]) =>
    [name, flagOf(name).slice(2)].map((spelling) => [spelling, { type: placeholder ? "string" : "boolean" }] as const)
  );
  const options = { ...Object.fromEntries(spellings), help: { type: "boolean", short: "h" } } as const;
  const flags: Record<string, unknown> = {};
  const words: string[] = [];
  const tokenize = (args: string[]) => parseArgs({ args, options, strict: false, tokens: true }).tokens;
  for (const token of inStretches(argv, tokenize)) {
    if (token.kind === "positional") words.push(token.value);
    if (token.kind !== "option") continue;
    const name = token.name.replaceAll("-", "_");
    const { rawName, value, inlineValue } = token;
    if (!Object.hasOwn(accepted, name)) {
      throw new UsageFailure(
        `${`agent-can ${command}`.trim()} has no flag ${quote(rawName)}.`,
        didYouMean(rawName, Object.keys(accepted).map(flagOf)),
      );
    }
    const { placeholder, repeats, itemsOfFlag, help } = accepted[name];
    if (placeholder && (value === undefined || !inlineValue && value.startsWith("--"))) {
      throw new UsageFailure(`${rawName} needs a value.`, help);
    }
    if (placeholder && name in flags && !repeats) throw new UsageFailure(`${rawName} is given twice.`, "Give it once.");
    if (repeats) ((flags[name] ??= []) as unknown[]).push(...itemsOfFlag?.(value!) ?? [value]);
    else flags[name] = value ?? true;
  }
  return { flags, words };
}

/** `parseArgs` takes quadratic time over very many words or short flags, so it is given a few at a time. */
function* inStretches<Token extends { kind: string; index: number }>(
  argv: string[],
  tokenize: (args: string[]) => Token[],
): Generator<Token | { kind: "positional"; value: string }> {
  const isHugeGroup = (word: string, at: number): boolean =>
    word.length > STRETCH && /^-[^-]/.test(word) && !argv[at - 1]?.startsWith("--");
  for (let start = 0; start < argv.length;) {
    const words = argv.slice(start, start + STRETCH);
    const tokens = tokenize(words.map((word, at) => isHugeGroup(word, start + at) ? word.slice(0, STRETCH) : word));
    const terminator = tokens.find(({ kind }) => kind === "option-terminator");
    // The last flag of a stretch may have its value in the next.
    const end = terminator?.index ?? (start + STRETCH < argv.length ? tokens.at(-1)!.index : STRETCH);
    yield* tokens.filter(({ index }) => index < end);
    start += end;
    if (!terminator) continue;
    for (const value of argv.slice(start + 1)) yield { kind: "positional", value };
    return;
  }
}

function placeWords(
  words: string[],
  { positional = [] }: Command,
  command: string,
  args: Record<string, unknown>,
): void {
  for (const name of positional.filter((name) => !(name in args))) {
    if (words.length > 0) args[name] = words.splice(0, TAKES_REST.includes(name) ? words.length : 1).join(" ");
  }
  if (words.length === 0) return;
  throw new UsageFailure(
    `agent-can ${command} does not expect ${quote(words[0])}.`,
    `It may need a flag before it, or quotes around a value with spaces or a *. \`agent-can help ${command}\` shows the usage.`,
  );
}

/** The arguments that would make this call, as for an example. */
export function formatArgv(command: string, args: Record<string, unknown>): string[] {
  const { positional = [] } = COMMANDS.get(command)!;
  const words = Object.entries(args).flatMap(([name, value]) => {
    if (value === true) return [flagOf(name)];
    if (Array.isArray(value)) return value.flatMap((item) => [flagOf(name), String(item)]);
    if (typeof value === "object") return Object.entries(value!).map(([signal, given]) => `${signal}=${given}`);
    return positional.includes(name) ? [String(value)] : [flagOf(name), String(value)];
  });
  return [...command.split(" "), ...words];
}

/** A command line to paste into a POSIX shell. */
export function formatCommandLine(command: string, args: Record<string, unknown>): string {
  return ["agent-can", ...formatArgv(command, args).map(quotedWord)].join(" ");
}

export function quotedWord(word: string): string {
  return /^[\w.,:/=@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
