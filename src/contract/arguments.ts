import * as z from "zod/mini";
import { formatDuration, parseAmount, parseBitrate, parseDuration } from "../common/units.ts";

const MAX_SELECTOR_LENGTH = 600;
export const MAX_PATH_LENGTH = 4096;
/** The most that one page of a list may be asked to hold. */
export const MAX_PAGE = 10_000;

/** One argument of a verb: its validation, its help, and how a command line spells it. */
export interface Argument<T = unknown> {
  /**
   * Accepts its own output, because the front end and then the daemon both apply it.
   * Built on demand: building every verb's would add a quarter to the time of a CLI call.
   */
  schema(): z.ZodMiniType<T>;
  /** The form that a tool offers, where the whole schema would be repeated at length. */
  offered?(): z.ZodMiniType;
  help: string;
  /** Completes "must be …" in an error. */
  expects: string;
  /** The placeholder in help. A switch has none. */
  placeholder?: string;
  required?: boolean;
  /** The flag may be repeated. */
  repeats?: boolean;
  /** The items that one use of a repeated flag gives, where the schema takes each item of a list as it is. */
  itemsOfFlag?(written: string): unknown[];
  /** What a shell can complete it with. */
  completes?: "message" | "signal" | "signal=" | "adapter" | "file" | readonly string[];
  /** It names a file that the verb writes. */
  written?: boolean;
  /** The verb changes that file in place, also while a session has it loaded. */
  edited?: boolean;
  /** It names a trace, which may be a folder or a glob. */
  isTrace?: boolean;
  /** With this other argument, it names a folder to write into, and replaces nothing. */
  folderWith?: string;
  /** Rewrites the paths inside a value. */
  mapPaths?(value: T, map: (path: string) => string): T;
}

/** Clients send numbers, booleans, arrays and objects as strings; `revive` turns one back, or leaves it to be refused. */
function fromText<T>(revive: (text: string) => unknown, schema: z.ZodMiniType<T>): z.ZodMiniType<T> {
  return z.pipe(z.transform((value) => typeof value === "string" ? revive(value.trim()) : value), schema);
}

function numberFromText(text: string): unknown {
  return /^(-?\d+|0x[0-9a-f]+)$/i.test(text) ? Number(text) : text;
}

export function listFromText(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? [JSON.parse(text)].flat() : text.split(",").map((item) => item.trim());
  } catch {
    return text;
  }
}

function wholeNumber(min: number, max: number): z.ZodMiniType<number> {
  return fromText(numberFromText, z.int().check(z.gte(min), z.lte(max)));
}

export function boundedText(maxLength: number): z.ZodMiniString<string> {
  return z.string().check(z.minLength(1), z.maxLength(maxLength));
}

function quantity(
  parse: (value: number | string) => number,
  schema: z.ZodMiniType<number, number>,
): z.ZodMiniType<number> {
  return z.pipe(z.pipe(z.union([z.number(), z.string()]), z.transform(parse)), schema);
}

export function required<T>(argument: Argument<T>): Argument<T> & { required: true } {
  return { ...argument, required: true };
}

export function toggle(help: string): Argument<boolean> {
  const revive = (text: string): unknown => /^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : text;
  return { schema: () => fromText(revive, z.boolean()), help, expects: "true or false" };
}

export function integer(help: string, min: number, max: number): Argument<number> {
  return {
    schema: () => wholeNumber(min, max),
    help,
    expects: `a whole number from ${min} to ${max}`,
    placeholder: "N",
  };
}

/** One whole number, or a list of them. */
export function integers(help: string, max: number, most: number): Argument<number[]> {
  const list = (): z.ZodMiniType<number[]> => z.array(wholeNumber(0, max)).check(z.minLength(1), z.maxLength(most));
  const asList = (value: number | string | (number | string)[]): unknown =>
    typeof value === "string" ? listFromText(value) : [value].flat();
  return {
    schema: () =>
      z.pipe(
        z.pipe(z.union([z.int(), z.string(), z.array(z.union([z.int(), z.string()]))]), z.transform(asList)),
        list(),
      ),
    help,
    expects: `a whole number from 0 to ${max}, or up to ${most} of them with commas between`,
    placeholder: "N",
  };
}

export function factor(help: string, min: number, max: number): Argument<number> {
  const revive = (text: string): unknown => /^\d*\.?\d+$/.test(text) ? Number(text) : text;
  const schema = (): z.ZodMiniType<number> => fromText(revive, z.number().check(z.gte(min), z.lte(max)));
  return { schema, help, expects: `a number from ${min} to ${max}`, placeholder: "FACTOR" };
}

export function text(help: string, placeholder: string, maxLength: number = MAX_SELECTOR_LENGTH): Argument<string> {
  return { schema: () => boundedText(maxLength), help, expects: `text of 1 to ${maxLength} characters`, placeholder };
}

export function numberOrName(help: string, placeholder: string): Argument<string> {
  const schema = (): z.ZodMiniType<string> =>
    z.pipe(z.union([z.int(), boundedText(MAX_SELECTOR_LENGTH)]), z.transform(String));
  return { schema, help, expects: "a whole number or a name", placeholder };
}

