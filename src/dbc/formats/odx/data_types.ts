// A DATA-OBJECT-PROP or a DTC-DOP as a data type.
import { quote } from "../../../common/failure.ts";
import type { Block, LabelSpan, Raw } from "../../model.ts";
import { parseDecimal, Scale } from "../../scale.ts";
import {
  type DataType,
  type NumberType,
  outside,
  plainNumber,
  type Span,
  SpanTable,
} from "../../services/data_types.ts";
import { fixedBlock } from "../../services/layout_builder.ts";
import { type Limits, limitsOf, straightLine } from "../arxml/conversion.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { nameOf, numbers, typeOf, wholeIn } from "./documents.ts";
import type { Variant } from "./variant.ts";

const NUMBER_TYPES = new Map<string, NumberType["type"]>([
  ["A_UINT32", "unsigned"],
  ["A_INT32", "signed"],
  ["A_FLOAT32", "float32"],
  ["A_FLOAT64", "float64"],
]);
const NEGATIVES = new Map<string, NumberType["negatives"]>([["1C", "ones_complement"], ["SM", "sign_magnitude"]]);
const TERMINATORS = new Map([["ZERO", 0], ["HEX-FF", 0xff]]);

/** Reads each type once. */
export class DataTypes {
  readonly #known = new Map<Element, DataType>();
  /** The DTC-DOPs that parameters have used, which may lie in a layer that is only imported. */
  readonly faultLists: Set<Element> = new Set();

  constructor(readonly variant: Variant) {}

  of(property: Element): DataType {
    return this.#known.getOrInsertComputed(property, () => this.#read(property));
  }

  /** The type of a value that picks a case or a row. */
  keyType(property: Element): NumberType {
    const type = this.of(property);
    if (!("block" in type) && !type.undecoded) return type;
    throw new Problem(`its key ${nameOf(property)} is no plain number`);
  }

  /** The codes of a DTC-DOP and of those linked to it, with their texts. */
  faultsOf(list: Element, seen: Set<Element> = new Set()): [number, string][] {
    if (seen.has(list) || seen.size > 256) return [];
    seen.add(list);
    const { documents } = this.variant;
    const linked = list.all("DTC-DOP-REF").flatMap((reference) => documents.find(reference) ?? []);
    const own = [...list.all("DTC-REF").flatMap((reference) => documents.find(reference) ?? []), ...list.all("DTC")];
    return [
      ...linked.flatMap((other) => this.faultsOf(other, seen)),
      ...own.flatMap((fault): [number, string][] => {
        const code = numbers.lenient(fault.textOf("TROUBLE-CODE"));
        const text = fault.textOf("TEXT") ?? fault.textOf("LONG-NAME") ?? nameOf(fault);
        return Number.isSafeInteger(code) && code! >= 0 ? [[code!, text]] : [];
      }),
    ];
  }

  #read(property: Element): DataType {
    const coded = codedType(property);
    const category = property.at("COMPU-METHOD", "CATEGORY")?.text ?? "IDENTICAL";
    if ("block" in coded || coded.undecoded) return coded;
    if (property.tag === "DTC-DOP") {
      this.faultLists.add(property);
      return { ...coded, table: new SpanTable(this.faultsOf(property).map(([code, text]) => [code, code, text])) };
    }
    const unitReference = property.child("UNIT-REF");
    const unit = unitReference && this.variant.documents.find(unitReference);
    const converted = convert(coded, category, property);
    return { ...converted, unit: unit && (unit.textOf("DISPLAY-NAME") ?? nameOf(unit)) };
  }
}

