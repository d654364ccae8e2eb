// Finds the message or signal that an edit names, and the statements that refer to it.
import { arbId, type FrameKey } from "../../can/frame.ts";
import { Failure, listSome, quote } from "../../common/failure.ts";
import { type Block, type Outline, shortName, type Statement, type Token, unquoted } from "../formats/dbc/outline.ts";
import { writtenId } from "../formats/dbc/spelling.ts";
import { isFrame } from "../formats/shared/drafts.ts";
import { UniqueNames } from "../formats/shared/names.ts";
import { ProblemLog } from "../problems.ts";

/** A message, or with `signal` one of its signals, in the text as it now stands. */
export interface Target {
  outline: Outline;
  block: Block;
  signal?: Statement;
}

/** The statements of one kind that are about the target itself. The last is the one that counts. */
export function annotationsOf({ outline, block, signal }: Target, keyword: string): Statement[] {
  const name = signal && shortName(signal);
  return outline.referencesTo(block.id).filter((one) =>
    one.keyword === keyword && one.target!.signals[0]?.text === name
  );
}

export function attributesOf(target: Target, name: string): Statement[] {
  return annotationsOf(target, "BA_").filter(({ tokens }) => tokens[1].text === `"${name}"`);
}

/** The token after a comment's or an attribute's target. */
export function valueOf({ tokens, target }: Statement): Token | undefined {
  return tokens[tokens.indexOf(target!.signals[0] ?? target!.id) + 1];
}

/** Vector's tools keep a name of over 32 characters in an attribute, and write a shortened one everywhere else. */
export function longNameOf(target: Target): Token | undefined {
  const attribute = attributesOf(target, target.signal ? "SystemSignalLongSymbol" : "SystemMessageLongSymbol").at(-1);
  const value = attribute && valueOf(attribute);
  return value && /^".+"$/.test(value.text) ? value : undefined;
}

function nameOf(target: Target): string {
  const long = longNameOf(target);
  if (long) return unquoted(long.text);
  return target.signal ? shortName(target.signal) : target.block.head.tokens[2].text;
}

/** The names by which every other command knows the file's messages, in the order of `outline.blocks`. */
export function messageNames(outline: Outline): string[] {
  return numbered(outline.blocks.map((block) => nameOf({ outline, block })));
}

export function signalNames({ outline, block }: Target): string[] {
  return numbered(block.signals.map((signal) => nameOf({ outline, block, signal })));
}

/** Whether another message of the file, or another signal of the message, is written with the target's name. */
export function isRepeated(target: Target): boolean {
  const { outline, block, signal } = target;
  const siblings = signal
    ? block.signals.map((signal) => ({ ...target, signal }))
    : outline.blocks.map((block) => ({ outline, block }));
  const name = nameOf(target);
  return siblings.filter((sibling) => nameOf(sibling) === name).length > 1;
}

function numbered(names: string[]): string[] {
  const unique = new UniqueNames(new ProblemLog());
  return names.map((name) => unique.take(name, 0));
}

/** The index of a name: exactly, or else in another case. -1 if there is none. */
export function indexOfName(names: string[], wanted: string): number {
  if (names.includes(wanted)) return names.indexOf(wanted);
  return onlyOne(
    names.flatMap((name, index) => name.toLowerCase() === wanted.toLowerCase() ? [index] : []),
    names,
    wanted,
  );
}

/** The index in `outline.blocks` of the message of a name or an ID. -1 if there is none. */
export function indexOfMessage(outline: Outline, wanted: string | FrameKey): number {
  const names = messageNames(outline);
  if (typeof wanted === "string") return indexOfName(names, wanted);
  const found = outline.blocks.flatMap(({ id }, index) =>
    id === writtenId(wanted) && isFrame({ name: names[index] }) ? [index] : []
  );
  return onlyOne(found, names, arbId(wanted));
}

function onlyOne(indices: number[], names: string[], wanted: string): number {
  if (indices.length <= 1) return indices[0] ?? -1;
  const listed = listSome(indices.map((index) => names[index]));
  throw new Failure("ambiguous", `${quote(wanted)} matches ${listed}.`, "Name one of them exactly.");
}

/** Whether a statement is also about another message or signal, which has the same ID or name as the target. */
export function isShared({ outline, block, signal }: Target, statement: Statement): boolean {
  const name = signal ? shortName(signal) : statement.target!.signals[0]?.text;
  const twins = outline.blocks.filter((other) => other.id === block.id && (signal || other !== block));
  if (name === undefined) return twins.length > 0;
  return twins.some(({ signals }) => signals.some((other) => other !== signal && shortName(other) === name));
}
