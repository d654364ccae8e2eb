// Text and byte fields, which diagnostic data has beside its numbers.
import { readWideBits } from "../can/bit_field.ts";
import { Failure, invalid, quote } from "../common/failure.ts";
import { parseHex, toHex } from "../common/hex.ts";
import { isOnBranch } from "./decode.ts";
import { describeAccepted } from "./limits.ts";
import { type Block, isBlock, type Signal } from "./model.ts";

/** A text field's text, or a byte field's hex; nothing for a number, or if the payload does not hold the field. */
export function readBlock(signal: Signal, data: Uint8Array, len: number): string | undefined {
  const { block, field } = signal;
  if (!isBlock(signal) || !isOnBranch(signal, data, len)) return undefined;
  if (!block) {
    if (field.byteEnd > len) return undefined;
    return readWideBits(data, field).toString(16).toUpperCase().padStart(2 * Math.ceil(field.bitLength / 8), "0");
  }
  const bytes = field.lowByte <= len ? contentOf(block, data.subarray(field.lowByte, len)) : undefined;
  if (!bytes || !block.charset) return bytes && toHex(bytes);
  // ECUs fill the rest of a field with zeros, or leave it as erased flash.
  const end = block.charset.startsWith("utf-16") ? bytes.length : bytes.findLastIndex((byte) => byte % 0xff > 0) + 1;
  return new TextDecoder(block.charset).decode(bytes.subarray(0, end)).replace(/\0+$/, "");
}

function contentOf(block: Block, rest: Uint8Array): Uint8Array | undefined {
  const { minBytes, maxBytes, terminator, count, charset } = block;
  if (count) {
    const digits = Array.from(rest.subarray(0, count.bytes));
    const length = (count.bigEndian ? digits : digits.reverse()).reduce((sum, byte) => sum * 256 + byte, 0);
    return count.bytes + length <= rest.length ? rest.subarray(count.bytes, count.bytes + length) : undefined;
  }
  if (rest.length < minBytes) return undefined;
  const most = Math.min(maxBytes, rest.length);
  const step = charset?.startsWith("utf-16") ? 2 : 1;
  for (let at = minBytes; terminator !== undefined && at + step <= most; at += step) {
    if (rest[at] === terminator && rest[at + step - 1] === terminator) return rest.subarray(0, at);
  }
  return rest.subarray(0, most);
}

/** The bytes that carry a user's text or hex, with their count if the field has one. Nothing is padded or cut. */
export function blockFromInput(signal: Signal, given: unknown): Uint8Array {
  const { minBytes, maxBytes, terminator, count, charset } = signal.block!;
  const takes = `It takes ${describeAccepted(signal)}.`;
  if (typeof given !== "string") throw invalid(`${signal.name} needs a string, not ${quote(given)}.`, takes);
  const content = charset ? encodeText(given, charset) : parseHex(given);
  if (!content) throw invalid(`${signal.name}=${quote(given)} has a character that the field cannot hold.`, takes);
  if (content.length < minBytes || content.length > maxBytes) {
    throw new Failure("out_of_range", `${signal.name}=${quote(given)} is ${content.length} bytes long.`, takes);
  }
  const endsEarly = terminator !== undefined && contentOf(signal.block!, content)!.length < content.length;
  if (endsEarly) throw invalid(`${signal.name} holds the byte that ends the field.`, takes);
  if (!count) return content;
  const digits = Array.from({ length: count.bytes }, (_, index) => Math.floor(content.length / 256 ** index) % 256);
  return Uint8Array.from([...count.bigEndian ? digits.reverse() : digits, ...content]);
}

function encodeText(text: string, charset: NonNullable<Block["charset"]>): Uint8Array | undefined {
  if (charset === "utf-8") return new TextEncoder().encode(text);
  const units = Array.from({ length: text.length }, (_, index) => text.charCodeAt(index));
  if (charset === "utf-16be") return Uint8Array.from(units.flatMap((unit) => [unit >> 8, unit & 0xff]));
  if (charset === "utf-16le") return Uint8Array.from(units.flatMap((unit) => [unit & 0xff, unit >> 8]));
  const alphabet = new TextDecoder(charset).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  const bytes = units.map((unit) => alphabet.indexOf(String.fromCharCode(unit)));
  return bytes.includes(-1) ? undefined : Uint8Array.from(bytes);
}
