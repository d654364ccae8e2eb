import { Failure, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import type { Argument } from "./arguments.ts";
import { type Input, type VerbName, VERBS } from "./registry.ts";
import type { Arguments } from "./verb.ts";

const schemas = new Map<Argument, ReturnType<Argument["schema"]>>();

/** A call that is malformed in itself, whatever the session holds. */
export class UsageFailure extends Failure {
  constructor(message: string, hint?: string) {
    super("invalid_argument", message, hint);
  }
}

/** Checks and normalises a call's arguments. Unknown ones are refused, never ignored. */
export function parseInput<Name extends VerbName>(verb: Name, given: Record<string, unknown>): Input<Name> {
  const { args, oneOf, needs = {} } = VERBS[verb];
  refuseCansendForm(verb, given);
  const input = parseArguments(`{{${verb}}}`, args, given);
  for (const [name, needed] of Object.entries(needs)) {
    if (!isGiven(input[name]) || needed.some((other) => isGiven(input[other]))) continue;
    const others = needed.map((other) => `{{.${other}}}`).join(" or ");
    throw new UsageFailure(`{{.${name}}} goes only with ${others}.`, `Add ${others}, or leave it out.`);
  }
  // Times that count from different ends can be compared only once the file has been read.
  const [from, to] = [input.from, input.to].map(Number);
  if (from > to && (from < 0 || to >= 0)) throw new UsageFailure("{{.from}} is later than {{.to}}.", "Swap them.");
  if (oneOf && oneOf.filter((name) => input[name] !== undefined && input[name] !== false).length !== 1) {
    throw new UsageFailure(
      `{{${verb}}} needs either ${oneOf.map((name) => `{{.${name}}}`).join(" or ")}.`,
      "Give exactly one of them.",
    );
  }
  return input as Input<Name>;
}

function isGiven(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : value !== undefined && value !== false;
}

function refuseCansendForm(verb: VerbName, { target, data }: Record<string, unknown>): void {
  const [text, id, bytes] = /^(?:0x)?([0-9a-f]{1,8})#(?:#\w)?([\w.]*)$/i.exec(String(target)) ??
    /^(?:0x)?([0-9a-f]{3,8})#(?:#\w)?([\w.]*)$/i.exec(String(data)) ?? [];
  if (verb !== "message_send" || !text) return;
  throw new UsageFailure(
    `${quote(text)} is how cansend writes a frame; here the ID and the data are given apart.`,
    `Give the target 0x${id} and the data ${bytes || '""'}${text.includes("##") ? ", with {{.fd}} or {{.brs}}" : ""}.`,
  );
}

/** `owner` is what errors call the verb or command. */
export function parseArguments(
  owner: string,
  args: Arguments,
  given: Record<string, unknown>,
): Record<string, unknown> {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(args, name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, Object.keys(args)) || "It takes no arguments.";
    throw new UsageFailure(`${owner} has no argument ${quote(unknown)}.`, hint);
  }
  const input: Record<string, unknown> = {};
  for (const [name, argument] of Object.entries(args)) {
    const value = given[name];
    // Some clients send null, or an empty filter, for an argument that they mean to leave out.
    const absent = value === undefined || value === null || value === "" && name === "filter";
    if (!absent) input[name] = parseArgument(name, argument, value);
    else if (argument.required) throw new UsageFailure(`${owner} needs {{.${name}}}.`, argument.help);
  }
  return input;
}

export function parseArgument<T>(name: string, argument: Argument<T>, value: unknown): T {
  const { expects, help } = argument;
  if (!schemas.has(argument)) schemas.set(argument, argument.schema());
  const { success, data } = schemas.get(argument)!.safeParse(value);
  if (!success) throw new UsageFailure(`{{.${name}}} must be ${expects}, not ${quote(value)}.`, help);
  return data as T;
}

/** The same input with every path in it passed through `map`. */
export function mapPaths<Name extends VerbName>(
  verb: Name,
  input: Input<Name>,
  map: (path: string) => string,
): Input<Name> {
  const { args } = VERBS[verb];
  const entries = Object.entries(input).map(([name, value]) => [name, args[name].mapPaths?.(value, map) ?? value]);
  return Object.fromEntries(entries);
}

export interface NamedPath {
  path: string;
  written: boolean;
  edited?: boolean;
  /** It is read as a trace, and so may stand for many files. */
  isTrace?: boolean;
  /** It is a folder that new files are written into. */
  isFolder?: boolean;
}

/** The files that a call names. */
export function pathsOf<Name extends VerbName>(verb: Name, input: Input<Name>): NamedPath[] {
  const paths: NamedPath[] = [];
  for (const [name, value] of Object.entries(input)) {
    const { mapPaths, written = false, edited, isTrace, folderWith } = VERBS[verb].args[name];
    const isFolder = folderWith === undefined ? undefined : folderWith in input;
    mapPaths?.(value, (path) => paths[paths.push({ path, written, edited, isTrace, isFolder }) - 1].path);
  }
  return paths;
}
