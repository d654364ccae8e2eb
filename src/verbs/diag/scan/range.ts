import { type FrameKey, isExtended } from "../../../can/frame.ts";
import { Failure, invalid, quote } from "../../../common/failure.ts";
import { parseRawSelector } from "../../../contract/selector.ts";
import { OBD_REQUEST_IDS, ONE_TARGET, sameButForTarget } from "../../../protocols/diagnostics/addressing.ts";

const MAX_IDS = 2048;
const FORM = "Write IDs or ranges of them, with commas between, as in 0x700..0x7FF or 0x18DA00F1..0x18DAFFF1.";

/** The request IDs that a scan's `range` names, each once and in order. */
export function requestIdsIn(range?: string): FrameKey[] {
  if (range === undefined) return [...OBD_REQUEST_IDS];
  const keys = new Set(range.split(",").flatMap(idsOfPart));
  if (keys.size > MAX_IDS) throw tooMany(keys.size);
  return [...keys].sort((a, b) => a - b);
}

function idsOfPart(part: string): FrameKey[] {
  const ends = part.split("..").map((text) => parseRawSelector(text.trim()));
  const first = ends[0];
  const last = ends.at(-1);
  if (first === undefined || last === undefined || ends.length > 2) {
    throw invalid(`${quote(part)} is not a range of IDs.`, FORM);
  }
  if (isExtended(first) !== isExtended(last)) {
    throw invalid(`${quote(part)} has an 11-bit ID at one end and a 29-bit ID at the other.`, FORM);
  }
  if (first > last) throw invalid(`${quote(part)} ends below its start.`, "Swap the two.");
  // The IDs between two such ends would mostly claim to come from other testers.
  const step = sameButForTarget(first, last) ? ONE_TARGET : 1;
  const length = (last - first) / step + 1;
  if (length > MAX_IDS) throw tooMany(length);
  return Array.from({ length }, (_, index) => first + index * step);
}

function tooMany(count: number): Failure {
  return new Failure("limit", `{{.range}} has ${count} IDs, and a scan may have ${MAX_IDS}.`, "Scan it in parts.");
}
