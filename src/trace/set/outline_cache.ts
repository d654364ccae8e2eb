import type { CursorOptions } from "../file_cursor.ts";
import { CacheEntry } from "../index/cache.ts";
import { longFileSettings } from "../long_files.ts";
import type { Candidate } from "./candidates.ts";
import type { NoTrace, Outline } from "./outline.ts";

type Entries = Map<string, { version: string; outline: Outline | NoTrace }>;

/** Each outline carries its own file's version, so the entry as a whole needs none. */
const STAMP = { facts: "outlines", samples: new Uint8Array() };

/** The outlines of one set's files, each good for one version of its file. They share the indexes' cache and its limit. */
export class OutlineCache {
  #stored?: Promise<{ place?: CacheEntry; entries: Entries }>;
  #hasChanged = false;

  constructor(readonly path: string, readonly candidates: Candidate[], readonly options: CursorOptions) {}

  async outlineOf(
    candidate: Candidate,
    isRotated: boolean,
    read: () => Promise<Outline | NoTrace>,
  ): Promise<Outline | NoTrace> {
    if (candidate.version === undefined) return read();
    const { name } = candidate;
    const version = `${candidate.version} ${isRotated}`;
    const { entries } = await (this.#stored ??= this.#load());
    const known = entries.get(name);
    if (known?.version === version) return known.outline;
    const outline = await read();
    entries.set(name, { version, outline });
    this.#hasChanged = true;
    return outline;
  }

  async save(): Promise<void> {
    if (!this.#hasChanged) return;
    const { place, entries } = await this.#stored!;
    const names = new Set(this.candidates.map(({ name }) => name));
    const current = [...entries].filter(([name]) => names.has(name));
    await place?.write(STAMP, new TextEncoder().encode(JSON.stringify(current)));
  }

  async #load(): Promise<{ place?: CacheEntry; entries: Entries }> {
    const { longFiles: { cache } = longFileSettings(), readAs } = this.options;
    // A header's local time means another moment in another zone.
    const place = cache && await CacheEntry.of(cache, this.path, JSON.stringify([readAs, Temporal.Now.timeZoneId()]));
    const bytes = await place?.read(STAMP);
    return { place, entries: new Map(bytes ? JSON.parse(new TextDecoder().decode(bytes)) : []) };
  }
}
