import { Failure, quote } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";

/** The largest real files, of PLCs and gateways, have some tens of thousands. */
export const MAX_ENTRIES = 200_000;

export interface Section {
  line: number;
  /** By key in lower case. An empty value is none. */
  values: Map<string, string>;
}

/** The sections of an INI text, by name in lower case. Of anything that is given twice, the first counts. */
export function readSections(text: string, problems: ProblemLog): Map<string, Section> {
  const sections = new Map<string, Section>();
  let section: Section | undefined;
  let line = 0;
  for (const [, written] of text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    line++;
    const content = written.trim();
    if (content === "" || /^[;#]/.test(content)) continue;
    if (content.startsWith("[")) {
      // Even under a header that cannot be read, the keys must not join the section before.
      section = { line, values: new Map() };
      const name = /^\[([^\]]*)\]/.exec(content)?.[1].trim().toLowerCase();
      if (name === undefined) {
        problems.addUrgent("unreadable", `skipped the section ${quote(content)}: it has no ]`, line);
      } else if (sections.has(name)) {
        problems.addUrgent("duplicate_name", `${quote(content)} is defined again; the first is used`, line);
      } else sections.set(name, section);
      if (sections.size > MAX_ENTRIES) throw tooManyEntries(line);
      continue;
    }
    const equals = content.indexOf("=");
    if (equals < 1 || !section) {
      problems.add("unreadable", `skipped ${quote(content)}: it is not a section's key=value`, line);
      continue;
    }
    const [key, value] = [content.slice(0, equals).trim().toLowerCase(), content.slice(equals + 1).trim()];
    if (!value) continue;
    if (!section.values.has(key)) section.values.set(key, value);
    else if (section.values.get(key) !== value) {
      problems.add("duplicate_name", `${quote(key)} is given again; the first is used`, line);
    }
  }
  return sections;
}

export function tooManyEntries(line: number): Failure {
  return new Failure(
    "limit",
    `line ${line}: there are over ${MAX_ENTRIES} objects`,
    "Remove those that you do not need.",
  );
}
