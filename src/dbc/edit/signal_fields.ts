import { Failure, invalid } from "../../common/failure.ts";
import { shortName, type Statement, type Token } from "../formats/dbc/outline.ts";
import { NO_NODE } from "../formats/dbc/spelling.ts";
import { type Editor, inserting, replacing, type Splice } from "./editor.ts";
import { annotationsOf, type Target } from "./targets.ts";
import { checkedName, quotedLine } from "./words.ts";

export interface Bits {
  startBit: number;
  bitLength: number;
  bigEndian: boolean;
  signed: boolean;
}

/** Numbers are text, and are written as they are given. */
export interface SignalFields {
  bits?: Bits;
  factor?: string;
  offset?: string;
  /** Empty for no limit. */
  min?: string;
  max?: string;
  unit?: string;
  multiplexer?: boolean;
  /** The selector's raw value at which the signal is present, or empty if it always is. */
  multiplexerValue?: string;
}

/** How Vector's tools write "no limit" for a float, by its number of bits. */
const FLOAT_LIMITS: Record<number, string> = { 32: "3.4E+38", 64: "1.7E+308" };

/** The tokens of a `SG_` statement from its colon on. */
const LAYOUT = [
  ":",
  "start",
  "|",
  "length",
  "@",
  "order",
  "sign",
  "(",
  "factor",
  ",",
  "offset",
  ")",
  "[",
  "min",
  "|",
  "max",
  "]",
  "unit",
] as const;

type Parts = Record<typeof LAYOUT[number], Token> & { mark?: Token };

/** Adds a signal of one bit at the end of the message, for `setSignalFields` to fill in. */
export function addSignal(editor: Editor, { block }: Target, name: string): void {
  const last = block.signals.at(-1);
  const line = `${last ? editor.indentOf(last) : " "}SG_ ${checkedName(name)} : 0|1@1+ (1,0) [0|0] "" ${NO_NODE}`;
  editor.apply([editor.linesAfter(last ?? block.head, [line])]);
}

export function setSignalFields(editor: Editor, target: Target, fields: SignalFields): void {
  const parts = partsOf(target.signal!);
  const { bits, factor, offset, unit } = fields;
  const written = {
    start: bits?.startBit,
    length: bits?.bitLength,
    order: bits && Number(!bits.bigEndian),
    sign: bits && (bits.signed ? "-" : "+"),
    factor,
    offset,
    ...limitsToWrite(target, parts, fields),
    unit: unit === undefined ? undefined : quotedLine(unit),
  };
  const splices = Object.entries(written).flatMap(([name, value]) =>
    value === undefined ? [] : [replacing(parts[name as keyof typeof written], String(value))]
  );
  editor.apply([...splices, ...markChange(target, parts, fields)]);
}

function partsOf(signal: Statement): Parts {
  const { tokens, line } = signal;
  const colon = tokens[2]?.text === ":" ? 2 : 3;
  const parts = LAYOUT.map((name, index) => [name, tokens[colon + index]] as const);
  if (parts.every(([name, token]) => token && (name.length > 1 || token.text === name))) {
    return { ...Object.fromEntries(parts), mark: colon === 3 ? tokens[2] : undefined } as Parts;
  }
  const cause = `The signal ${shortName(signal)} on line ${line} cannot be read, so it cannot be changed.`;
  throw new Failure("dbc_error", cause, "Remove it with {{.remove}} and add it again, or mend that line.");
}

/** `[0|0]` means no limits. So where a signal has only one, the other is written as far as the bits go. */
function limitsToWrite(target: Target, parts: Parts, fields: SignalFields): { min?: string; max?: string } {
  if (fields.min === undefined && fields.max === undefined) return {};
  const hadLimits = Number(parts.min.text) !== 0 || Number(parts.max.text) !== 0;
  const { min = hadLimits ? parts.min.text : "", max = hadLimits ? parts.max.text : "" } = fields;
  if (!min && !max) return hadLimits ? { min: "0", max: "0" } : {};
  const [lowest, highest] = reachOf(target, parts, fields);
  const limits = { min: min || lowest, max: max || highest };
  if (Number(limits.min) !== 0 || Number(limits.max) !== 0) return limits;
  const quarterStep = Math.abs(Number(fields.factor ?? parts.factor.text)) / 4;
  throw invalid(
    "The file is not changed, because the limits would be 0 to 0, which in a DBC means no limits at all.",
    `To allow only 0, give a {{.max}} of less than one step, such as ${quarterStep}. ` +
      "To remove the limits, give an empty {{.min}} and an empty {{.max}}.",
    { reason: "zero_limits" },
  );
}

/** The lowest and the highest physical value that the signal's bits will hold after the edit. */
function reachOf(target: Target, parts: Parts, { bits, factor, offset }: SignalFields): string[] {
  const bitLength = bits?.bitLength ?? Number(parts.length.text);
  const isFloat = annotationsOf(target, "SIG_VALTYPE_").at(-1)?.tokens.slice(3).some(({ text }) => /^[12]$/.test(text));
  if (isFloat && bitLength in FLOAT_LIMITS) return [`-${FLOAT_LIMITS[bitLength]}`, FLOAT_LIMITS[bitLength]];
  const span = 2 ** bitLength;
  const lowest = (bits?.signed ?? parts.sign.text === "-") ? -span / 2 : 0;
  return [lowest, lowest + span - 1]
    .map((raw) =>
      Number((raw * Number(factor ?? parts.factor.text) + Number(offset ?? parts.offset.text)).toPrecision(15))
    )
    .sort((a, b) => a - b).map(String);
}

function markChange({ outline, block, signal }: Target, { mark }: Parts, fields: SignalFields): Splice[] {
  const old = mark?.text ?? "";
  const { multiplexer = /M$|^m$/.test(old), multiplexerValue = /\d+/.exec(old)?.[0] ?? "" } = fields;
  if (fields.multiplexer === undefined && fields.multiplexerValue === undefined) return [];
  const text = `${multiplexerValue && `m${multiplexerValue}`}${multiplexer ? "M" : ""}`;
  if (text === old) return [];
  if (outline.referencesTo(block.id).some(({ keyword }) => keyword === "SG_MUL_VAL_")) {
    throw invalid(
      "This message has extended multiplexing, in SG_MUL_VAL_ statements that an edit does not change.",
      "Change its multiplexing in a text editor, and then run {{dbc_check}}.",
    );
  }
  const name = signal!.tokens[1];
  if (!mark) return [inserting(name.end, ` ${text}`)];
  return [text ? replacing(mark, text) : { start: name.end, end: mark.end, text }];
}
