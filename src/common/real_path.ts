import { basename, dirname, join } from "node:path";

/** Where a path leads, whether or not it exists yet. Nothing if a link on the way leads nowhere. */
export async function realPathOf(path: string): Promise<string | undefined> {
  const real = await Deno.realPath(path).catch(() => undefined);
  if (real || dirname(path) === path || basename(path) === ".." || await exists(path)) return real;
  const folder = await realPathOf(dirname(path));
  return folder && join(folder, basename(path));
}

/** A link that leads nowhere exists too. */
export function exists(path: string): Promise<boolean> {
  return Deno.lstat(path).then(() => true, () => false);
}
