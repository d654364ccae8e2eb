import { Failure } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";

/** A line of the form `Key=…`. Any other has an empty key. */
export interface Statement {
  line: number;
  /** In lower case. */
  key: string;
  value: string;
}

/** A `[Name]` and the lines under it. A multiplexed message has one for each branch. */
export interface Section {
  line: number;
  name: string;
  statements: Statement[];
  /** The line of an ID after its own or after its signals: the next message has lost its heading. */
  strayId?: number;
}

/** A SYM file as it is written, before any line's value is read. */
export interface Statements {
  header: Statement[];
  /** Each with the lines that continue it. */
  enums: Statement[][];
  signals: Statement[];
  sections: Section[];
}

const MESSAGE_PARTS = /^(SEND|RECEIVE|SENDRECEIVE)$/;
const MAX_LINES = 2_000_000;
/** What DOS programs end a file with. */
const END_MARK = "\x1a";

/** Sorts the lines of a SYM file by what they belong to. */
export function splitStatements(text: string, problems: ProblemLog): Statements {
  const found: Statements = { header: [], enums: [], signals: [], sections: [] };
  const lines = (text.endsWith(END_MARK) ? text.slice(0, -1) : text).split(/\r{0,2}\n|\r/, MAX_LINES + 1);
  if (lines.length > MAX_LINES) {
    throw new Failure("limit", `line ${MAX_LINES}: there are over ${MAX_LINES} lines`, "Split the file.");
  }
  let [part, isKnownPart] = ["", true];
  let section: Section | undefined;
  lines.forEach((whole, index) => {
    const [line, written] = [index + 1, whole.trim()];
    if (!written || written.startsWith("//")) return;
    const heading = /^\{(\w+)\}\s*(\/\/.*)?$/s.exec(written)?.[1].toUpperCase();
    const [prefix = "", key = "enum"] = /^([a-z]+)\s*=|^enum\s/i.exec(written) ?? [];
    const statement = { line, key: prefix && key.toLowerCase(), value: written.slice(prefix.length) };
    if (heading) {
      [part, section] = [heading, undefined];
      isKnownPart = MESSAGE_PARTS.test(part) || part === "ENUMS" || part === "SIGNALS";
      if (!isKnownPart) problems.add("skipped", `skipped the part {${part}}`, line);
    } else if (!isKnownPart) return;
    else if (written.startsWith("[")) found.sections.push(section = { line, name: nameIn(written), statements: [] });
    else if (section) addTo(section, statement);
    else if (statement.key === "enum") found.enums.push([statement]);
    else if (statement.key === "sig" && !MESSAGE_PARTS.test(part)) found.signals.push(statement);
    else if (part === "ENUMS" && !statement.key && found.enums.length > 0) found.enums.at(-1)!.push(statement);
    else if (part === "" && statement.key) found.header.push(statement);
    else problems.add("unreadable", "skipped a line that belongs to no symbol", line);
  });
  if (section?.statements.at(-1)?.line === lines.length) {
    problems.add(
      "syntax",
      `the last line has no line end; if the file was cut off, ${section.name} is incomplete`,
      lines.length,
    );
  }
  return found;
}

function addTo(section: Section, statement: Statement): void {
  if (section.strayId) return;
  const isStray = statement.key === "id" && section.statements.some(({ key }) => /^(id|var|sig)$/.test(key));
  if (isStray) section.strayId = statement.line;
  else section.statements.push(statement);
}

/** Empty if it is unreadable: the line still ends the message before it. */
function nameIn(heading: string): string {
  const [, quoted, bare = ""] = /^\[(?:"(.{0,2000}?)"|(.{0,2000}?))\]\s*(?:\/\/.*)?$/s.exec(heading) ?? [];
  return quoted ?? bare.trim();
}
