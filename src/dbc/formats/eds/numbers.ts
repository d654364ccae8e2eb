import { boundsOf, type DataType, isWhole } from "../../../protocols/canopen/data_types.ts";
import type { Quantity } from "../../../protocols/canopen/dictionary.ts";
import { MAX_TOKEN_LENGTH } from "../shared/bounds.ts";
import { parseNumber } from "../shared/numbers.ts";

/** A number or a keyword, without the comment that may follow it. In a name or a string, `;` and `#` are only text. */
export function bare(text: string): string {
  return text.split(/[;#]/, 1)[0].trim();
}

/** A whole number, or a sum with `$NODEID`. As in C, `0x` means hex and a leading zero octal. */
export function parseWhole(text: string | undefined, node?: number): bigint | undefined {
  if (text === undefined || text.length > MAX_TOKEN_LENGTH) return undefined;
  let sum = 0n;
  for (const term of bare(text).toLowerCase().replace(/^\+/, "").split("+").map((one) => one.trim())) {
    const [, sign, digits] = /^(-?)(0x[0-9a-f]+|0[0-7]*|[1-9]\d*)$/.exec(term) ?? [];
    if (digits !== undefined) sum += BigInt(digits.replace(/^0(?=\d)/, "0o")) * (sign ? -1n : 1n);
    else if (term === "$nodeid" && node !== undefined) sum += BigInt(node);
    else return undefined;
  }
  return sum;
}

/** A value or a limit of an object; nothing if the text is not one of its type. */
export function parseQuantity(text: string, type: DataType | undefined, node: number): Quantity | undefined {
  if (type?.kind === "float") {
    // Hex could be the number or its bit pattern.
    const value = /x0*[1-9a-f]/i.test(bare(text)) ? NaN : Number(parseNumber(bare(text)));
    return Number.isFinite(value) ? value : undefined;
  }
  const value = parseWhole(text, node);
  if (value === undefined || !type || !isWhole(type)) return value;
  const isBitPattern = type.kind === "signed" && /^0x/i.test(text) && value <= 2n * boundsOf(type)[1] + 1n;
  return isBitPattern ? BigInt.asIntN(8 * type.bytes!, value) : value;
}
