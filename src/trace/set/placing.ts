// Where each file of a set lies on the set's clock: its frames, and the silence that its recorder heard around them.
import { toNanos } from "../file_cursor.ts";
import { recorderOf } from "../manifest.ts";
import { type Listening, MAX_BACKDATING_MS } from "../read/format.ts";
import type { Period, Stretch } from "./lanes.ts";
import type { SurveyedFile } from "./survey.ts";

/** One recording may seem to begin this long before the one before it has ended. */
const UNSURE_MS = MAX_BACKDATING_MS + 2;

/** `first` and `last` are the times of its frames. If it has none, both are its start. */
export interface PlacedFile extends SurveyedFile, Stretch, Period {
  listening: Listening;
}

/** Gives them in order of their first frames. `shiftFor` gives what to add to the times of a file that starts then. */
export function placeFiles(files: SurveyedFile[], shiftFor: (startUnixMs?: number) => number): PlacedFile[] {
  const placed = files.map((file) => place(file, shiftFor(file.outline.startUnixMs)))
    .sort((a, b) => a.first - b.first || (a.name < b.name ? -1 : 1));
  const recorded = placed.filter(({ recorded }) => recorded);
  for (const ofSession of Map.groupBy(recorded, ({ family }) => recorderOf(family)).values()) {
    const recordings = [...Map.groupBy(ofSession, ({ family }) => family).values()];
    recordings.forEach((parts, index) => claimRecording(parts, recordings[index + 1]?.[0]));
  }
  return placed;
}

function place(file: SurveyedFile, shift: number): PlacedFile {
  const { candidate: { name }, outline, recorded } = file;
  const shifted = (time?: number): number | undefined => time === undefined ? undefined : toNanos(time + shift);
  const first = shifted(outline.firstMs)!;
  const last = shifted(outline.lastMs)!;
  const listening = { ...outline.listening, from: shifted(outline.listening.from), to: shifted(outline.listening.to) };
  // Other tools' split files may all state the start of the first, so a start counts only beside an end.
  const { from = first, to = last } = listening.to === undefined && !recorded ? {} : listening;
  const family = recorded?.recording ?? `${name.replace(/\d+/g, "0")} ${outline.interfaces.flat()}`;
  const heard = { first: from + UNSURE_MS, last: to - UNSURE_MS };
  // Nothing shows how long a silent recording went on that is not finished.
  const until = listening.isUnfinished && !recorded ? Infinity : heard.last;
  const claim = outline.frames > 0
    ? { first: Math.min(heard.first, first), last: Math.max(heard.last, last) }
    : { first: heard.first, last: Math.max(heard.first, until) };
  return { ...file, name, family, first, last, listening, claim };
}

/** A rotated recording listens between its files too. One that is unfinished may go on until its session's `next`. */
function claimRecording(parts: PlacedFile[], next?: PlacedFile): void {
  for (const [index, part] of parts.entries()) {
    if (index > 0) part.claim.first = part.first;
    const isOpen = part.listening.isUnfinished;
    const until = parts[index + 1]?.first ?? (isOpen ? next?.claim.first ?? Infinity : -Infinity);
    part.claim.last = Math.max(part.claim.last, until);
  }
}