/** The type that an element's DIAG-CODED-TYPE gives, before any conversion. */
export function codedType(owner: Element): DataType {
  const coded = owner.child("DIAG-CODED-TYPE");
  if (!coded) throw new Problem(`${nameOf(owner)} has no DIAG-CODED-TYPE`);
  const base = coded.attribute("BASE-DATA-TYPE") ?? "";
  const encoding = coded.attribute("BASE-TYPE-ENCODING") ?? "NONE";
  const bigEndian = !/^(false|0)$/.test(coded.attribute("IS-HIGHLOW-BYTE-ORDER") ?? "");
  const charset = charsetOf(base, encoding, bigEndian);
  const bits = (): number => numbers.whole(coded.textOf("BIT-LENGTH"), "the BIT-LENGTH");
  switch (typeOf(coded)) {
    case "STANDARD-LENGTH-TYPE":
      if (NUMBER_TYPES.has(base)) return numberType(coded, plainNumber(bits(), NUMBER_TYPES.get(base), bigEndian));
      if (bits() % 8 > 0) return { ...plainNumber(bits()), undecoded: `it is ${base} of ${bits()} bits` };
      if (coded.child("BIT-MASK")) return { block: fixedBlock(bits() / 8), undecoded: "it has a bit mask" };
      return { block: { ...fixedBlock(bits() / 8), charset } };
    case "MIN-MAX-LENGTH-TYPE": {
      const minBytes = wholeIn(coded, "MIN-LENGTH") ?? 0;
      const maxBytes = Math.max(minBytes, wholeIn(coded, "MAX-LENGTH") ?? Infinity);
      return { block: { minBytes, maxBytes, charset, terminator: TERMINATORS.get(coded.attribute("TERMINATION")!) } };
    }
    case "LEADING-LENGTH-INFO-TYPE":
      if (![8, 16, 24, 32].includes(bits())) break;
      return { block: { minBytes: 0, maxBytes: 2 ** bits() - 1, charset, count: { bytes: bits() / 8, bigEndian } } };
  }
  return { block: { minBytes: 0, maxBytes: Infinity }, undecoded: `its length is a ${typeOf(coded)}` };
}

function charsetOf(base: string, encoding: string, bigEndian: boolean): Block["charset"] {
  if (base === "A_UTF8STRING") return "utf-8";
  if (base === "A_UNICODE2STRING") return bigEndian ? "utf-16be" : "utf-16le";
  if (base !== "A_ASCIISTRING") return undefined;
  return encoding === "ISO-8859-2" ? "iso-8859-2" : "windows-1252";
}

function numberType(coded: Element, plain: NumberType): NumberType {
  const encoding = coded.attribute("BASE-TYPE-ENCODING") ?? "NONE";
  const mask = coded.textOf("BIT-MASK");
  const isWholeMask = mask === undefined ||
    /^[0-9a-f]{1,32}$/i.test(mask) && BigInt.asUintN(Math.min(plain.bits, 128), ~BigInt(`0x${mask}`)) === 0n;
  if (!isWholeMask) return { ...plain, undecoded: `it has the bit mask ${quote(mask)}` };
  if (encoding === "BCD-P") return plainNumber(plain.bits, "bcd", plain.bigEndian);
  if (NEGATIVES.has(encoding) && plain.type === "signed") {
    return { ...plain, negatives: NEGATIVES.get(encoding) };
  }
  return /^(NONE|2C|IEEE-754)$/.test(encoding) ? plain : { ...plain, undecoded: `it has the encoding ${encoding}` };
}