export function choice<const T extends string>(help: string, values: readonly T[]): Argument<T> {
  return {
    schema: () => z.enum(values),
    help,
    expects: `one of ${values.join(", ")}`,
    placeholder: "NAME",
    completes: values,
  };
}

export function selector(help: string): Argument<string> {
  const expects = "a selector in a string, such as 0x123 or alias.Message";
  return { ...text(help, "SELECTOR"), expects, completes: "message" };
}

export function texts(help: string, placeholder: string, most: number): Argument<string[]> {
  const split = (value: unknown): unknown =>
    [value].flat().flatMap((item) => typeof item === "string" ? listFromText(item.trim()) : item);
  return {
    schema: () => z.pipe(z.transform(split), z.array(boundedText(MAX_SELECTOR_LENGTH)).check(z.maxLength(most))),
    help,
    expects: `a list of up to ${most} strings`,
    placeholder,
    repeats: true,
  };
}

export function choices<const T extends string>(help: string, values: readonly T[]): Argument<T[]> {
  const list = texts(help, "NAME,…", values.length);
  return {
    help,
    placeholder: list.placeholder,
    repeats: true,
    schema: () => z.pipe(list.schema(), z.array(z.enum(values)).check(z.minLength(1))),
    expects: `any of ${values.join(", ")}, with commas between`,
    completes: values,
  };
}

export function signalNames(help: string): Argument<string[]> {
  return { ...texts(help, "NAME", 256), completes: "signal" };
}

export function duration(help: string, minMs: number, maxMs: number): Argument<number> {
  return {
    schema: () => quantity(parseDuration, z.number().check(z.gte(minMs), z.lte(maxMs))),
    help,
    expects: `a duration from ${formatDuration(minMs)} to ${
      formatDuration(maxMs)
    }, in milliseconds or as in 10ms, 1.5s, 2m`,
    placeholder: "DURATION",
  };
}

/** It stays text, for `parseAmount`. */
export function sizeOrTime(help: string): Argument<string> {
  const isEnough = (written: string): boolean => {
    const { bytes = 0, ms = 0 } = parseAmount(written) ?? {};
    return bytes >= 1000 || ms >= 100;
  };
  return {
    schema: () => z.string().check(z.refine(isEnough)),
    help,
    expects: "a size from 1kB, as in 100MB, or a time from 100ms, as in 10m or 8h, with its unit",
    placeholder: "SIZE|TIME",
  };
}

export function bitrate(help: string, max: number): Argument<number> {
  return {
    schema: () => quantity(parseBitrate, z.int().check(z.gte(5000), z.lte(max))),
    help,
    expects: `a bitrate from 5k to ${max / 1e6}M, in bit/s or as in 500k`,
    placeholder: "BITRATE",
  };
}

export function path(help: string): Argument<string> {
  return { ...text(help, "PATH", MAX_PATH_LENGTH), completes: "file", mapPaths: (value, map) => map(value) };
}

export function tracePath(help: string): Argument<string> {
  return { ...path(help), isTrace: true };
}

export function outputPath(help: string): Argument<string> {
  return { ...path(help), written: true };
}

export function adapter(help: string): Argument<string> {
  return {
    ...text(help, "ADAPTER", MAX_PATH_LENGTH),
    completes: "adapter",
    isTrace: true,
    mapPaths: (value, map) => value.replace(/(?<=^replay:).+/s, map),
  };
}

/** Not split at commas, which a value may hold. */
export function assignments(help: string): Argument<string[]> {
  const asList = (value: unknown): unknown => {
    const given = typeof value === "string" && /^\s*[[{]/.test(value) ? listFromText(value.trim()) : value;
    return [given].flat().flatMap((item) =>
      item && typeof item === "object" ? Object.entries(item).map((pair) => pair.join("=")) : item
    );
  };
  const pair = (): z.ZodMiniType<string> => boundedText(MAX_PATH_LENGTH).check(z.regex(/^[A-Za-z_]\w*=/));
  return {
    schema: () => z.pipe(z.transform(asList), z.array(pair()).check(z.maxLength(256))),
    help,
    expects: "up to 256 of NAME=value",
    placeholder: "NAME=VALUE",
    repeats: true,
  };
}

export type Payload = string | Record<string, unknown>;

/** Hex bytes or signal values, or a list of either. Which it must be depends on the target, so the daemon looks inside. */
export function payload(help: string): Argument<Payload | unknown[]> {
  return {
    schema: () =>
      z.union([
        z.record(z.string(), z.unknown()),
        z.string().check(z.maxLength(200_000)),
        z.array(z.union([z.record(z.string(), z.unknown()), z.string()])),
      ]),
    help,
    expects: "hex bytes in a string, or signal values, or a list of such pages",
    placeholder: "DATA",
    completes: "signal=",
  };
}

export function paging(): { limit: Argument<number>; offset: Argument<number> } {
  return {
    limit: integer("The most entries; by default all that fit.", 1, MAX_PAGE),
    offset: integer("Entries to skip: a reply's next_offset.", 0, 1e9),
  };
}
