import type { WaitHandle } from "./types.ts";

/** Where a maker's library is on one system, and what provides it. */
export interface LibrarySource {
  path: string;
  source: string;
}

export interface VendorLibrary<Symbols> {
  name: string;
  /** The environment variable that gives another path. */
  variable: string;
  /** What to install. Absent where the maker has nothing for this system. */
  source?: string;
  /** Throws if the library is missing. It stays loaded, as it has threads of its own. */
  load(): Symbols;
  /** True if the user has given a path, or a library is at the usual one, whether or not it will do. */
  isExpected(): boolean;
}

/** Tells of received frames. */
export interface ReceiveEvent {
  /** Absent if the library gives none, and the channel must be polled. */
  handle?: WaitHandle;
  close?(): void;
}

export function vendorLibrary<const S extends Deno.ForeignLibraryInterface>(
  name: string,
  variable: string,
  systems: Partial<Record<typeof Deno.build.os, LibrarySource>>,
  symbols: S,
): VendorLibrary<Deno.DynamicLibrary<S>["symbols"]> {
  const here = systems[Deno.build.os];
  let library: Deno.DynamicLibrary<S> | undefined;
  const load = (): Deno.DynamicLibrary<S>["symbols"] => {
    const path = Deno.env.get(variable) || here?.path;
    if (!path) throw new Error(`it exists only for ${Object.keys(systems).map(capitalised).join(" and ")}`);
    return (library ??= Deno.dlopen(path, symbols)).symbols;
  };
  const isExpected = (): boolean => Boolean(Deno.env.get(variable)) || here !== undefined && canBeOpened(here.path);
  return { name, variable, source: here?.source, load, isExpected };
}

function canBeOpened(path: string): boolean {
  try {
    Deno.dlopen(path, {});
    return true;
  } catch {
    return false;
  }
}

/** The text up to the first zero byte, or all of it. */
export function cString(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes).split("\0")[0].trim();
}

function capitalised(word: string): string {
  return word[0].toUpperCase() + word.slice(1);
}
