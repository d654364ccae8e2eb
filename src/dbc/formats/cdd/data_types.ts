// A CANdela data type that is one value, or an array of them.
import type { Block, LabelSpan, Raw } from "../../model.ts";
import {
  type DataType,
  type NumberType,
  outside,
  plainNumber,
  type Span,
  SpanTable,
} from "../../services/data_types.ts";
import { fixedBlock } from "../../services/layout_builder.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type CddDocument, nameOf, numbers, translated, wholeIn } from "./document.ts";

const ENCODINGS = new Map<string, NumberType["type"]>([
  ["uns", "unsigned"],
  ["sgn", "signed"],
  ["bcd", "bcd"],
  ["flt", "float32"],
  ["dbl", "float64"],
]);

export interface CddType {
  type: DataType;
  /** For an array of numbers, how many there are. */
  count?: number;
}

export function readType(definition: Element, document: CddDocument): CddType {
  const coded = definition.child("CVALUETYPE");
  if (!coded) throw new Problem(`its type ${nameOf(definition)} has no CVALUETYPE`);
  const bits = wholeIn(coded, "bl");
  const encoding = coded.attribute("enc") ?? "uns";
  const bigEndian = coded.attribute("bo") !== "12";
  const charset = charsetOf(encoding, bits, bigEndian);
  const number = (): NumberType => {
    const plain = plainNumber(bits, ENCODINGS.get(encoding), bigEndian);
    if (!ENCODINGS.has(encoding)) return { ...plain, undecoded: `it has the encoding ${encoding}` };
    return plain.undecoded ? plain : converted(plain, definition, document);
  };
  if (coded.attribute("qty") !== "field") {
    return { type: charset ? { block: { ...fixedBlock(bits / 8), charset } } : number() };
  }
  const least = wholeIn(coded, "minsz");
  const most = Math.max(least, wholeIn(coded, "maxsz"));
  const sizing = coded.attribute("sz") ?? "no";
  const isBytes = definition.tag === "IDENT" && bits <= 8 && /^(uns|bcd)$/.test(encoding);
  if (!charset && !isBytes && least === most && sizing === "no" && bits % 8 === 0) {
    return { type: number(), count: least };
  }
  const block = { minBytes: Math.ceil(least * bits / 8), maxBytes: Math.ceil(most * bits / 8) };
  const [, countBytes] = /^lsz(\d?)bytes?$/.exec(sizing) ?? [];
  if (sizing !== "no" && (countBytes === undefined || bits !== 8)) {
    return { type: { block: { minBytes: 0, maxBytes: Infinity }, undecoded: `its length is given as ${sizing}` } };
  }
  const count = countBytes === undefined ? undefined : { bytes: Number(countBytes) || 1, bigEndian };
  const undecoded = charset || isBytes ? undefined : "it is an array that is no text and no plain bytes";
  return { type: { block: { ...block, charset, count }, undecoded } };
}

function charsetOf(encoding: string, bits: number, bigEndian: boolean): Block["charset"] {
  if (encoding === "asc" && bits === 8) return "windows-1252";
  if (encoding !== "utf") return undefined;
  if (bits === 16) return bigEndian ? "utf-16be" : "utf-16le";
  return bits === 8 ? "utf-8" : undefined;
}

function converted(plain: NumberType, definition: Element, document: CddDocument): NumberType {
  const beyond = (cause: string): NumberType => ({ ...plain, undecoded: cause });
  const mask = numbers.lenient(definition.attribute("bm"));
  const all = 2 ** plain.bits - 1;
  if (mask !== undefined && plain.bits <= 32 && (mask & all) >>> 0 !== all) {
    return beyond(`it has the bit mask ${mask}`);
  }
  const excluded = definition.all("EXCL");
  const labelsOf = (elements: Element[]): LabelSpan[] =>
    elements.flatMap((one): LabelSpan[] => {
      const text = translated(one.child("TEXT"));
      return text === undefined ? [] : [[...spanOf(one), text]];
    });
  const withLabels = (labels: LabelSpan[], barred: Span[] = []): NumberType => {
    const entries = [...labels, ...labelsOf(excluded)];
    return {
      ...plain,
      unit: definition.at("PVALUETYPE", "UNIT")?.text,
      barred: [...excluded.map((one) => spanOf(one).map(Number) as Span), ...barred],
      table: entries.length > 0 ? new SpanTable(entries) : undefined,
    };
  };
  switch (definition.tag) {
    case "IDENT":
      return withLabels([]);
    case "TEXTTBL":
      return withLabels(labelsOf(definition.all("TEXTMAP")), outside(definition.all("TEXTMAP").map(spanOf)));
    case "RECORDDT":
      return withLabels(document.faultsOf(definition).map(([code, text]) => [code, code, text]));
    case "LINCOMP":
    case "COMPTBL": {
      const [formula, ...others] = definition.all("COMP");
      if (!formula || others.length > 0) return beyond("its conversion has several formulas");
      const term = (name: string): number | undefined => numbers.optional(formula.attribute(name), `its ${name}`);
      const factor = (term("f") ?? 1) / (term("div") ?? 1);
      return { ...withLabels([]), factor, offset: term("o") ?? 0, low: term("s"), high: term("e") };
    }
    default:
      return beyond(`its conversion is a ${definition.tag}`);
  }
}

/** From `s` to `e`. Some files write a value as its bytes, as in `(0,0,31)`. */
export function spanOf(element: Element): [Raw, Raw] {
  const valueOf = (text: string | undefined, what: string): Raw =>
    /^\(\d{1,3}(,\d{1,3}){0,5}\)$/.test(text ?? "")
      ? text!.slice(1, -1).split(",").reduce((sum, byte) => sum * 256 + Number(byte), 0)
      : numbers.exact(text, `the ${what} of its ${element.tag}`);
  const start = element.attribute("s");
  return [valueOf(start, "s"), valueOf(element.attribute("e") ?? start, "e")];
}
