import { quote } from "../../../common/failure.ts";
import type { Raw } from "../../model.ts";
import { Scale } from "../../scale.ts";
import type { GivenSignal, SignalDraft } from "../shared/drafts.ts";
import { attempt } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type Conversion, IDENTITY, type Limits, limitsOf, readConversion } from "./conversion.ts";
import { type ArxmlDocument, commentOf, isTrue, nameOf, numbers, sole, wholeIn } from "./document.ts";

/** What an I-SIGNAL is, wherever a PDU puts it. */
export interface Meaning {
  fields: Partial<SignalDraft> & Pick<SignalDraft, "name" | "bitLength">;
  damage?: string;
  unsupported?: string;
}

const UNSIGNED = /^(NONE|BOOLEAN|VOID|ISO-8859-\d+|WINDOWS-1252|UTF-8|UTF-16|UCS-2)$/;
const SIGNED: Record<string, SignalDraft["negatives"]> = {
  "2C": undefined,
  "1C": "ones_complement",
  SM: "sign_magnitude",
};
/** The platform's own types are often left to another file, but the standard fixes what their names mean. */
const PLATFORM_TYPES: [RegExp, string][] = [
  [/\/(uint(8|16|32|64)|boolean)$/, "NONE"],
  [/\/sint(8|16|32|64)$/, "2C"],
  [/\/float(32|64)$/, "IEEE754"],
];

/** A receiver ignores what has an update bit unless that is set, so it must be possible to send it. */
export function updateBit(owner: string, startBit: number, line: number): GivenSignal {
  const comment = `Update bit: receivers take ${owner} only while it is 1.`;
  return { line, name: `${owner}_UB`, startBit, bitLength: 1, initial: 1, comment };
}

/** Reads I-SIGNALs, with their types, conversions, limits, units and initial values. */
export class SignalReader {
  readonly #conversions = new Map<Element, Conversion>();

  constructor(readonly document: ArxmlDocument) {}

  /** Nothing for a group of signals, which AUTOSAR 3 also makes an I-SIGNAL of. */
  read(signal: Element): Meaning | undefined {
    const { document } = this;
    const name = nameOf(signal);
    let damage: string | undefined;
    const lose = (cause: string): void => void (damage ??= `${name} is not decoded: ${cause}`);
    const system = attempt(() => document.follow(signal, "SYSTEM-SIGNAL-REF"), lose);
    if (system?.tag === "SYSTEM-SIGNAL-GROUP") return undefined;
    const sized = signal.child("LENGTH") ? signal : document.require(signal, "SYSTEM-SIGNAL-REF");
    const known = { name, bitLength: wholeIn(sized, "LENGTH"), comment: commentOf(system) ?? commentOf(signal) };
    const meaning = damage ? undefined : attempt(() => this.#valueOf(known, signal, system), lose);
    return meaning ?? { fields: { ...known, type: "opaque" }, damage };
  }

  #valueOf(known: Meaning["fields"], signal: Element, system?: Element): Meaning {
    const { document } = this;
    const opaque = (cause: string): Meaning => ({
      fields: { ...known, type: "opaque" },
      unsupported: `${known.name} is not decoded: ${cause}`,
    });
    if (isTrue(system?.textOf("DYNAMIC-LENGTH"))) return opaque("its length varies");
    const dataType = system && document.follow(system, "DATA-TYPE-REF");
    // How the signal is on the network comes first.
    const holders = [signal, system, dataType].filter((holder) => holder !== undefined);
    const referenceTo = (tag: string): Element | undefined => holders.map((holder) => sole(holder, tag)).find(Boolean);
    const methods = holders.flatMap((holder) => document.follow(holder, "COMPU-METHOD-REF") ?? []);
    const conversion = this.#conversion(methods);
    if (conversion.beyondModel) return opaque(conversion.beyondModel);

    const constraint = document.optional(referenceTo("DATA-CONSTR-REF"));
    const isReal = dataType?.tag === "REAL-TYPE";
    const rawLimits = [conversion.limits, ...[constraint?.child("INTERNAL-CONSTRS"), dataType].map(limitsIn)];
    const unstated = rawLimits.some(({ low }) => low! < 0) ? "2C" : "NONE";
    const encoding = this.#encoding(referenceTo("BASE-TYPE-REF")) ?? (isReal ? "IEEE754" : unstated);
    if (dataType?.tag === "INTEGER-TYPE" && !dataType.child("LOWER-LIMIT") && encoding === "NONE") {
      document.warnOnce(
        "assumed",
        "integer types that state no limits, and so no sign, are read as unsigned",
        dataType.line,
      );
    }
    const type = typeOf(encoding, known.bitLength);
    if (!type) return opaque(`it has ${known.bitLength} bits in the encoding ${quote(encoding)}`);

    const { factor, offset, table } = conversion;
    const unitReference = referenceTo("UNIT-REF") ?? methods.map((method) => method.child("UNIT-REF")).find(Boolean);
    const fields = {
      ...known,
      type,
      negatives: type === "signed" ? SIGNED[encoding] : undefined,
      factor,
      offset,
      table,
      ...narrowest([
        ...rawLimits.map((limits) => scaled(limits, conversion)),
        limitsIn(constraint?.child("PHYS-CONSTRS")),
      ]),
      unit: unitName(document.optional(unitReference)),
      initial: this.#initial(signal, system),
    };
    // Writers give a signed signal's initial value as its bits, too.
    const span = 2 ** known.bitLength;
    if (encoding === "2C" && fields.initial! >= span / 2 && fields.initial! < span) fields.initial! -= span;
    return { fields, unsupported: fields.negatives && `${known.name} is signed, but not in two's complement` };
  }

