// Statements about an ID or a signal that no longer exists. Whatever takes that ID or name next must not inherit them.
import { shorten } from "../../common/failure.ts";
import { shortName, type Statement } from "../formats/dbc/outline.ts";
import type { Editor } from "./editor.ts";
import { removalOfMentions } from "./references.ts";

/** Removes what the file says of IDs that no message has. The IDs are as the file writes them. Gives a warning for each statement. */
export function dropLeftoversOfIds(editor: Editor, ids: number[]): string[] {
  const { outline } = editor;
  const taken = new Set(outline.blocks.map(({ id }) => id));
  const statements = ids.filter((id) => !taken.has(id)).flatMap((id) => outline.referencesTo(id));
  const warnings = statements.map((statement) => warningOf(editor, statement));
  editor.apply(statements.map((statement) => editor.removal(statement)));
  return warnings;
}

/** Removes what the file says of a signal, unless a message of that ID has it. Gives a warning for each statement. */
export function dropLeftoversOfSignal(editor: Editor, id: number, name: string): string[] {
  const { outline } = editor;
  const exists = outline.blocks.some((block) =>
    block.id === id && block.signals.some((one) => shortName(one) === name)
  );
  const warnings: string[] = [];
  editor.apply((exists ? [] : outline.referencesTo(id)).flatMap((statement) => {
    const splices = removalOfMentions(editor, statement, statement.target!.signals.filter(({ text }) => text === name));
    if (splices.length > 0) warnings.push(warningOf(editor, statement));
    return splices;
  }));
  return warnings;
}

function warningOf({ text }: Editor, { start, end }: Statement): string {
  const written = shorten(text.slice(start, end), 120);
  return `A leftover reference to something that no longer existed is removed, so that nothing inherits it: ${written}`;
}
