import { keyOf } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { type CursorOptions, Extent, FileCursor } from "../file_cursor.ts";
import { endingOf, TRACE_FORMATS, writtenTraceFor } from "../formats.ts";
import type { RecordedFile } from "../manifest.ts";
import type { Listening } from "../read/format.ts";
import type { Candidate } from "./candidates.ts";

/** All that is needed to place a file among others, and to tell whether a span needs it. Times are on its own clock. */
export interface Outline {
  format: string;
  startUnixMs?: number;
  hasTimes: boolean;
  /** Error frames included. */
  frames: number;
  firstMs: number;
  lastMs: number;
  channels: number[];
  interfaces: [channel: number, name: string][];
  /** Its holes may reach beyond its frames. */
  hasHoles: boolean;
  listening: Listening;
}

/** Why a file is passed over. A file that is not even named like a trace needs no cause. */
export interface NoTrace {
  isNoTrace: true;
  cause?: string;
}

/** What a recorder noted of a file that still has the size that it was given. */
export function recordedOutline({ name, size }: Candidate, entry: RecordedFile): Outline | undefined {
  const format = TRACE_FORMATS.find(({ written }) => written && written === writtenTraceFor(name))?.name;
  if (!format || entry.bytes !== size || entry.frames === undefined) return undefined;
  const { start_unix_ms: startUnixMs, frames, first_ms: firstMs = 0, last_ms: lastMs = 0 } = entry;
  const hasHoles = entry.has_holes === true;
  const facts = { format, startUnixMs, hasTimes: true, frames, firstMs, lastMs, hasHoles };
  return { ...facts, channels: [1], interfaces: [], listening: recordedListening(entry) };
}

export function recordedListening({ end_ms, frames }: RecordedFile): Listening {
  return { from: 0, to: end_ms, isUnfinished: frames === undefined };
}

/** Reads the whole file, wanting none of its frames. */
export async function readOutline(
  candidate: Candidate,
  { readAs, signal, longFiles, isRotated }: CursorOptions,
): Promise<Outline | NoTrace> {
  if (candidate.isSpecial) return { isNoTrace: true };
  const extent = new Extent();
  let hasHoles = false;
  try {
    await using access = await candidate.access();
    const cursor = new FileCursor(
      access.path,
      { readAs, signal, longFiles, isRotated, content: access.content },
      extent,
      () => hasHoles = true,
    );
    cursor.unwanted.addAllStandard();
    await cursor.read((frame) => cursor.unwanted.add(keyOf(frame)), { covers: () => false });
    const { format, startUnixMs, hasTimes, interfaces, listening } = cursor.file;
    const isTimed = extent.firstTime < Infinity;
    return {
      format,
      startUnixMs,
      hasTimes,
      frames: extent.frames,
      firstMs: isTimed ? extent.firstTime : 0,
      lastMs: isTimed ? extent.lastTime : 0,
      channels: [...extent.channels].sort((a, b) => a - b),
      interfaces: [...interfaces],
      hasHoles,
      listening,
    };
  } catch (thrown) {
    signal?.throwIfAborted();
    if (!(thrown instanceof Failure)) throw thrown;
    if (thrown.reason === "no_such_file") return { isNoTrace: true, cause: "it has been deleted" };
    // A reason says that more is wrong than the kind of file: it needs `read_as`, or its zip is damaged.
    const hasFrames = extent.channels.size > 0;
    if (thrown.code !== "invalid_argument" || thrown.reason || hasFrames) throw thrown;
    const unpackedName = candidate.name.replace(/\.gz$/i, "");
    const isNamedAsTrace = TRACE_FORMATS.some(({ endings }) => endings.includes(endingOf(unpackedName)));
    // A packed trace that is cut short gives no frames at all, so nothing shows which time it leaves open.
    if (isNamedAsTrace && unpackedName !== candidate.name) {
      throw thrown.with({ hint: "It may be cut short. Copy it again, or leave it out with a glob." });
    }
    const cause = thrown.message.replace(`${candidate.path}: `, "").replace(/\.$/, "");
    return { isNoTrace: true, cause: isNamedAsTrace ? cause : undefined };
  }
}