function convert(coded: NumberType, category: string, property: Element): NumberType {
  const beyond = (cause: string): NumberType => ({ ...coded, undecoded: `its conversion ${cause}` });
  const method = property.child("COMPU-METHOD");
  const scales = category === "IDENTICAL" ? [] : method?.all("COMPU-SCALE") ?? [];
  const isText = (scale: Element): boolean => scale.at("COMPU-CONST", "VT") !== undefined;
  if (!/^(IDENTICAL|TEXTTABLE|(SCALE-)?(LINEAR|RAT-FUNC))$/.test(category)) return beyond(`is ${category}`);
  const formulas = scales.filter((scale) => !isText(scale));
  if (formulas.length === 0 && /LINEAR|RAT/.test(category)) return beyond("has no formula from raw to physical");
  const lines = formulas.map(straightLine);
  if (lines.includes(undefined)) return beyond("is not linear");
  const [factor, offset] = lines[0] ?? [1, 0];
  if (lines.some((line) => line![0] !== factor || line![1] !== offset)) return beyond("has several formulas");
  const texts = scales.filter(isText).map((
    scale,
  ): LabelSpan => [...spanOf(scale), scale.at("COMPU-CONST", "VT")!.text]);
  const constraint = property.child("INTERNAL-CONSTR");
  const physical = property.child("PHYS-CONSTR");
  const invalid = invalidScales(constraint);
  const remarks = invalid.flatMap((one): LabelSpan[] => {
    const text = one.textOf("SHORT-LABEL");
    return text ? [[...spanOf(one), text]] : [];
  });
  const otherwise = method?.at("COMPU-DEFAULT-VALUE", "VT")?.text;
  const defaults = otherwise ? outside(texts).map((span): LabelSpan => [...span, otherwise]) : [];
  const labels = [...texts, ...remarks, ...defaults];
  const domain = [...formulas.map((scale) => spanOf(scale, true)), ...texts];
  const isWhole = !coded.type.startsWith("float");
  const limits = [
    constraint ? limitsOf(constraint) : {},
    formulas.length === 1 && texts.length === 0 ? limitsOf(formulas[0]) : {},
    rawLimits(() => physical && limitsOf(physical), factor, offset),
  ];
  const ends = (end: keyof Limits): Raw[] => limits.flatMap((one) => one[end] ?? []).sort((a, b) => a < b ? -1 : 1);
  const type = { ...coded, factor, offset, low: ends("low").at(-1), high: ends("high").at(0) };
  const barred = [
    ...invalid.map((one) => spanOf(one).map(Number) as Span),
    ...invalidScales(physical).flatMap((one) => rawSpans(one, factor, offset)),
    ...domain.length > 0 && isWhole ? outside(domain) : [],
  ].filter(([low]) => low < Number.MAX_SAFE_INTEGER);
  return { ...type, barred, table: labels.length > 0 ? new SpanTable(labels) : undefined };
}

/** A lone lower limit is one value, unless the scale is a formula's. */
function spanOf(scale: Element, isFormula = false): [Raw, Raw] {
  const { low = -Number.MAX_VALUE, high } = limitsOf(scale);
  return [low, high ?? (isFormula || scale.child("UPPER-LIMIT") ? Number.MAX_VALUE : low)];
}

function invalidScales(constraint?: Element): Element[] {
  return constraint?.all("SCALE-CONSTR").filter((one) => (one.attribute("VALIDITY") ?? "VALID") !== "VALID") ?? [];
}

/** The raw values of a scale whose limits are physical; none if those are not numbers. */
function rawSpans(scale: Element, factor: number, offset: number): Span[] {
  const physical = (): Limits => {
    const [low, high] = spanOf(scale);
    return { low, high };
  };
  const { low, high } = rawLimits(physical, factor, offset);
  return low === undefined ? [] : [[Number(low), Number(high)]];
}

function rawLimits(physical: () => Limits | undefined, factor: number, offset: number): Limits {
  const limits = factor !== 0 ? attempt(physical, () => {}) : undefined;
  const raw = (value?: Raw): number | undefined =>
    value === undefined ? value : Number(((Number(value) - offset) / factor).toPrecision(15));
  const [low, high] = [limits?.low, limits?.high].map(raw);
  return factor < 0 ? { low: high, high: low } : { low, high };
}

/** The raw values that a physical value stands for, as a key, a case or a constant gives it. */
export function rawsOf({ table, factor, offset }: NumberType, physical: string | undefined): Span {
  const labelled = table?.entries.find(([, , text]) => text === physical);
  if (labelled) return [Number(labelled[0]), Number(labelled[1])];
  const decimal = parseDecimal(physical ?? "");
  if (!decimal || factor === 0) throw new Problem(`${quote(physical ?? "")} is not a value of its type`);
  const raw = Number(new Scale(factor, offset).raw(decimal));
  if (Number.isSafeInteger(raw)) return [raw, raw];
  throw new Problem(`${quote(physical)} is too large`);
}
