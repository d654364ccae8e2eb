import { Failure, quote } from "./failure.ts";

const BYTE_TEXT = Array.from({ length: 256 }, (_, byte) => hexDigits(byte, 2));

/** Upper-case hex, zero-padded to `width`. */
export function hexDigits(value: number, width: number): string {
  return value.toString(16).toUpperCase().padStart(width, "0");
}

/** The first `length` bytes as upper-case hex. */
export function toHex(bytes: ArrayLike<number>, length: number = bytes.length, separator = ""): string {
  let text = "";
  for (let index = 0; index < length; index++) text += (index ? separator : "") + BYTE_TEXT[bytes[index]];
  return text;
}

/** Parses bytes as people write them: `DEADBEEF`, `de ad`, `0xDE,0xAD`, `DE.AD`. Half a byte is refused. */
export function parseHex(text: string): Uint8Array {
  const groups = text.split(/[\s,.:]+/).filter(Boolean).map((group) => {
    const digits = /^0x.$/i.test(group) ? `0${group[2]}` : group.replace(/^0x(?=.)/i, "");
    if (/^([0-9a-f]{2})+$/i.test(digits)) return digits;
    const cause = /^[0-9a-f]+$/i.test(digits) ? "has an odd number of hex digits" : "is not hex";
    throw new Failure("invalid_argument", `${quote(group)} ${cause}.`, "Give two hex digits per byte, as in 01 A0 FF.");
  });
  if (groups.length === 0 && text.trim()) {
    throw new Failure("invalid_argument", `${quote(text)} holds no bytes.`, "Give hex bytes, or empty text for none.");
  }
  return Uint8Array.fromHex(groups.join(""));
}
