// Checks the tables of a bench file against the keys that they may have.
import { Failure, invalid, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { CONNECT_KEYS } from "./bench.ts";
import type { Entry } from "./toml_entries.ts";
import { parseArgument } from "./validation.ts";
import type { Arguments, InputOf } from "./verb.ts";

export const MAX_BENCH_BYTES = 256 << 10;

/** Settings, and where the file has them. */
export interface Placed<Settings> {
  name: string;
  entry: Entry;
  settings: Settings;
}

export function requireTable(entry: Entry, form: string): void {
  if (!entry.isTable) throw entry.blame(invalid("This must be a table.", `Write ${form} on a line of its own.`));
}

/** `tables` are the keys that someone else reads. */
export function readTable<Args extends Arguments>(table: Entry, args: Args, tables: string[] = []): InputOf<Args> {
  requireTable(table, `[${table.keys.join(".")}]`);
  const settings: Record<string, unknown> = {};
  for (const [name, entry] of table.children) {
    if (tables.includes(name)) continue;
    if (!Object.hasOwn(args, name)) throw entry.blame(unknownKey(entry, [...Object.keys(args), ...tables]));
    settings[name] = entry.read(() => parseArgument(name, args[name], entry.whole));
  }
  const lacking = Object.keys(args).find((name) => args[name].required && settings[name] === undefined);
  if (lacking) throw table.blame(invalid(`It needs the key ${lacking}.`, args[lacking].help));
  return settings as InputOf<Args>;
}

export function unknownKey({ name, keys: path }: Entry, valid: string[]): Failure {
  const isMisplaced = path.length > 1 && Object.hasOwn(CONNECT_KEYS, name);
  const hint = isMisplaced ? "That key belongs at the top, above the first [table]." : didYouMean(name, valid);
  return invalid(`There is no key ${quote(name)} here.`, hint);
}

export function named<Args extends Arguments>(
  table: Entry | undefined,
  args: Args,
  most: number,
  tables: string[] = [],
): Placed<InputOf<Args>>[] {
  if (!table) return [];
  const form = `[${table.name}.NAME]`;
  requireTable(table, form);
  requireCount(table, table.children.size, most);
  return [...table.children].map(([name, entry]) => {
    requireTable(entry, form);
    if (/^\p{L}[\p{L}\p{N}_ -]{0,63}$/u.test(name)) return { name, entry, settings: readTable(entry, args, tables) };
    throw entry.blame(invalid("That is no name.", "Begin with a letter, and use up to 64 letters, digits, _ or -."));
  });
}

export function requireCount(table: Entry, count: number, most: number): void {
  if (count > most) throw table.blame(new Failure("limit", `It has ${count} entries, and ${most} is the limit.`));
}
