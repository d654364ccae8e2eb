import { dirname, isAbsolute, join, resolve } from "node:path";
import { fileFailure } from "./files.ts";

/**
 * The absolute path, without `..`, of the file that the system would open for `path` in the folder `base`. After a link
 * to a folder, `..` leads to the parent of the link's target. Only Windows goes by the text alone.
 */
export function absolutePath(base: string, path: string): string {
  const whole = isAbsolute(path) ? path : `${base}/${path}`;
  const names = whole.split("/");
  if (Deno.build.os === "windows" || !names.includes("..")) return resolve(base, path);
  return names.reduce((folder, name) => name === ".." ? parentOf(folder) : join(folder, name), "/");
}

function parentOf(folder: string): string {
  try {
    return dirname(isLink(folder) ? Deno.realPathSync(folder) : folder);
  } catch (thrown) {
    throw fileFailure("read", folder, thrown);
  }
}

function isLink(path: string): boolean {
  try {
    return Deno.lstatSync(path).isSymlink;
  } catch {
    return false;
  }
}
