// Learns what each file of a set holds, reading only those of which neither a manifest nor the cache tells.
import { now } from "../../common/clock.ts";
import { listSome } from "../../common/failure.ts";
import type { CursorOptions } from "../file_cursor.ts";
import { writtenTraceFor } from "../formats.ts";
import { isManifest, manifestFor, parseManifest, type RecordedFile } from "../manifest.ts";
import type { Candidate } from "./candidates.ts";
import { type Outline, readOutline, recordedListening, recordedOutline } from "./outline.ts";
import { OutlineCache } from "./outline_cache.ts";

const MAX_MANIFEST_BYTES = 64 << 20;
const PROGRESS_EVERY_MS = 200;

export interface SurveyedFile {
  candidate: Candidate;
  outline: Outline;
  /** If it is a part of a rotated recording. */
  recorded?: {
    /** The name of the manifest, which stands for the recording. */
    recording: string;
    entry: RecordedFile;
    /** What the manifest says of the files on either side. */
    before?: RecordedFile;
    after?: RecordedFile;
    /** Its header has only local time, so the manifest's start is used in its place. */
    isDatedLocally: boolean;
  };
}

interface Manifest {
  files: Map<string, RecordedFile>;
  /** By the name of the file that each follows. */
  successors: Map<string | undefined, RecordedFile>;
}

export interface Survey {
  files: SurveyedFile[];
  /** The names of the files that are no traces, and warnings about them. */
  passedOver: string[];
  warnings: string[];
}

export async function survey(path: string, candidates: Candidate[], options: CursorOptions): Promise<Survey> {
  const manifests = new Map<string, Manifest>();
  for (const { name, size, isSpecial, text } of candidates) {
    if (!isManifest(name) || isSpecial || size > MAX_MANIFEST_BYTES) continue;
    const files = parseManifest(await text().catch(() => ""));
    manifests.set(name, { files, successors: new Map([...files.values()].map((file) => [file.follows, file])) });
  }
  const cache = new OutlineCache(path, candidates, options);
  const found: Survey = { files: [], passedOver: [], warnings: [] };
  const unexplained: string[] = [];
  const others = candidates.filter(({ name }) => !manifests.has(name));
  let reportAt = now() + PROGRESS_EVERY_MS;
  try {
    for (const [index, candidate] of others.entries()) {
      const recorded = recordOf(candidate.name, manifests);
      const outline = recorded && recordedOutline(candidate, recorded.entry) ||
        await cache.outlineOf(
          candidate,
          recorded !== undefined,
          () => readOutline(candidate, { ...options, isRotated: recorded !== undefined }),
        );
      if (!("isNoTrace" in outline)) found.files.push({ candidate, recorded, outline: asRecorded(outline, recorded) });
      else {
        found.passedOver.push(candidate.name);
        if (outline.cause) found.warnings.push(`${candidate.name} is passed over: ${outline.cause}`);
        else unexplained.push(candidate.name);
      }
      if (now() < reportAt) continue;
      options.progress?.({ done: index, total: others.length, message: `${index} files placed in time` });
      reportAt = now() + PROGRESS_EVERY_MS;
    }
  } finally {
    await cache.save();
  }
  if (unexplained.length > 0) found.warnings.unshift(`passed over, as no traces: ${listSome(unexplained, 8)}`);
  return found;
}

function recordOf(name: string, manifests: Map<string, Manifest>): SurveyedFile["recorded"] {
  const recording = manifestFor(name) ?? "";
  const { files, successors } = manifests.get(recording) ?? {};
  const entry = files?.get(name.replace(/^.*\//s, "").replace(/\.gz$/, ""));
  return entry && {
    recording,
    entry,
    before: files!.get(entry.follows ?? ""),
    after: successors!.get(entry.file),
    isDatedLocally: writtenTraceFor(entry.file)?.keepsStart === true,
  };
}

/** Counts a rotated file's times from the start that its manifest gives, however they were learnt. */
function asRecorded(outline: Outline, recorded: SurveyedFile["recorded"]): Outline {
  if (!recorded) return outline;
  const startUnixMs = recorded.entry.start_unix_ms;
  const shift = recorded.isDatedLocally ? 0 : (outline.startUnixMs ?? startUnixMs) - startUnixMs;
  const listening = recordedListening(recorded.entry);
  return { ...outline, startUnixMs, listening, firstMs: outline.firstMs + shift, lastMs: outline.lastMs + shift };
}
