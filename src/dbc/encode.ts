import { forEachByte, overlaps, readWideBits, writeBits } from "../can/bit_field.ts";
import { BRS, EXTENDED, FD, type Frame, idOf, isExtended, isPossible } from "../can/frame.ts";
import { Failure, listSome, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { branchLength } from "./length.ts";
import { describeAccepted } from "./limits.ts";
import { isFloat, type Message, type Raw, type Signal } from "./model.ts";
import { describeRanges, isActive } from "./multiplexing.ts";
import { rawFromInput } from "./value.ts";

const MEND = "Send raw bytes to the message's ID, or mend the database if it is wrong.";

export interface EncodeOptions {
  ignoreRange?: boolean;
  /** Signals that someone else fills in afterwards, and which must not be given. */
  filledLater?: Signal[];
}

/** A name as one word. Those of a SYM or a KCD may hold spaces and marks, which `Name=value` and conditions cannot. */
export function plainName(name: string): string {
  return name.replace(/[^\p{L}\p{N}]/gu, "_");
}

/** Finds a signal by its name: exactly, or else in another case or as its plain name, if that leaves only one. */
export function findSignal(message: Pick<Message, "name" | "signals">, name: string): Signal {
  const exact = message.signals.find((signal) => signal.name === name);
  const spelt = (spell: (name: string) => string): Signal[] =>
    message.signals.filter((signal) => spell(signal.name).toLowerCase() === name.toLowerCase());
  let alike = exact ? [exact] : spelt(String);
  if (alike.length === 0) alike = spelt(plainName);
  if (alike.length === 1) return alike[0];
  const hint = `${didYouMean(name, message.signals.map(({ name }) => name))} {{schema}} lists its signals.`;
  throw new Failure("not_found", `${message.name} has no signal ${quote(name)}.`, hint.trim());
}

/** Builds a whole frame from values for exactly the signals that it will hold. Nothing is defaulted. */
export function encodeMessage(
  message: Message,
  values: Iterable<[string, unknown]>,
  options: EncodeOptions = {},
): Frame {
  const { name, key, len, fd, brs } = message;
  const shape = { id: idOf(key), flags: (isExtended(key) ? EXTENDED : 0) | (fd ? FD : 0) | (brs ? BRS : 0), len };
  const refuseImpossible = (len: number): void => {
    if (isPossible({ ...shape, len })) return;
    throw new Failure("dbc_error", `${name} is ${len} bytes long, which no single frame is.`, MEND);
  };
  if (!message.damage && !message.container && !message.branchLengths) refuseImpossible(len);
  const data = encodePayload(message, values, options);
  refuseImpossible(data.length);
  return { ...shape, len: data.length, data };
}

/** As `encodeMessage`, for a message of any length. */
export function encodePayload(
  message: Message,
  values: Iterable<[string, unknown]>,
  options: EncodeOptions = {},
): Uint8Array {
  const { ignoreRange = false, filledLater = [] } = options;
  if (message.container) {
    throw new Failure(
      "dbc_error",
      `${message.name} is a container of PDUs with headers, which can be read but not sent by its signals.`,
      "Send raw bytes to the message's ID: each PDU after its header. {{schema}} gives the PDUs' IDs.",
    );
  }
  if (message.damage) {
    throw new Failure(
      "dbc_error",
      `${message.name} cannot be sent, because its definition is damaged or not supported: ${message.damage}.`,
      MEND,
    );
  }
  const raws = new Map<Signal, Raw>();
  for (const [name, given] of values) {
    const signal = findSignal(message, name);
    if (raws.has(signal)) throw new Failure("invalid_argument", `${signal.name} is given twice.`, "Give it once.");
    if (filledLater.includes(signal)) {
      throw new Failure(
        "invalid_argument",
        `${signal.name} is filled in on every frame.`,
        "Leave it out of {{.data}}.",
      );
    }
    raws.set(signal, rawFromInput(signal, given, ignoreRange));
  }
  const rawOf = (selector: Signal): number | undefined => raws.has(selector) ? Number(raws.get(selector)) : undefined;
  const active = new Set(message.signals.filter((signal) => isActive(signal, rawOf)));
  refuseMissing(message, [...active].filter((signal) => !raws.has(signal) && !filledLater.includes(signal)));
  refuseInactive([...raws.keys(), ...filledLater].find((signal) => !active.has(signal)));
  const len = branchLength(message, rawOf);
  if (len !== undefined) return pack(message, len, raws);
  throw new Failure(
    "invalid_argument",
    `${message.name}'s length depends on its branch, and the database has no branch for this selector value.`,
    "Choose a branch that {{schema}} lists, or send raw bytes to the message's ID.",
  );
}

export function refuseMissing(message: Pick<Message, "name">, missing: Signal[], canProtect = true): void {
  if (missing.length === 0) return;
  const detailed = missing.map((signal) => `${signal.name} (${describeAccepted(signal)})`).join("; ");
  const list = detailed.length < 9000 ? detailed : listSome(missing.map(({ name }) => name), 300);
  const protection = canProtect && missing.some(({ name }) => /crc|checks|chk|count|cnt|alive/i.test(name))
    ? " For a rolling counter or a checksum, use {{.counter}}, {{.checksum}} and {{.checksum_type}} instead."
    : "";
  const branches = missing.some(({ isSelector }) => isSelector)
    ? " A selector's value decides which others it needs."
    : "";
  throw new Failure(
    "invalid_argument",
    `${message.name} is missing ${missing.length === 1 ? "a signal" : `${missing.length} signals`}: ${list}.`,
    `Give every signal a value; none is filled in.${branches}${protection}`,
  );
}

export function refuseInactive(signal?: Signal): void {
  if (!signal?.branch) return;
  const { selector, ranges } = signal.branch;
  throw new Failure(
    "invalid_argument",
    `${signal.name} is not in the chosen branch: it needs ${selector.name} present, at ${describeRanges(ranges)}.`,
    "Give only the signals of one branch.",
  );
}

export function pack(
  message: Pick<Message, "name" | "j1939" | "signals" | "unusedBits">,
  len: number,
  raws: Map<Signal, Raw>,
): Uint8Array {
  const { j1939, signals, unusedBits } = message;
  // J1939 says that unused bits are ones. The room past `len` catches signals that overhang the message.
  const data = new Uint8Array(signals.reduce((end, { field }) => Math.max(end, field.byteEnd), len));
  data.fill(unusedBits ?? (j1939 ? 0xff : 0), 0, len);
  const patterns = [...raws].map(([signal, raw]) => ({ signal, bits: bitPattern(signal, raw) }));
  for (const { signal, bits } of patterns) writeBits(data, signal.field, bits);
  for (const { signal, bits } of patterns) {
    if (readWideBits(data, signal.field) !== bits) {
      const rival = [...raws.keys()].findLast((other) => other !== signal && overlaps(other.field, signal.field))!;
      const cause = `${signal.name} and ${rival.name} share bits, and their values disagree.`;
      throw new Failure("invalid_argument", cause, "Give values that set the shared bits alike.");
    }
    forEachByte(signal.field, (byte, mask) => {
      if (byte < len || (data[byte] & mask) === 0) return;
      const cause = `This value of ${signal.name} needs bits past the end of ${message.name}'s ${len} bytes.`;
      throw new Failure("out_of_range", cause, "Mend the message's length in the DBC.");
    });
  }
  return data.subarray(0, len);
}

function bitPattern(signal: Signal, raw: Raw): bigint {
  if (signal.type === "bcd") return BigInt(`0x${raw}`);
  if (signal.negatives && raw < 0) {
    const sign = 1n << BigInt(signal.field.bitLength - 1);
    return signal.negatives === "sign_magnitude" ? sign - BigInt(raw) : 2n * sign - 1n + BigInt(raw);
  }
  if (!isFloat(signal)) return BigInt.asUintN(signal.field.bitLength, BigInt(raw));
  const bits = new DataView(new ArrayBuffer(8));
  if (signal.type === "float64") bits.setFloat64(0, Number(raw));
  else bits.setFloat32(4, Number(raw));
  return bits.getBigUint64(0);
}
