import { quote, shorten } from "../../../common/failure.ts";
import { boundsOf, DATA_TYPES, isWhole } from "../../../protocols/canopen/data_types.ts";
import type { ProblemLog, Rule } from "../../problems.ts";
import {
  type Address,
  addressKey,
  addressText,
  type Entry,
  type Quantity,
} from "../../../protocols/canopen/dictionary.ts";
import { MAX_TOKEN_LENGTH } from "../shared/bounds.ts";
import { MAX_ENTRIES, type Section, tooManyEntries } from "./ini.ts";
import { bare, parseQuantity, parseWhole } from "./numbers.ts";
import { withRangeType } from "./range_types.ts";

/** Below it lie the definitions of types, which are no values. */
const FIRST_OBJECT = 0x1000;
const ARRAY_OR_RECORD = [8n, 9n];
const MAX_COMPACT_ENTRIES = 255;
/** What the elements of a compact array have from it. */
const INHERITED = [
  "datatype",
  "accesstype",
  "lowlimit",
  "highlimit",
  "defaultvalue",
  "parametervalue",
  "unit",
  "factor",
];

const ACCESS = new Map<string, Entry["access"]>([
  ["ro", "ro"],
  ["wo", "wo"],
  ["const", "const"],
  ["rw", "rw"],
  ["rwr", "rw"],
  ["rww", "rw"],
]);

/** Turns a file's sections into the entries of an object dictionary. */
export class EntryReader {
  readonly #entries = new Map<number, Entry>();

  constructor(readonly sections: Map<string, Section>, readonly node: number, readonly problems: ProblemLog) {}

  read(): Map<number, Entry> {
    const split = new Set(this.sections.keys().flatMap((name) => /^[0-9a-f]{4}(?=sub)/.exec(name) ?? []));
    for (const [name, section] of this.sections) {
      const [, digits, sub] = /^([0-9a-f]{4})(?:sub([0-9a-f]{1,2}))?$/.exec(name) ?? [];
      const index = parseInt(digits, 16);
      if (!(index >= FIRST_OBJECT)) continue;
      const count = Number(parseWhole(section.values.get("compactsubobj")) ?? 0);
      if (sub !== undefined) {
        this.#add({ index, subindex: parseInt(sub, 16) }, section, nameIn(this.sections.get(digits)) ?? `0x${digits}`);
      } else if (split.has(digits)) continue;
      else if (count > 0) this.#addCompact(digits, section, Math.min(count, MAX_COMPACT_ENTRIES));
      else if (!ARRAY_OR_RECORD.includes(parseWhole(section.values.get("objecttype")) ?? 0n)) {
        this.#add({ index, subindex: 0 }, section);
      }
    }
    return new Map([...this.#entries].sort(([a], [b]) => a - b));
  }

  /** An array that is described once, with the names and values of its elements in sections of their own. */
  #addCompact(digits: string, { line, values }: Section, count: number): void {
    const [index, parent] = [parseInt(digits, 16), nameIn({ line, values }) ?? `0x${digits}`];
    const listed = (suffix: string): Map<number, string> =>
      new Map(
        this.sections.get(digits + suffix)?.values.entries().map(([key, text]) => [Number(parseWhole(key)), text]),
      );
    const [names, denotations, given] = ["name", "denotation", "value"].map(listed);
    const counter = { name: "Number of entries", parent, type: DATA_TYPES.get(5), initial: BigInt(count) };
    this.#keep({ index, subindex: 0, ...counter, line });
    const shared = INHERITED.flatMap((key): [string, string][] => values.has(key) ? [[key, values.get(key)!]] : []);
    for (let subindex = 1; subindex <= count; subindex++) {
      const own = new Map(shared);
      own.set("parametername", denotations.get(subindex) ?? names.get(subindex) ?? `${parent} ${subindex}`);
      if (given.has(subindex)) own.set("parametervalue", given.get(subindex)!);
      this.#add({ index, subindex }, { line, values: own }, parent);
    }
  }

  #add(address: Address, section: Section, parent?: string): void {
    const { line } = section;
    const values = withRangeType(section.values, this.sections);
    const warn = (rule: Rule, text: string): void => this.problems.add(rule, `${addressText(address)} ${text}`, line);
    const type = DATA_TYPES.get(Number(parseWhole(values.get("datatype"))));
    if (!type) {
      warn("unsupported", `has no standard type (${quote(values.get("datatype") ?? "")}), so its value is not decoded`);
    }
    const access = ACCESS.get(bare(values.get("accesstype") ?? "").toLowerCase());
    if (!access) warn("syntax", "does not say whether it may be written");
    const isNumeric = !type || isWhole(type) || type.kind === "float";
    const quantity = (key: string): Quantity | undefined => {
      const text = values.get(key.toLowerCase());
      if (text === undefined || !isNumeric) return undefined;
      const value = parseQuantity(text, type, this.node);
      if (value === undefined && type) {
        warn("skipped", `has the ${key} ${quote(text)}, which is not ${type.name} and is ignored`);
      } else if (typeof value === "bigint" && /^0+[1-7]\d/.test(text)) {
        warn("assumed", `has the ${key} ${text}: octal for ${value}`);
      }
      return value;
    };
    let [min, max] = [quantity("LowLimit"), quantity("HighLimit")];
    if (min! > max!) warn("inverted_limits", "has its low limit above its high limit; both are ignored");
    // Editors write two zeros for "no limits".
    if (min! > max! || Number(min) === 0 && Number(max) === 0) min = max = undefined;
    const valueKey = values.has("parametervalue") ? "ParameterValue" : "DefaultValue";
    let initial = type?.kind === "text" ? short(values.get(valueKey.toLowerCase())) : quantity(valueKey);
    if (type && typeof initial === "bigint" && (initial < boundsOf(type)[0] || initial > boundsOf(type)[1])) {
      warn("initial_range", `has the ${valueKey} ${initial}, which does not fit ${type.name} and is ignored`);
      initial = undefined;
    }
    const name = nameIn(section) ?? addressText(address);
    this.#keep({ ...address, name, parent, type, access, min, max, initial, ...notesIn(section), line });
  }

  #keep(entry: Entry): void {
    if (this.#entries.has(addressKey(entry))) {
      return this.problems.addUrgent(
        "duplicate_name",
        `${addressText(entry)} is defined again; the first is used`,
        entry.line,
      );
    }
    if (this.#entries.set(addressKey(entry), entry).size > MAX_ENTRIES) throw tooManyEntries(entry.line);
  }
}

function short(text?: string): string | undefined {
  return text && shorten(text, MAX_TOKEN_LENGTH);
}

/** A DCF may give an object a name of its own. */
function nameIn(section?: Section): string | undefined {
  return short(section?.values.get("denotation") ?? section?.values.get("parametername"));
}

/** Keys that some tools add. Values stay as the node holds them, so a unit that needs a factor is only mentioned. */
function notesIn({ values }: Section): Pick<Entry, "unit" | "comment"> {
  const [unit, written, description] = ["unit", "factor", "description"].map((key) => short(values.get(key)));
  const factor = written && bare(written);
  if (factor === undefined || Number(factor) === 1) return { unit, comment: description };
  return { comment: [description, `Unscaled: one step is ${factor} ${unit ?? ""}`.trim()].filter(Boolean).join(". ") };
}
