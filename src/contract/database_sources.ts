import * as z from "zod/mini";
import type { Protocol } from "../dbc/model.ts";
import { type Argument, boundedText, integer, listFromText, MAX_PATH_LENGTH } from "./arguments.ts";

const MAX_DBC_FILES = 32;

/** A database file, and how to read it. */
export interface DbcSource {
  alias: string;
  path: string;
  encoding?: string;
  bus?: string;
  protocol?: Protocol;
  node?: number;
  variant?: string;
  /** A described ECU's request and reply IDs, as `parseLink` reads them. */
  ids?: string;
}

type Options = Omit<DbcSource, "alias" | "path">;
type OptionName = keyof Options;
type OptionFields = { [Name in OptionName]-?: z.ZodMiniOptional<z.ZodMiniType<NonNullable<Options[Name]>>> };

interface Option<T> {
  schema(): z.ZodMiniType<T>;
  /** How help spells it. */
  usage: string;
  /** The value that a command line's text stands for, if not the text itself. */
  revive?(text: string): unknown;
}

/** What may follow the alias, each as `@name:value`. The encoding needs no name. */
const OPTIONS: { [Name in OptionName]-?: Option<NonNullable<Options[Name]>> } = {
  encoding: { schema: () => boundedText(40), usage: "@ENCODING" },
  bus: { schema: () => boundedText(512), usage: "@bus:NAME" },
  protocol: {
    // Plain text to a client: every tool that takes a database repeats this schema.
    schema: () => z.pipe(z.string(), z.enum(["j1939", "nmea2000"])),
    usage: "@protocol:j1939|nmea2000",
    revive: (text) => text.toLowerCase(),
  },
  node: { schema: integer("", 1, 127).schema, usage: "@node:1..127" },
  variant: { schema: () => boundedText(512), usage: "@variant:NAME" },
  ids: { schema: () => boundedText(40), usage: "@ids:0x701/0x709" },
};
const OPTION_NAMES = Object.keys(OPTIONS) as OptionName[];

/** The options, as fields of an object's schema. */
export function sourceOptionFields(): OptionFields {
  return Object.fromEntries(OPTION_NAMES.map((name) => [name, z.optional(OPTIONS[name].schema())])) as OptionFields;
}

/** The source alone, of anything that extends one. */
export function sourceOf(whole: DbcSource): DbcSource {
  const options = Object.fromEntries(OPTION_NAMES.map((name) => [name, whole[name]]));
  return { alias: whole.alias, path: whole.path, ...options };
}

/** As a command line spells it, and the same for equal sources. */
export function sourceText(source: DbcSource): string {
  const options = OPTION_NAMES.filter((name) => source[name] !== undefined)
    .map((name) => name === "encoding" ? `@${source[name]}` : `@${name}:${source[name]}`);
  return `${source.alias}${options.join("")}=${source.path}`;
}

/** `alias@option…=path`, or JSON. What is neither is left to be refused. */
function sourceFromText(text: string): unknown {
  const [, alias, written, path] = /^([^=@[{]*)((?:@[^=]*)?)=(.*)$/s.exec(text) ?? [];
  if (path === undefined) return listFromText(text.trim());
  const source: Record<string, unknown> = { alias, path };
  for (const option of written.split("@").slice(1)) {
    const [, given = "encoding", value] = /^(?:(\w+):)?(.*)$/s.exec(option)!;
    const name = OPTION_NAMES.find((known) => known === given.toLowerCase());
    if (!name || name in source) return text;
    source[name] = OPTIONS[name].revive?.(value) ?? value;
  }
  return source;
}

export function dbcSources(help: string): Argument<DbcSource[]> {
  const source = (): z.ZodMiniType<DbcSource> =>
    z.strictObject({
      alias: z.string().check(z.regex(/^(?!0[xX])[\p{L}\p{N}_-]{1,64}$/u)),
      path: boundedText(MAX_PATH_LENGTH),
      ...sourceOptionFields(),
    });
  const revive = (item: unknown): unknown => typeof item === "string" ? sourceFromText(item) : item;
  const distinct = (all: DbcSource[]): boolean =>
    new Set(all.map(({ alias }) => alias.toLowerCase())).size === all.length;
  return {
    schema: () =>
      z.pipe(
        z.transform((value) => [value].flat().flatMap(revive)),
        z.array(source()).check(z.maxLength(MAX_DBC_FILES), z.refine(distinct)),
      ),
    help,
    expects:
      `up to ${MAX_DBC_FILES} entries such as car=vehicle.dbc (alias=path), each with an alias of its own made ` +
      `of letters, digits, _ or -, and after it any of ${OPTION_NAMES.map((name) => OPTIONS[name].usage).join(", ")}`,
    placeholder: "ALIAS[@OPTION]=PATH",
    completes: "file",
    repeats: true,
    mapPaths: (all, map) =>
      all.map((one) => ({ ...one, path: one.path.startsWith("builtin:") ? one.path : map(one.path) })),
  };
}
