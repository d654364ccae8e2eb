import { Failure, invalid, quote } from "../../common/failure.ts";
import { parseHex } from "../../common/hex.ts";
import { boundsOf, type DataType, isWhole } from "./data_types.ts";
import type { Entry, Quantity } from "./dictionary.ts";

type Limits = Pick<Entry, "min" | "max">;

const MAX_NUMBER_LENGTH = 400;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Integers beyond 2^53, NaN and the infinities are text, because JSON cannot hold them. */
export function jsonValue(value: Quantity | string): number | string {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return Number.isFinite(value) ? value : String(value);
}

/** The value in the bytes; nothing if they are not one of that type, or the type is only bytes. */
export function decodeValue(type: DataType, payload: Uint8Array): Quantity | string | undefined {
  if (type.kind === "bytes" || payload.length !== (type.bytes ?? payload.length)) return undefined;
  if (type.kind === "text") return decodeText(type, payload);
  if (type.kind === "float") {
    const view = new DataView(payload.buffer, payload.byteOffset);
    return type.bytes === 8 ? view.getFloat64(0, true) : shortest(view.getFloat32(0, true));
  }
  const bits = payload.reduceRight((high, byte) => high << 8n | BigInt(byte), 0n);
  return type.kind === "signed" ? BigInt.asIntN(8 * payload.length, bits) : bits;
}

/** The bytes of a user's value, or why it cannot be written. Nothing is cut to fit. `what` names the object. */
export function encodeValue(type: DataType, given: number | string, what: string, limits: Limits = {}): Uint8Array {
  if (isWhole(type)) return encodeWhole(type, given, what, limits);
  if (type.kind === "float") return encodeFloat(type, given, what, limits);
  // As a JSON number, 0010 or 1.50 has already lost characters.
  if (typeof given !== "string") throw invalid(`${what} takes ${type.name}, not a number.`, "Give it as a string.");
  if (type.kind === "text") return encodeText(type, given);
  const payload = hexPayload(given);
  if (payload.length === (type.bytes ?? payload.length)) return payload;
  throw invalid(`${what} takes ${type.bytes} bytes, not ${payload.length}.`, "Give them all, in hex.");
}

function hexPayload(text: string): Uint8Array {
  if (!/0x[0-9a-f]{3}/i.test(text)) return parseHex(text);
  throw invalid(
    `${quote(text)} reads as a number, but bytes are sent in the order given, and CANopen's numbers lowest byte first.`,
    "Give the bytes without 0x, or a {{.type}} such as u16.",
  );
}

function encodeWhole(type: DataType, given: number | string, what: string, limits: Limits): Uint8Array {
  if (typeof given === "number" && Math.abs(given) > Number.MAX_SAFE_INTEGER) {
    throw invalid(`${given} has lost digits on its way as a JSON number.`, "Give it as a string.");
  }
  let text = String(given).trim().toLowerCase();
  if (type.kind === "boolean" && ["true", "false"].includes(text)) text = text === "true" ? "1" : "0";
  const [, sign, digits] = /^([+-]?)(\d+|0x[0-9a-f]+|0b[01]+)$/.exec(text) ?? [];
  if (digits === undefined || text.length > MAX_NUMBER_LENGTH) {
    throw invalid(
      `${what} is ${type.name}, and ${quote(given)} is not a whole number.`,
      "Give one, such as 15 or 0x0F.",
    );
  }
  const value = sign === "-" ? -BigInt(digits) : BigInt(digits);
  const [low, high] = boundsOf(type);
  if (value < low || value > high) {
    throw new Failure("out_of_range", `${text} does not fit ${what}: ${type.name} holds ${low}..${high}.`, "Check it.");
  }
  refuseOutside(value, text, what, limits);
  return Uint8Array.from({ length: type.bytes! }, (_, at) => Number(value >> BigInt(8 * at) & 0xffn));
}

function encodeFloat(type: DataType, given: number | string, what: string, limits: Limits): Uint8Array {
  const text = String(given).trim();
  if (text.length > MAX_NUMBER_LENGTH || !DECIMAL.test(text)) {
    throw invalid(`${what} is ${type.name}, and ${quote(given)} is not a decimal number.`, "Give one, such as 1.5.");
  }
  const value = Number(text);
  if (!Number.isFinite(type.bytes === 4 ? Math.fround(value) : value)) {
    throw new Failure("out_of_range", `${text} does not fit ${what}, which is ${type.name}.`, "Give a smaller value.");
  }
  refuseOutside(value, text, what, limits);
  const view = new DataView(new ArrayBuffer(type.bytes!));
  if (type.bytes === 4) view.setFloat32(0, value, true);
  else view.setFloat64(0, value, true);
  return new Uint8Array(view.buffer);
}

function refuseOutside(value: Quantity, text: string, what: string, { min, max }: Limits): void {
  if (value >= (min ?? value) && value <= (max ?? value)) return;
  throw new Failure(
    "out_of_range",
    `${text} is outside the limits of ${what} (${min ?? ""}..${max ?? ""}).`,
    "Check the value and its unit. If the limits are wrong, mend the EDS.",
  );
}

function encodeText({ encoding }: DataType, text: string): Uint8Array {
  if (!text.isWellFormed()) throw invalid(`${quote(text)} holds half a character.`, "Give whole characters.");
  if (encoding === "utf-8") return new TextEncoder().encode(text);
  return Uint8Array.from({ length: 2 * text.length }, (_, at) => text.charCodeAt(at >> 1) >> 8 * (at & 1));
}

/** A string ends at its first NUL. The rest of the node's buffer may hold anything. */
function decodeText({ encoding }: DataType, payload: Uint8Array): string | undefined {
  const end = encoding === "utf-8"
    ? payload.indexOf(0)
    : payload.findIndex((byte, at) => at % 2 === 0 && byte === 0 && payload[at + 1] === 0);
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(
      end < 0 ? payload : payload.subarray(0, end),
    );
  } catch {
    return undefined;
  }
}

/** The fewest digits that give the same 32 bits. */
function shortest(value: number): number {
  return [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits))).find((short) =>
    Object.is(Math.fround(short), value)
  ) ?? value;
}
