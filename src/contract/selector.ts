import { type FrameKey, idOf, isExtended, keyFor, MAX_EXTENDED_ID, MAX_STANDARD_ID } from "../can/frame.ts";
import { Failure, quote } from "../common/failure.ts";
import { parsePgn } from "../protocols/j1939/groups.ts";

/** The identity that a `0x…` selector names; nothing if the selector is a name. */
export function parseRawSelector(selector: string): FrameKey | undefined {
  if (!/^0x/i.test(selector)) return undefined;
  const digits = selector.slice(2);
  const id = /^[0-9a-f]{1,8}$/i.test(digits) ? parseInt(digits, 16) : NaN;
  if (id <= MAX_EXTENDED_ID) return keyFor(id, id > MAX_STANDARD_ID || digits.length === 8);
  throw new Failure(
    "invalid_argument",
    `${quote(selector)} is not a CAN ID.`,
    "Give up to eight hex digits, at most 0x1FFFFFFF.",
  );
}

export interface IdRange {
  first: FrameKey;
  last: FrameKey;
}

/** The ends of a range such as `0x700..0x7FF`; nothing if the selector is no range. If either end is extended, both are. */
export function parseIdRange(selector: string): IdRange | undefined {
  if (!/^0x.*\.\./i.test(selector)) return undefined;
  const [first, last, ...more] = selector.split("..").map((end) => parseRawSelector(end.trim()));
  if (first === undefined || last === undefined || more.length > 0 || idOf(first) > idOf(last)) {
    const hint = "Give two IDs with the lower first, as in 0x700..0x7FF.";
    throw new Failure("invalid_argument", `${quote(selector)} is not a range of CAN IDs.`, hint);
  }
  const extended = isExtended(first) || isExtended(last);
  return { first: keyFor(idOf(first), extended), last: keyFor(idOf(last), extended) };
}

/** For reading, where a number matches in either format. */
export function isInRange({ first, last }: IdRange, key: FrameKey): boolean {
  return idOf(key) >= idOf(first) && idOf(key) <= idOf(last);
}

/** The selectors in a filter such as `0x1DB,Battery*,!0x7E8`. With none included, all but the excluded is meant. */
export function filterTerms(filter?: string): { included: string[]; excluded: string[] } {
  const terms = filter?.split(",").map((term) => term.trim()) ?? [];
  if (terms.some((term) => term === "" || term === "!")) {
    const hint = "Put one selector between each two commas, as in 0x1DB,Battery*,!0x7E8.";
    throw new Failure("invalid_argument", `The filter ${quote(filter)} has an empty entry.`, hint);
  }
  return {
    included: terms.filter((term) => !term.startsWith("!")),
    excluded: terms.filter((term) => term.startsWith("!")).map((term) => term.slice(1).trim()),
  };
}

/** The parameter group that a `pgn:…` selector names; nothing for any other selector. */
export function parsePgnSelector(selector: string): number | undefined {
  if (!/^pgn:/i.test(selector)) return undefined;
  const pgn = parsePgn(selector.slice(4));
  if (pgn !== undefined) return pgn;
  const hint = "Give it in decimal or 0x hex, as in pgn:65226. Below PDU format 240 its low byte is 0.";
  throw new Failure("invalid_argument", `${quote(selector)} is not a parameter group.`, hint);
}

export function hasWildcard(pattern: string): boolean {
  return /[*?]/.test(pattern);
}

/** Case-insensitive `*` and `?`. It retries only from the latest star, so no pattern can make it backtrack for long. */
export function globMatcher(glob: string): (text: string) => boolean {
  const pattern = glob.toLowerCase().replace(/\*+/g, "*");
  return (candidate) => {
    const text = candidate.toLowerCase();
    let [at, star, starMatchedTo] = [0, -1, 0];
    for (let index = 0; index < text.length;) {
      if (pattern[at] === "*") [star, starMatchedTo] = [at++, index];
      else if (pattern[at] === "?" || pattern[at] === text[index]) [at, index] = [at + 1, index + 1];
      else if (star < 0) return false;
      else [at, index] = [star + 1, ++starMatchedTo];
    }
    return at + (pattern[at] === "*" ? 1 : 0) === pattern.length;
  };
}
