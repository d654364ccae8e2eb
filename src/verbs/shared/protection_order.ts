import { type BitField, bitField, overlaps } from "../../can/bit_field.ts";
import type { Frame } from "../../can/frame.ts";
import { type Checksum, CHECKSUMS, type Counter, type Protection } from "../../can/protection.ts";
import { invalid, quote } from "../../common/failure.ts";
import type { Input } from "../../contract/registry.ts";
import { findSignal } from "../../dbc/encode.ts";
import { isFloat, type Signal } from "../../dbc/model.ts";
import { rawRange } from "../../dbc/range.ts";
import type { Selection } from "../../catalog/catalog.ts";

type SendInput = Input<"message_send">;

/** A counter's or checksum's place in the payload. */
export interface Place {
  name: string;
  field: BitField;
  signal?: Signal;
}

export function locate(name: string, { message }: Selection): Place {
  if (message) {
    const signal = findSignal(message, name);
    if (!signal.isSelector && !isFloat(signal) && signal.type !== "opaque") {
      return { name: signal.name, field: signal.field, signal };
    }
    throw invalid(`${signal.name} is a selector or no integer, so it cannot be filled in.`, "Name another signal.");
  }
  const [, start, length] = /^(\d{1,3}):([1-9]\d?)$/.exec(name) ?? [];
  if (start) return { name, field: bitField(Number(start), Number(length)) };
  throw invalid(`${quote(name)} is not a place in a raw frame.`, "Give START_BIT:LENGTH, little-endian, as in 8:4.");
}

export function buildProtection(
  frame: Frame,
  input: SendInput,
  counter?: Place,
  checksum?: Place,
): Protection | undefined {
  const { checksum_type: type, data_id: dataIds } = input;
  const isE2e = type?.startsWith("e2e") ?? false;
  const hasDataId = dataIds !== undefined;
  const hasPolynomial = input.crc_poly !== undefined;
  if (Boolean(checksum) !== Boolean(type)) {
    throw invalid("{{.checksum}} and {{.checksum_type}} go together.", "Give both or neither.");
  }
  if (hasDataId !== isE2e) {
    throw invalid("{{.data_id}} goes with the e2e checksum types, and only those.", "Give both or neither.");
  }
  if (hasPolynomial !== (type === "crc8")) {
    throw invalid("{{.crc_poly}} goes with the checksum type crc8, and only that.", "Give both or neither.");
  }
  if (!counter && !checksum) return undefined;
  for (const place of [counter, checksum]) {
    if (!place || place.field.byteEnd <= frame.data.length) continue;
    throw invalid(
      `${place.name} lies outside the frame's ${frame.data.length} bytes.`,
      "On a raw target, {{.data}} includes the bytes that are filled in.",
    );
  }
  if (counter && checksum && overlaps(counter.field, checksum.field)) {
    throw invalid(`The counter ${counter.name} and the checksum ${checksum.name} share bits.`, "Check their places.");
  }
  return { counter: counter && counterAt(counter, input), checksum: checksum && checksumAt(checksum, input) };
}

function checksumAt({ name, field }: Place, input: SendInput): Checksum {
  const { data_id: dataIds, crc_poly: polynomial, crc_init: initial = 0, crc_xor: finalXor = 0 } = input;
  const type = input.checksum_type!;
  const { widths } = CHECKSUMS[type];
  if (!widths.includes(field.bitLength) || field.shift % Math.min(8, field.bitLength) !== 0) {
    const shapes = widths.map((bits) => bits === 4 ? "a nibble" : `${bits} bits on a byte boundary`);
    throw invalid(
      `${type} needs ${shapes.join(" or ")}, which ${name} is not.`,
      "Check the checksum's place and type.",
    );
  }
  if (
    type === "e2e_p02"
      ? dataIds!.some((id) => id > 0xff) || ![1, 16].includes(dataIds!.length)
      : (dataIds?.length ?? 1) > 1
  ) {
    throw invalid(
      `${quote(dataIds)} is not a data ID for ${type}.`,
      "e2e_p02 takes one byte or a list of 16; the others take one number.",
    );
  }
  if (dataIds?.length === 16 && !input.counter) {
    throw invalid("A list of data IDs is indexed by the counter.", "Give {{.counter}}.");
  }
  return { field, type, dataIds, crc: polynomial === undefined ? undefined : { polynomial, initial, finalXor } };
}

function counterAt({ name, field, signal }: Place, { checksum_type: type, counter_max: wrapsAt }: SendInput): Counter {
  if (field.bitLength > 32) throw invalid(`The counter ${name} is wider than 32 bits.`, "Check its place.");
  const span = 2 ** field.bitLength;
  const [low, high] = (signal && rawRange(signal)) ?? [0, span - 1];
  // A counter that is declared signed but has the limits of an unsigned one counts as those say.
  const signed = signal?.type === "signed" && (low < 0 || high >= span);
  let [min, max] = [Math.max(low, signed ? -span / 2 : 0), Math.min(high, (signed ? span / 2 : span) - 1)];
  if (max - min + 1 === span) [min, max] = [0, span - 1];
  const allowed = type && CHECKSUMS[type].counterMax;
  if (allowed) [min, max] = [Math.max(min, 0), Math.min(max, allowed)];
  if (wrapsAt !== undefined) {
    if (wrapsAt > max) throw invalid(`The counter ${name} goes no higher than ${max}.`, "Lower {{.counter_max}}.");
    [min, max] = [Math.max(min, 0), wrapsAt];
  }
  if (min <= max) return { field, min, max };
  throw invalid(`The counter ${name} has no usable value within its limits.`, "Mend its limits in the DBC.");
}
