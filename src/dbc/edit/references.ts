// The edits that must follow every reference: a new ID, a new name, and a removal.
import type { FrameKey } from "../../can/frame.ts";
import { namesIn, shortName, type Statement, type Token, unquoted } from "../formats/dbc/outline.ts";
import { writtenId } from "../formats/dbc/spelling.ts";
import { type Editor, replacing, type Splice } from "./editor.ts";
import { isShared, longNameOf, type Target } from "./targets.ts";

const SHORT_NAME_LENGTH = 32;

export function moveMessage(editor: Editor, target: Target, key: FrameKey): void {
  const { outline, block } = target;
  const id = writtenId(key);
  if (id === block.id) return;
  const own = new Set(block.signals.map(shortName));
  const references = outline.referencesTo(block.id).filter((statement) => {
    const [signal] = statement.target!.signals;
    return !signal || own.has(signal.text) || !isShared(target, statement);
  });
  editor.apply([
    replacing(block.head.tokens[1], String(id)),
    ...references.flatMap((statement) => redirect(editor, target, statement, [statement.target!.id], String(id))),
  ]);
}

/** The name that references would have for the target, if it were given this one. */
export function shortNameFor(target: Target, name: string): string {
  return longNameOf(target) ? name.slice(0, SHORT_NAME_LENGTH) : name;
}

export function rename(editor: Editor, target: Target, name: string): void {
  const { block, signal } = target;
  const token = signal?.tokens[1] ?? block.head.tokens[2];
  const long = longNameOf(target);
  const shortened = shortNameFor(target, name);
  const siblings = signal ? block.signals.map(shortName) : target.outline.blocks.map(({ head }) => head.tokens[2].text);
  // A shortened name that an editor has numbered, or that would no longer be unique, stays as the references' handle.
  const keepsShort = long &&
    (token.text !== unquoted(long.text).slice(0, SHORT_NAME_LENGTH) || siblings.includes(shortened));
  const splices = long ? [replacing(long, `"${name}"`)] : [];
  if (keepsShort) return editor.apply(splices);
  editor.apply([
    ...splices,
    replacing(token, shortened),
    ...mentionsOf(target).flatMap(({ statement, mentions }) =>
      redirect(editor, target, statement, mentions, shortened)
    ),
  ]);
}

export function remove(editor: Editor, target: Target): void {
  const { outline, block, signal } = target;
  if (!signal) {
    const references = outline.referencesTo(block.id).filter((statement) => !isShared(target, statement));
    const removals = [...block.signals, ...references].map((statement) => editor.removal(statement));
    return editor.apply([editor.removal(block.head, true), ...removals]);
  }
  const own = mentionsOf(target).filter(({ statement }) => !isShared(target, statement));
  editor.apply([
    editor.removal(signal),
    ...own.flatMap(({ statement, mentions }) => removalOfMentions(editor, statement, mentions)),
  ]);
}

/** Takes a signal out of a statement, given the tokens that name it there. */
export function removalOfMentions(editor: Editor, statement: Statement, mentions: Token[]): Splice[] {
  if (statement.keyword === "SIG_GROUP_") return mentions.map((member) => leavingGroup(statement, member));
  // Another signal's SG_MUL_VAL_ that names this one as its selector stays, so that the check refuses the edit.
  return mentions.length > 0 && mentions[0] === statement.target!.signals[0] ? [editor.removal(statement)] : [];
}

function mentionsOf({ outline, block, signal }: Target): { statement: Statement; mentions: Token[] }[] {
  if (!signal) return [];
  return outline.referencesTo(block.id).flatMap((statement) => {
    const mentions = statement.target!.signals.filter(({ text }) => text === shortName(signal));
    return mentions.length > 0 ? [{ statement, mentions }] : [];
  });
}

/** Changes some tokens of a statement. If it is a twin's as well, the twin keeps it and the target gets a copy. */
function redirect(editor: Editor, target: Target, statement: Statement, tokens: Token[], text: string): Splice[] {
  if (!isShared(target, statement)) return tokens.map((token) => replacing(token, text));
  const [first] = tokens;
  // A group, or another signal's SG_MUL_VAL_, cannot be said twice.
  if (target.signal && (statement.keyword === "SIG_GROUP_" || first !== statement.target!.signals[0])) return [];
  const copy = editor.text.slice(statement.start, first.start) + text + editor.text.slice(first.end, statement.end);
  return [editor.linesAfter(statement, [copy])];
}

/** A member goes with what parts it from the one before, or if it is the first, from the one after. */
function leavingGroup({ tokens }: Statement, member: Token): Splice {
  const members = namesIn(tokens.slice(5));
  const index = members.indexOf(member);
  if (index > 0) return { start: members[index - 1].end, end: member.end, text: "" };
  return { start: member.start, end: members[1]?.start ?? member.end, text: "" };
}
