import { findDuplicateKey } from "../../common/duplicate_key.ts";
import { causeOf, Failure, invalid, quote } from "../../common/failure.ts";
import type { Payload } from "../../contract/arguments.ts";

export const MAX_PAGES = 256;

/** The pages in a send's data: a list, JSON text of one, or text with a lone `/` between them. */
export function pagesOf(data: Payload | unknown[], hasSignals: boolean): Payload[] {
  let pages: unknown[] = [data].flat();
  if (typeof data === "string" && /^\s*\[/.test(data)) pages = parseJson(data) as unknown[];
  // A label may hold a slash too, so the next page must begin as one does.
  else if (typeof data === "string") pages = data.split(hasSignals ? /\s\/\s+(?=[^\s=]+=|\{)/ : /\s\/\s/);
  if (pages.length > MAX_PAGES) throw new Failure("limit", `A schedule holds up to ${MAX_PAGES} pages.`, "Give fewer.");
  const isPage = (page: unknown): page is Payload =>
    typeof page === "string" || typeof page === "object" && page !== null && !Array.isArray(page);
  if (pages.length > 0 && pages.every(isPage)) return pages;
  throw invalid(
    "A list in {{.data}} is of pages, each hex bytes in a string or signal values.",
    'Write bytes as "01 02".',
  );
}

/** The names and values in a send's data: an object, JSON text, or `Name=value` pairs. */
export function signalValues(data: Payload, messageName: string): [string, unknown][] {
  if (typeof data !== "string") return Object.entries(data);
  const text = data.trim();
  if (text.startsWith("{")) return Object.entries(parseJson(text));
  // A pair ends where the next name begins, so a label may hold spaces.
  return text.split(/(?<![\s,])[\s,]+(?=[^\s,=]+=)/).filter(Boolean).map((pair) => {
    const [, name, value] = /^([^\s=]+)=(.*)$/s.exec(pair) ?? [];
    if (name) return [name, value.replace(/^(["'])(.*)\1$/s, "$2")];
    throw new Failure(
      "invalid_argument",
      `${messageName} takes signal values, not ${quote(pair)}.`,
      "Give Name=value for each signal, or a JSON object. Raw bytes go to an ID, such as 0x123.",
    );
  });
}

function parseJson(text: string): object {
  // The digits of an integer beyond 2^53 are kept from the text, since the parsed number has lost some.
  const keepDigits = (_: string, value: unknown, context?: { source?: string }): unknown =>
    typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER ? context?.source ?? value : value;
  let parsed: object;
  try {
    parsed = JSON.parse(text, keepDigits);
  } catch (thrown) {
    throw new Failure(
      "invalid_argument",
      `{{.data}} is not valid JSON: ${causeOf(thrown)}.`,
      "Mend it, or give Name=value pairs.",
    );
  }
  const twice = findDuplicateKey(text);
  if (twice) throw invalid(`{{.data}} gives ${quote(twice.key)} twice.`, "Give it once.");
  return parsed;
}
