// Which files on disk a trace's path stands for. The file policy and the reader both go by this one list.
import { basename, dirname, join, matchesGlob, relative, sep } from "node:path";
import { Failure } from "../../common/failure.ts";
import { fileFailure } from "../../common/files.ts";
import { manifestFor } from "../manifest.ts";

export const MAX_FILES = 100_000;
const MAX_ENTRIES = 500_000;
const MAX_DEPTH = 16;
/** Matching a name may take time that grows as a power of this. */
const MAX_STARS = 4;
const WILDCARD = /[*?[{]/;

/** Where a search begins, and what the names below it must match, one pattern for each level. */
export interface Search {
  folder: string;
  patterns: string[];
}

/** Nothing if the path is a file, or is missing and no glob. A name that exists is never taken as a pattern. */
export async function searchOf(path: string): Promise<Search | undefined> {
  for (let folder = path;; folder = dirname(folder)) {
    const info = await Deno.stat(folder).catch(() => undefined);
    if (!info && dirname(folder) !== folder) continue;
    const rest = relative(folder, path);
    if (!info?.isDirectory || rest !== "" && !WILDCARD.test(rest)) return undefined;
    return { folder, patterns: rest.split(sep).filter(Boolean) };
  }
}

/** What systems leave among users' files, and outputs that are still being written. */
export function isLitter(name: string): boolean {
  return name.startsWith(".") || name === "__MACOSX" || /\.[0-9a-f]{8}\.partial$/.test(name);
}

/**
 * The files, by name, with the manifests of those that were rotated here. A folder that matches gives all below it.
 * A link to a folder is listed as a file, and is not followed.
 */
export async function filesFound({ folder, patterns }: Search): Promise<string[]> {
  const tooMany = (what: string): Failure =>
    new Failure("limit", `${join(folder, ...patterns)} has over ${what}.`, "Pick fewer with a folder or a glob.");
  if (patterns.some((pattern) => pattern.split(/[*{]/).length > MAX_STARS + 1)) {
    throw new Failure("limit", `A name in a glob may have ${MAX_STARS} of * and {.`, "Use fewer.");
  }
  const found = new Set<string>();
  let entries = 0;
  const walk = async (parent: string, wanted: string[][], depth: number): Promise<void> => {
    if (depth > MAX_DEPTH) throw tooMany(`${MAX_DEPTH} levels of folders`);
    const inner: [string, string[][]][] = [];
    try {
      for await (const { name, isDirectory } of Deno.readDir(parent)) {
        if (++entries > MAX_ENTRIES) throw tooMany(`${MAX_ENTRIES} names to search`);
        const left = isLitter(name)
          ? []
          : [...new Map(wanted.flatMap((one) => after(one, name)).map((one) => [one.length, one])).values()];
        if (isDirectory && left.length > 0) inner.push([join(parent, name), left]);
        else if (left.some(({ length }) => length === 0)) found.add(join(parent, name));
        if (found.size > MAX_FILES) throw tooMany(`${MAX_FILES} files`);
      }
    } catch (thrown) {
      // A card's own folders, such as lost+found, are closed to users and hold no recording.
      const isSystems = depth > 0 && /^(lost\+found|System Volume Information|\$RECYCLE\.BIN)$/.test(basename(parent));
      if (!isSystems) throw fileFailure("read", parent, thrown);
    }
    for (const [path, left] of inner) await walk(path, left, depth + 1);
  };
  await walk(folder, [patterns], 0);
  for (const manifest of new Set([...found].map(manifestFor))) {
    if (manifest && !found.has(manifest) && await Deno.lstat(manifest).catch(() => undefined)) found.add(manifest);
  }
  return [...found].sort();
}

/** The patterns that are left for the levels below `name`, for each way in which it matches. `**` is any number of levels. */
function after(patterns: string[], name: string): string[][] {
  const [first, ...rest] = patterns;
  if (first === undefined) return [patterns];
  if (first === "**") return [patterns, ...after(rest, name)];
  return name === first || matchesGlob(name, first) ? [rest] : [];
}

/** Every file that reading `path` may open: those of a folder or a glob, or else the path itself. */
export async function filesNamedBy(path: string): Promise<string[]> {
  const search = await searchOf(path);
  return search ? await filesFound(search) : [path];
}