  /** The first that converts anything. */
  #conversion(methods: Element[]): Conversion {
    const method = methods.find((one) => one.child("COMPU-SCALE") || one.child("COMPU-PHYS-TO-INTERNAL"));
    if (!method) return IDENTITY;
    if (!this.#conversions.has(method)) this.#conversions.set(method, readConversion(method, this.document));
    return this.#conversions.get(method)!;
  }

  #encoding(baseType?: Element): string | undefined {
    if (!baseType) return undefined;
    const { document } = this;
    const standard = PLATFORM_TYPES.find(([name]) => name.test(baseType.text))?.[1];
    if (!standard || document.find(baseType)) return document.target(baseType).textOf("BASE-TYPE-ENCODING") ?? standard;
    document.warnOnce(
      "assumed",
      `${quote(baseType.text)} is not in this file, and is taken for the standard type`,
      baseType.line,
    );
    return standard;
  }

  #initial(signal: Element, system?: Element): number | undefined {
    const own = signal.child("INIT-VALUE");
    const constant = this.document.optional(own?.child("CONSTANT-REF") ?? system?.child("INIT-VALUE-REF"));
    const value = numbers.lenient((constant ?? own)?.textOf("VALUE"));
    return Number.isInteger(value) && !Number.isSafeInteger(value) ? undefined : value;
  }
}

function typeOf(encoding: string, bitLength: number): SignalDraft["type"] | undefined {
  if (UNSIGNED.test(encoding)) return "unsigned";
  if (Object.hasOwn(SIGNED, encoding)) return "signed";
  if (encoding !== "IEEE754") return undefined;
  return ({ 32: "float32", 64: "float64" } as const)[bitLength];
}

/** Limits of zero to zero, like a DBC's, only fill the place. */
function limitsIn(element?: Element): Limits {
  const limits = element ? limitsOf(element) : {};
  return isPlaceholder(limits) ? {} : limits;
}

function isPlaceholder({ low, high }: Limits): boolean {
  return low === 0 && high === 0;
}

function scaled(limits: Limits, { factor, offset }: Conversion): Limits {
  if (isPlaceholder(limits) || limits.low === undefined && limits.high === undefined) return {};
  const scale = new Scale(factor, offset);
  const physical = (raw?: Raw): number | undefined => {
    if (raw === undefined) return undefined;
    return Number(
      typeof raw === "bigint" || Number.isSafeInteger(raw) ? scale.physical(raw) : scale.physicalOfFloat(raw),
    );
  };
  const [low, high] = [limits.low, limits.high].map(physical);
  return factor < 0 ? { low: high, high: low } : { low, high };
}

/** Every limit that the file states holds. */
function narrowest(all: Limits[]): Pick<SignalDraft, "min" | "max"> {
  const min = Math.max(...all.map(({ low }) => Number(low ?? -Infinity)));
  const max = Math.min(...all.map(({ high }) => Number(high ?? Infinity)));
  return { min: min > -Infinity ? min : undefined, max: max < Infinity ? max : undefined };
}

function unitName(unit?: Element): string | undefined {
  const name = unit && (unit.child("DISPLAY-NAME")?.text ?? nameOf(unit));
  return /^no_?unit$/i.test(name ?? "") ? undefined : name;
}
