// What a single file and a set of files have in common, and how to tell which a path is.
import type { ClockCheck, Reach, Scan, Visit } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import type { Warnings } from "../common/warnings.ts";
import type { Extent } from "./file_cursor.ts";
import type { Unwanted } from "./read/unwanted.ts";
import type { Listening } from "./read/format.ts";

/** What a trace says of itself, as far as it has been read. */
export interface TraceFacts {
  readonly format: string;
  readonly startUnixMs?: number;
  readonly hasTimes: boolean;
  readonly listening: Listening;
  /** Of a folder, a glob or a zip: how many of its files have frames. */
  readonly files?: number;
  /** And at how many places they do not join. */
  readonly breaks?: number;
  readonly unreadErrorDetail: number;
  readonly interfaces: ReadonlyMap<number, string>;
  readonly warnings: Warnings;
  /** `holes` are the places where it steps back. */
  readonly clock: ClockCheck & { readonly holes: Hole[] };
}

/** One reading of a trace. */
export interface TraceCursor {
  readonly file: TraceFacts;
  readonly extent: Extent;
  readonly unwanted: Unwanted;
  read(visit: Visit, scan: Scan): Promise<Reach>;
}

/** Whether a path is a folder, a glob or a zip. For a plain file it loads none of the code that reads those. */
export async function namesManyFiles(path: string): Promise<boolean> {
  const info = await Deno.stat(path).catch(() => undefined);
  if (!info) return await (await import("./set/listing.ts")).searchOf(path) !== undefined;
  if (!info.isFile) return info.isDirectory;
  const head = new Uint8Array(4);
  using file = await Deno.open(path).catch(() => undefined);
  await file?.read(head).catch(() => {});
  // A member's header, or the end record of an archive that has none.
  return ["504b0304", "504b0506"].includes(head.toHex());
}
