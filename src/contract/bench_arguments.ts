// The arguments by which a call names a bench file or limits a signal.
import * as z from "zod/mini";
import { type Argument, path, texts } from "./arguments.ts";

export const BENCH_FILE_NAME = "agent-can.toml";
export const MAX_LIMITS = 256;

const NUMBER = String.raw`[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?`;
const RANGE = new RegExp(String.raw`^([^=]+\.[^=]+)=\s*(${NUMBER})\s*\.\.\s*(${NUMBER})$`, "i");

/** The least and the most that a signal may be sent with. `name` is `Message.Signal`. */
export interface NamedRange {
  name: string;
  min: number;
  max: number;
}

/** Nothing unless the text is as in `Message.Signal=0..3000`, with the lower end first. */
export function parseRange(text: string): NamedRange | undefined {
  const [, name, min, max] = RANGE.exec(text) ?? [];
  return Number(min) <= Number(max) && Number.isFinite(Number(max) - Number(min))
    ? { name: name.trim(), min: Number(min), max: Number(max) }
    : undefined;
}

export function ranges(help: string): Argument<string[]> {
  const list = texts(help, "SIGNAL=MIN..MAX", MAX_LIMITS);
  // A client may give the table of the bench file.
  const fromTable = (value: unknown): unknown =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.entries(value).map(([name, ends]) => `${name}=${[ends].flat().join("..")}`)
      : value;
  return {
    ...list,
    schema: () =>
      z.pipe(z.transform(fromTable), list.schema().check(z.refine((all) => all.every((one) => parseRange(one))))),
    offered: () => z.array(z.string()),
    expects: `up to ${MAX_LIMITS} entries such as Command.Speed=0..3000, each with its lower end first`,
  };
}

export const benchOfFile: Argument<string> = path("A bench file whose databases to use.");
