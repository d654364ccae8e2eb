import { type FrameKey, isExtended } from "../../can/frame.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { attributeRanges } from "../check/attribute_ranges.ts";
import { namesIn } from "../formats/dbc/outline.ts";
import { NO_NODE, writtenId } from "../formats/dbc/spelling.ts";
import { FRAME_FORMAT } from "../formats/dbc/statements.ts";
import type { Message } from "../model.ts";
import { declareNodes, definitionOf, enumLabel, enumNumber, setAttribute } from "./annotations.ts";
import { type Editor, inserting, replacing } from "./editor.ts";
import { moveMessage } from "./references.ts";
import { annotationsOf, attributesOf, type Target, valueOf } from "./targets.ts";
import { checkedMessageName, checkedName } from "./words.ts";

export interface MessageFields {
  key?: FrameKey;
  len?: number;
  fd?: boolean;
  /** A number as it is to be written, or empty for none. */
  cycleMs?: string;
  /** Empty for none. */
  sender?: string;
}

export function addMessage(editor: Editor, name: string, key: FrameKey, len: number): void {
  editor.append("BO_", ["", `BO_ ${writtenId(key)} ${checkedMessageName(name)}: ${len} ${NO_NODE}`]);
}

export function setMessageFields(editor: Editor, target: () => Target, fields: MessageFields): void {
  const { key, len, cycleMs, sender } = fields;
  if (len !== undefined) editor.apply([replacing(target().block.head.tokens[4], String(len))]);
  if (sender === "" || sender === NO_NODE) removeSenders(editor, target());
  else if (sender !== undefined) setSender(editor, target(), checkedName(sender));
  if (cycleMs !== undefined) setCycle(editor, target(), cycleMs);
  if (key !== undefined) moveMessage(editor, target(), key);
}

/** We go by a message's ID and its length, but other tools go by its `VFrameFormat`. This makes them agree. */
export function matchFrameFormat(editor: Editor, target: () => Target, loaded: Message, wantsFd?: boolean): void {
  const attribute = attributesOf(target(), FRAME_FORMAT).at(-1);
  const usual = editor.outline.parsed.defaults.get(FRAME_FORMAT);
  const usualText = typeof usual === "string" && !/^\d+$/.test(usual) ? `"${usual}"` : usual?.toString();
  const written = attribute ? valueOf(attribute)?.text : usualText;
  const format = written === undefined ? undefined : enumLabel(editor, FRAME_FORMAT, written);
  const fd = wantsFd ?? loaded.fd;
  // ExtendedCAN would take a message out of J1939.
  if (loaded.j1939 && fd === loaded.fd && !(attribute && format?.startsWith("Standard"))) return;
  const matching = `${isExtended(loaded.key) ? "Extended" : "Standard"}CAN${fd ? "_FD" : ""}`;
  const isKnown = /^(Standard|Extended|J1939)/.test(format ?? "");
  if (isKnown ? format !== matching : fd || loaded.fd) setFrameFormat(editor, target, matching);
}

function setFrameFormat(editor: Editor, target: () => Target, format: string): void {
  const number = enumNumber(editor, FRAME_FORMAT, format);
  const isQuoted = attributesOf(target(), FRAME_FORMAT).some((one) => valueOf(one)?.text.startsWith('"'));
  setAttribute(editor, target(), FRAME_FORMAT, isQuoted ? format : number);
}

function removeSenders(editor: Editor, target: Target): void {
  const nodes = namesIn(target.block.head.tokens.slice(5));
  editor.apply([
    ...nodes.length > 0 ? [{ start: nodes[0].start, end: nodes.at(-1)!.end, text: NO_NODE }] : [],
    ...annotationsOf(target, "BO_TX_BU_").map((statement) => editor.removal(statement)),
  ]);
}

function setSender(editor: Editor, target: Target, sender: string): void {
  const { tokens } = target.block.head;
  const old = /^[,;]$/.test(tokens[5]?.text) ? undefined : tokens[5];
  if (old?.text === sender) return;
  // Where a message has several senders, their list repeats the first.
  const listed = annotationsOf(target, "BO_TX_BU_").flatMap((statement) => statement.tokens);
  const repeats = listed.some(({ text }) => text === sender) ? [] : listed;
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
  const usual = Number(editor.outline.parsed.defaults.get("GenMsgCycleTime")) || 0;
  // Without a value of its own, the message would have the file's default.
  const written = cycleMs || (usual > 0 ? "0" : undefined);
  const range = attributeRanges(editor.outline).get("GenMsgCycleTime");
  if (written !== undefined && range && (Number(written) < range.min || Number(written) > range.max)) {
    throw new Failure(
      "out_of_range",
      `This DBC defines cycle times from ${range.min} to ${range.max} ms, so it cannot hold ${written}.`,
      "Give one in that range, or widen the file's BA_DEF_ of GenMsgCycleTime in a text editor.",
    );
  }
  setAttribute(editor, target, "GenMsgCycleTime", written);
}

export function allowsFractionalCycles(editor: Editor): boolean {
  return definitionOf(editor, "GenMsgCycleTime")?.tokens.some(({ text }) => /^(FLOAT|STRING)$/.test(text)) ?? false;
}
