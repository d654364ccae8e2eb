// Builds a service's request from named values, and finds the layouts that given bytes follow.
import { readWideBits, writeBits } from "../../can/bit_field.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { blockFromInput } from "../blocks.ts";
import { isOnBranch, physicalValue } from "../decode.ts";
import { findSignal, pack, refuseInactive, refuseMissing } from "../encode.ts";
import { describeAccepted } from "../limits.ts";
import type { Raw, Signal } from "../model.ts";
import { isActive } from "../multiplexing.ts";
import { sentWithinRange } from "../range.ts";
import { rawFromInput } from "../value.ts";
import type { Layout, Service } from "./model.ts";

/** Every value must be given, and be one that the description allows. */
export function encodeRequest({ name, request }: Service, values: Iterable<[string, unknown]>): Uint8Array {
  const { prefix, constants, signals, ends } = request;
  const refuseUndecoded = (signal?: Signal): void => {
    if (!signal?.undecoded) return;
    const cause = `${name} cannot be sent by name, because ${signal.name} cannot be checked: ${signal.undecoded}.`;
    throw new Failure("dbc_error", cause, `Give the whole request in hex. It begins with ${toHex(prefix)}.`);
  };
  refuseUndecoded(signals.find(({ undecoded, branch }) => undecoded && !branch));
  const raws = new Map<Signal, Raw>();
  const blocks = new Map<Signal, Uint8Array>();
  for (const [valueName, given] of values) {
    if (signals.length === 0) throw invalid(`${name} takes no values.`, "Give its name alone.");
    const signal = findSignal({ name, signals }, valueName);
    if (raws.has(signal) || blocks.has(signal)) throw invalid(`${signal.name} is given twice.`, "Give it once.");
    refuseUndecoded(signal);
    if (signal.block) blocks.set(signal, blockFromInput(signal, given));
    else raws.set(signal, allowedRaw(signal, given));
  }
  const applies = (part: Pick<Signal, "branch">): boolean =>
    isActive(part, (selector) => raws.has(selector) ? Number(raws.get(selector)) : undefined);
  const active = signals.filter(applies);
  refuseUndecoded(active.find(({ undecoded }) => undecoded));
  refuseMissing({ name }, active.filter((signal) => !raws.has(signal) && !blocks.has(signal)), false);
  refuseInactive([...raws.keys(), ...blocks.keys()].find((signal) => !applies(signal)));
  const placed = [...blocks].map(([signal, bytes]) => ({ signal, bytes, end: signal.field.lowByte + bytes.length }));
  const len = [...ends.filter(applies), ...placed].reduce((most, { end }) => Math.max(most, end), 0);
  const data = pack({ name, signals, j1939: false }, len, raws);
  for (const { signal, bytes, end } of placed) {
    const { terminator, maxBytes } = signal.block!;
    data.set(bytes, signal.field.lowByte);
    if (terminator !== undefined) data.fill(terminator, end, Math.min(end + 1, signal.field.lowByte + maxBytes));
  }
  data.set(prefix);
  for (const { field, bits } of constants.filter(applies)) writeBits(data, field, bits);
  return data;
}

/** Unlike a DBC's, a description's label does not excuse a value from its limits: it may say "invalid". */
function allowedRaw(signal: Signal, given: unknown): Raw {
  let raw: Raw;
  try {
    raw = rawFromInput({ ...signal, initial: undefined }, given, false);
  } catch (thrown) {
    if (!(thrown instanceof Failure) || thrown.code !== "out_of_range") throw thrown;
    throw thrown.with({ hint: `It takes ${describeAccepted(signal)}. Only a request in hex is not checked.` });
  }
  const isBarred = signal.barred?.some(([low, high]) => raw >= low && raw <= high);
  if (!isBarred && sentWithinRange(signal, raw)) return raw;
  throw new Failure(
    "out_of_range",
    `${signal.name}=${physicalValue(signal, raw)} is a value that the description does not allow.`,
    `{{schema}} shows its labels and limits. Only a request in hex is not checked.`,
  );
}

/** Whether the bytes have the layout's constants. They may still be too short or too long. */
export function follows({ prefix, constants }: Layout, data: Uint8Array): boolean {
  return prefix.every((byte, index) => data[index] === byte) &&
    constants.every((constant) =>
      !isOnBranch(constant, data, data.length) ||
      constant.field.byteEnd <= data.length && readWideBits(data, constant.field) === constant.bits
    );
}

/** How long these bytes should be, given the branches that they choose. */
export function lengthsOf({ ends, signals }: Layout, data: Uint8Array): { least: number; most: number } {
  const applies = (part: Pick<Signal, "branch">): boolean => isOnBranch(part, data, data.length);
  const least = ends.filter(applies).reduce((most, { end }) => Math.max(most, end), 0);
  const most = signals.filter(applies).reduce((end, { block, field }) => {
    if (!block) return end;
    return Math.max(end, field.lowByte + block.maxBytes + (block.count?.bytes ?? 0));
  }, least);
  return { least, most };
}

/** Whether the bytes follow the layout, and are as long as it says. */
export function fits(layout: Layout, data: Uint8Array): boolean {
  if (!follows(layout, data)) return false;
  const { least, most } = lengthsOf(layout, data);
  return data.length >= least && data.length <= most;
}

/** The service that a request in bytes is. One with more constant bytes wins over a general one. */
export function serviceOf(services: Service[], request: Uint8Array): Service | undefined {
  return services.filter((service) => fits(service.request, request))
    .sort((a, b) => b.request.prefix.length - a.request.prefix.length)[0];
}

/** The layout of a service's positive response. Of several, one of the right length wins. */
export function responseLayout({ responses }: Service, response: Uint8Array): Layout | undefined {
  return responses.find((layout) => fits(layout, response)) ?? responses.find((layout) => follows(layout, response));
}
