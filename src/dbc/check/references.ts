// A DBC's references that loading does not follow, because no frame depends on them. Stricter tools refuse such a file.
import { namesIn, type Outline, shortName, type Statement, type Token, unquoted } from "../formats/dbc/outline.ts";
import { sameId } from "../formats/dbc/spelling.ts";
import type { ProblemLog } from "../problems.ts";

export function checkReferences(outline: Outline, problems: ProblemLog): void {
  const reported = new Set(problems.all.filter(({ rule }) => rule === "dangling_reference").map(({ line }) => line));
  const blocks = Map.groupBy(outline.blocks, ({ id }) => id);
  const signalsOf = new Map(
    [...blocks].map(([id, twins]) => [id, new Set(twins.flatMap((one) => one.signals).map(shortName))]),
  );
  const attributes = new Set(outline.statements.filter(isDefinition).map(attributeName));
  const nodes = new Set(outline.parsed.nodes);
  for (const statement of outline.statements) {
    const { keyword, line, target } = statement;
    const report = (text: string): void => problems.add("dangling_reference", text, line);
    // A node or an attribute is reported once, where it is first used.
    for (const { text: node } of nodesIn(statement)) {
      if (!nodes.has(node)) report(`the node ${node} is not in the BU_ list`);
      nodes.add(node);
    }
    const attribute = /^BA_(REL_|DEF_DEF_(REL_)?)?$/.test(keyword) ? attributeName(statement) : undefined;
    if (attribute !== undefined && !attributes.has(attribute)) {
      report(`the attribute ${attribute} has no BA_DEF_ definition`);
      attributes.add(attribute);
    }
    if (!target || reported.has(line)) continue;
    const signals = signalsOf.get(sameId(Number(target.id.text)));
    const missing = target.signals.find(({ text }) => !signals?.has(text));
    if (!signals) report(`the ${keyword} statement is for the message ${target.id.text}, which does not exist`);
    else if (missing) report(`the ${keyword} statement is for the signal ${missing.text}, which its message lacks`);
  }
}

function isDefinition({ keyword }: Statement): boolean {
  return /^BA_DEF_(REL_|SGTYPE_)?$/.test(keyword);
}

function attributeName({ tokens }: Statement): string | undefined {
  const name = tokens.find(({ text }) => text.startsWith('"'));
  return name && unquoted(name.text);
}

function nodesIn({ keyword, tokens }: Statement): Token[] {
  const unit = tokens.findIndex(({ text }) => text.startsWith('"'));
  if (keyword === "SG_") return unit < 0 ? [] : namesIn(tokens.slice(unit + 1));
  if (keyword === "BO_") return namesIn(tokens.slice(5));
  if (keyword === "BO_TX_BU_") return namesIn(tokens.slice(2));
  if (keyword === "CM_" && tokens[1]?.text === "BU_") return tokens.slice(2, 3);
  return keyword === "BA_" && tokens[2]?.text === "BU_" ? tokens.slice(3, 4) : [];
}
