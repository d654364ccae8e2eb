// Users' names and texts as a DBC writes them. What any common reader could take for more than text is refused.
import { invalid, quote } from "../../common/failure.ts";
import { KEYWORDS } from "../formats/dbc/grammar.ts";
import { MAX_TOKEN_LENGTH } from "../formats/shared/bounds.ts";
import { isFrame } from "../formats/shared/drafts.ts";

const CONTROL = /[\p{Cc}\p{Zl}\p{Zp}]/u;
const CONTROL_IN_COMMENT = /[^\P{Cc}\n\t]|[\p{Zl}\p{Zp}]/u;
/** Readers disagree on whether such a backslash escapes the quote after it, and so on where the text ends. */
const LAST_BACKSLASH = /\\(?="|$)/;
/** Readers that go by lines end a comment of several lines at the first of these. */
const FALSE_END = /"(?=\s*;)/;

export function checkedName(name: string): string {
  if (/^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.has(name) && name.length <= MAX_TOKEN_LENGTH) return name;
  throw invalid(
    `${quote(name)} cannot be a name in a DBC.`,
    "Use the letters A to Z, digits and _, begin with a letter, and avoid the DBC's own keywords.",
  );
}

export function checkedMessageName(name: string): string {
  if (isFrame({ name })) return checkedName(name);
  throw invalid(
    `A DBC keeps the name ${quote(name)} for signals that are in no message, so a message of that name would not load.`,
    "Choose another name.",
  );
}

/** The nearest name that a DBC can hold. */
export function toName(name: string): string {
  const plain = name.replace(/\W/g, "_").slice(0, MAX_TOKEN_LENGTH - 10);
  return /^\d/.test(plain) || KEYWORDS.has(plain) ? `_${plain}` : plain;
}

/** A unit or a label, in quotes. */
export function quotedLine(text: string): string {
  if (CONTROL.test(text)) throw invalid(`${quote(text)} has a line end or a control character.`, "Leave it out.");
  return quoted(text);
}

export function quotedComment(comment: string, newline: string): string {
  const text = comment.replace(/\r\n?/g, "\n");
  if (CONTROL_IN_COMMENT.test(text)) throw invalid(`${quote(text)} has a control character.`, "Leave it out.");
  if (text.includes("\n") && FALSE_END.test(text)) {
    throw invalid(
      `${quote(text)} has several lines and a quote before a semicolon, where other tools would end it.`,
      "Use single quotes there.",
    );
  }
  return quoted(text).replaceAll("\n", newline);
}

/** The nearest text that `quotedLine` takes. */
export function toLine(text: string): string {
  return toComment(text).replace(/[\n\t]/g, " ");
}

/** The nearest text that `quotedComment` takes. */
export function toComment(text: string): string {
  const everywhere = (pattern: RegExp): RegExp => new RegExp(pattern, "gu");
  return text.replace(/\r\n?/g, "\n").replace(everywhere(CONTROL_IN_COMMENT), " ")
    .replace(everywhere(LAST_BACKSLASH), "\\ ").replace(everywhere(FALSE_END), "'");
}

function quoted(text: string): string {
  if (!LAST_BACKSLASH.test(text)) return `"${text.replaceAll('"', '\\"')}"`;
  throw invalid(
    `${quote(text)} has a backslash at its end or before a quote, which a DBC cannot hold.`,
    "Put a space after the backslash.",
  );
}
