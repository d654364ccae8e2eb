// The manifest of a rotated recording: a released format, described in docs/long-recordings.md.
// It only adds knowledge. Without it the files still open, and are not known to join.

const VERSION_KEY = "agent_can_recording";
const ENDING = ".recording.jsonl";
const NUMBER_DIGITS = 6;

/** What is written when a file is begun. */
export interface BegunFile {
  file: string;
  /** The time that the file's own times count from. An ASC header has only local time, which may be ambiguous. */
  start_unix_ms: number;
  /** The file that this one continues, with no frame between them. */
  follows?: string;
}

/** What is written when a file is finished. */
export interface FinishedFile {
  file: string;
  bytes: number;
  /** Error frames included. */
  frames: number;
  /** The times of its earliest and latest frames, counted from its start. */
  first_ms?: number;
  last_ms?: number;
  /** Only of the last file: when the recording ended, counted from that file's start. */
  end_ms?: number;
  has_holes?: boolean;
  /** Something else changed it while it was being written. */
  spoiled?: boolean;
}

/** What is written when `keep` has deleted a file. */
export interface DeletedFile {
  file: string;
  deleted: true;
}

export type RecordedFile = BegunFile & Partial<FinishedFile & DeletedFile>;

export function manifestName(stem: string): string {
  return stem + ENDING;
}

export function isManifest(name: string): boolean {
  return name.endsWith(ENDING);
}

/** What the manifests of one session's recordings in one folder have in common. */
export function recorderOf(manifest: string): string {
  return manifest.replace(/-\d{8}T\d{6}Z(_\d+)?\.recording\.jsonl$/, "");
}

/** `number` counts from 1. */
export function recordedName(stem: string, number: number, ending: string): string {
  return `${stem}-${String(number).padStart(NUMBER_DIGITS, "0")}.${ending}`;
}

/** The manifest that would tell of the file at this path, also after the file has been gzipped. */
export function manifestFor(path: string): string | undefined {
  const stem = /^(.*)-\d{6,}\.\w+(\.gz)?$/s.exec(path)?.[1];
  return stem && manifestName(stem);
}

export function manifestLine(entry: BegunFile | FinishedFile | DeletedFile): string {
  return `${JSON.stringify(entry)}\n`;
}

export function manifestText(files: RecordedFile[]): string {
  return `${JSON.stringify({ [VERSION_KEY]: 1 })}\n${files.map(manifestLine).join("")}`;
}

/** By name. Lines about one file add up. One that cannot be read, as a kill may leave it, is passed over. */
export function parseManifest(text: string): Map<string, RecordedFile> {
  const [header, ...lines] = text.split("\n").map(objectIn);
  const files = new Map<string, RecordedFile>();
  if (header[VERSION_KEY] !== 1) return files;
  for (const line of lines) {
    if (typeof line.file !== "string") continue;
    const entry = { ...files.get(line.file), ...line } as RecordedFile;
    const optional = [entry.bytes, entry.frames, entry.first_ms, entry.last_ms, entry.end_ms];
    if ([entry.start_unix_ms, ...optional.map((value) => value ?? 0)].every(Number.isFinite)) {
      files.set(line.file, entry);
    }
  }
  return files;
}

function objectIn(line: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(line));
  } catch {
    return {};
  }
}
