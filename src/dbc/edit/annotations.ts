// Comments, attributes and nodes: what a DBC says of a message or a signal outside its own line.
import { shortName, type Statement, unquoted } from "../formats/dbc/outline.ts";
import { NO_NODE, USUAL_FRAME_FORMATS } from "../formats/dbc/spelling.ts";
import { BIT_RATE_SWITCH, FRAME_FORMAT } from "../formats/dbc/statements.ts";
import { type Editor, inserting, replacing } from "./editor.ts";
import { annotationsOf, attributesOf, type Target, valueOf } from "./targets.ts";
import { quotedComment } from "./words.ts";

/** The values of the attributes that have a list, by the numbers that tools assume where a file gives none. */
const ENUMS = { [FRAME_FORMAT]: USUAL_FRAME_FORMATS.with(3, "J1939PG"), [BIT_RATE_SWITCH]: ["0", "1"] };

/** How each attribute that an edit can set is defined, in a file that does not define it yet. */
const DEFINITIONS = {
  GenMsgCycleTime: { of: "BO_", type: "INT 0 2147483647", usual: "0" },
  GenSigStartValue: { of: "SG_", type: "FLOAT -3.4E+38 3.4E+38", usual: "0" },
  SPN: { of: "SG_", type: "INT 0 524287", usual: "0" },
  [FRAME_FORMAT]: { of: "BO_", type: `ENUM "${ENUMS[FRAME_FORMAT].join('","')}"`, usual: '"StandardCAN"' },
  [BIT_RATE_SWITCH]: { of: "BO_", type: 'ENUM "0","1"', usual: '"0"' },
};

export type Attribute = keyof typeof DEFINITIONS;

/** How a statement refers to the target: `BO_ 256`, or `SG_ 256 Speed`. */
function referenceTo({ block, signal }: Target): string {
  const id = block.head.tokens[1].text;
  return signal ? `SG_ ${id} ${shortName(signal)}` : `BO_ ${id}`;
}

/** An empty comment is none. */
export function setComment(editor: Editor, target: Target, comment: string): void {
  const value = comment ? quotedComment(comment, editor.newline) : undefined;
  setValue(editor, annotationsOf(target, "CM_"), "CM_", referenceTo(target), value);
}

/** With no value, the target goes back to the file's default. */
export function setAttribute(editor: Editor, target: Target, name: Attribute, value?: string): void {
  const existing = attributesOf(target, name);
  setValue(editor, existing, "BA_", `"${name}" ${referenceTo(target)}`, value);
  if (value === undefined && existing.length > 0) undefine(editor, name);
  if (value !== undefined && existing.length === 0) define(editor, name);
}

function setValue(editor: Editor, existing: Statement[], keyword: string, subject: string, value?: string): void {
  const token = existing.length > 0 ? valueOf(existing.at(-1)!) : undefined;
  if (value === undefined) editor.apply(existing.map((statement) => editor.removal(statement)));
  else if (!token || token.text === ";") editor.append(keyword, [`${keyword} ${subject} ${value};`]);
  // Some files define a number's attribute as text.
  else editor.apply([replacing(token, token.text.startsWith('"') && !value.startsWith('"') ? `"${value}"` : value)]);
}

export function definitionOf({ outline }: Editor, name: Attribute, keyword = "BA_DEF_"): Statement | undefined {
  return outline.statements.findLast((one) =>
    one.keyword === keyword && one.tokens.slice(1, 3).some(({ text }) => text === `"${name}"`)
  );
}

function definingLines(name: Attribute): Record<string, string> {
  const { of, type, usual } = DEFINITIONS[name];
  return { BA_DEF_: `BA_DEF_ ${of} "${name}" ${type};`, BA_DEF_DEF_: `BA_DEF_DEF_ "${name}" ${usual};` };
}

export function define(editor: Editor, name: Attribute): void {
  if (definitionOf(editor, name)) return;
  for (const [keyword, line] of Object.entries(definingLines(name))) {
    if (!definitionOf(editor, name, keyword)) editor.append(keyword, [line]);
  }
}

/** Runs a removal, and then takes back the definitions that edits wrote for attributes which only it used. */
export function withoutIdleDefinitions(editor: Editor, remove: () => void): void {
  const used = (Object.keys(DEFINITIONS) as Attribute[]).filter((name) => isUsed(editor, name));
  remove();
  for (const name of used) undefine(editor, name);
}

function isUsed({ outline }: Editor, name: Attribute): boolean {
  return outline.statements.some(({ keyword, tokens }) => keyword === "BA_" && tokens[1]?.text === `"${name}"`);
}

/** Takes back exactly what `define` wrote, once nothing uses it. */
function undefine(editor: Editor, name: Attribute): void {
  if (isUsed(editor, name)) return;
  const ours = Object.entries(definingLines(name)).flatMap(([keyword, line]) => {
    const statement = definitionOf(editor, name, keyword);
    return statement && editor.text.slice(statement.start, statement.end) === line ? [statement] : [];
  });
  if (ours[0]?.keyword === "BA_DEF_") editor.apply(ours.map((statement) => editor.removal(statement)));
}

/** The label that an attribute's written value stands for. */
export function enumLabel(editor: Editor, name: keyof typeof ENUMS, written: string): string | undefined {
  if (written.startsWith('"')) return unquoted(written);
  return (editor.outline.parsed.enums.get(name) ?? ENUMS[name])[Number(written)];
}

/** The number of a label in the file's own list for an attribute. The list is added or extended if it must be. */
export function enumNumber(editor: Editor, name: keyof typeof ENUMS, label: string): string {
  define(editor, name);
  const labels = editor.outline.parsed.enums.get(name) ?? ENUMS[name];
  if (labels.includes(label)) return String(labels.indexOf(label));
  const last = definitionOf(editor, name)!.tokens.findLast(({ text }) => text !== ";")!;
  editor.apply([inserting(last.end, `${labels.length > 0 ? "," : " "}"${label}"`)]);
  return String(labels.length);
}

/** Adds to the `BU_` list those of the nodes that it lacks. */
export function declareNodes(editor: Editor, nodes: string[]): void {
  const { statements, parsed } = editor.outline;
  const missing = [...new Set(nodes)].filter((node) => node !== NO_NODE && !parsed.nodes.has(node));
  if (missing.length === 0) return;
  const list = statements.findLast(({ keyword }) => keyword === "BU_");
  if (list) editor.apply([inserting(list.end, ` ${missing.join(" ")}`)]);
  else editor.append("BU_", [`BU_: ${missing.join(" ")}`]);
}
