import { type FrameKey, isExtended } from "../../can/frame.ts";
import { invalid } from "../../common/failure.ts";
import { NO_NODE, writtenId } from "../formats/dbc/spelling.ts";
import { FRAME_FORMAT } from "../formats/dbc/statements.ts";
import { declareNodes, definitionOf, enumLabel, enumNumber, setAttribute } from "./annotations.ts";
import { type Editor, inserting, replacing } from "./editor.ts";
import { moveMessage } from "./references.ts";
import { annotationsOf, attributesOf, type Target, valueOf } from "./targets.ts";
import { checkedName } from "./words.ts";

export interface MessageFields {
  key?: FrameKey;
  len?: number;
  /** A number as it is to be written, or empty to go back to the file's default. */
  cycleMs?: string;
  /** Empty for none. */
  sender?: string;
}

export function addMessage(editor: Editor, name: string, key: FrameKey, len: number): void {
  editor.append("BO_", ["", `BO_ ${writtenId(key)} ${checkedName(name)}: ${len} ${NO_NODE}`]);
}

export function setMessageFields(editor: Editor, target: () => Target, fields: MessageFields): void {
  const { key, len, cycleMs, sender } = fields;
  if (len !== undefined) editor.apply([replacing(target().block.head.tokens[4], String(len))]);
  if (sender !== undefined) setSender(editor, target(), sender ? checkedName(sender) : NO_NODE);
  if (cycleMs !== undefined) setCycle(editor, target(), cycleMs);
  if (key === undefined || writtenId(key) === target().block.id) return;
  moveMessage(editor, target(), key);
  const [attribute] = attributesOf(target(), FRAME_FORMAT).slice(-1);
  const format = attribute && enumLabel(editor, FRAME_FORMAT, valueOf(attribute)?.text ?? "");
  const matching = format?.replace(/^(Standard|Extended)/, isExtended(key) ? "Extended" : "Standard");
  if (matching !== format) setFrameFormat(editor, target, matching!);
}

export function setFrameFormat(editor: Editor, target: () => Target, format: string): void {
  const number = enumNumber(editor, FRAME_FORMAT, format);
  const isQuoted = attributesOf(target(), FRAME_FORMAT).some((one) => valueOf(one)?.text.startsWith('"'));
  setAttribute(editor, target(), FRAME_FORMAT, isQuoted ? format : number);
}

function setSender(editor: Editor, target: Target, sender: string): void {
  const { tokens } = target.block.head;
  const old = /^[,;]$/.test(tokens[5]?.text) ? undefined : tokens[5];
  if (old?.text === sender) return;
  // Where a message has several senders, their list repeats the first.
  const listed = annotationsOf(target, "BO_TX_BU_").flatMap((statement) => statement.tokens);
  const repeats = sender === NO_NODE || listed.some(({ text }) => text === sender) ? [] : listed;
  editor.apply([
    old ? replacing(old, sender) : inserting(tokens[4].end, ` ${sender}`),
    ...repeats.filter(({ text }) => text === old?.text).map((token) => replacing(token, sender)),
  ]);
  declareNodes(editor, [sender]);
}

function setCycle(editor: Editor, target: Target, cycleMs: string): void {
  if (!Number.isInteger(Number(cycleMs)) && !allowsFractionalCycles(editor)) {
    throw invalid(`This DBC holds cycle times as whole milliseconds, which ${cycleMs} is not.`, "Round it.");
  }
  setAttribute(editor, target, "GenMsgCycleTime", cycleMs || undefined);
}

export function allowsFractionalCycles(editor: Editor): boolean {
  return definitionOf(editor, "GenMsgCycleTime")?.tokens.some(({ text }) => /^(FLOAT|STRING)$/.test(text)) ?? false;
}
