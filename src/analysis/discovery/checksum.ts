import { type BitField, readBits } from "../../can/bit_field.ts";
import { type Frame, idOf } from "../../can/frame.ts";
import { type Checksum, CHECKSUM_TYPES, checksumOf, CHECKSUMS, crc } from "../../can/protection.ts";
import { listSome } from "../../common/failure.ts";
import { withMisfits } from "./doubts.ts";
import { bitsOf, doubted, type Field, nameOf, type Place, valuesOf } from "./field.ts";
import { countOnes, payloadAt, type Rows, spread } from "./rows.ts";
import type { Traffic } from "./sample.ts";
import type { Work } from "./work.ts";

/** Distinct payloads that must fit a CRC of 8 bits or more; and any other scheme, which chance fits more easily. */
const MIN_FOR_CRC = 12;
const MIN_FOR_SUM = 24;
const MOST_PAYLOADS = 200;
/** Real recordings hold some frames that fail their checksum. */
const MIN_SHARE = 0.85;
/** A payload is rare if the typical frame's payload is seen this many times as often. */
const RARITY = 4;

/** A guess at a scheme. Frames follow it if all leave the same residue, or for one with no unknown, a residue of 0. */
interface Scheme {
  residue(frame: Frame): number;
  hasConstant?: boolean;
  isCrc?: boolean;
  /** Its place among `unsendableFormulas`. */
  formula?: number;
  /** Nothing if we cannot send it. */
  solve(constant: number): Checksum | undefined;
}

interface Fit extends Pick<Field, "checksum" | "indexedBy" | "unsendable"> {
  place: Place;
  /** Distinct payloads that bear it out. */
  count: number;
}

interface CountedPayload {
  data: Uint8Array;
  count: number;
}

/** The message's checksum, if enough distinct payloads follow one scheme. */
export function* findChecksum(traffic: Traffic, changing: Uint8Array): Work<Field | undefined> {
  const payloads = yield* countPayloads(traffic.rows);
  const found = yield* findAmong(framesOf(payloads, traffic), traffic, changing);
  // Good frames may repeat a few payloads while each bad one adds another, until a few bad frames make up most of them.
  const common = withoutRare(payloads);
  return found ?? (common && (yield* findAmong(framesOf(common, traffic), traffic, changing)));
}

function* findAmong(frames: Frame[], traffic: Traffic, changing: Uint8Array): Work<Field | undefined> {
  if (frames.length < MIN_FOR_CRC) return undefined;
  for (const width of [16, 8, 4]) {
    const fits: (Fit & { rank: number })[] = [];
    for (const place of placesFor(width, changing)) {
      const fit = yield* fitAt(place, frames, changing);
      if (fit) fits.push({ ...fit, rank: rankOf(fit, traffic.rows) });
    }
    if (fits.length === 0) continue;
    const [{ place, count, rank: _, ...scheme }] = fits.sort((a, b) => b.rank - a.rank);
    // Every part of an XOR, or of a sum that comes to a constant, is the checksum of the others.
    const isClear = fits.length === 1 || fits[0].rank - fits[1].rank > 0.5;
    const confidence = Math.min(isClear ? 0.99 : 0.7, 1 - 1 / count);
    const field: Field = { ...place, signed: false, kind: "checksum", confidence, ...scheme };
    const others = fits.slice(1).filter(({ rank }) => fits[0].rank - rank <= 1.5).map(({ place }) => nameOf(place));
    const caveat = `${listSome(others, 4)} could be the checksum instead, and this a value.`;
    return yield* withMisfits(isClear ? field : doubted(field, caveat), traffic);
  }
}

/** The distinct payloads in a sample of the rows, which is larger where they repeat. */
function* countPayloads(rows: Rows): Work<CountedPayload[]> {
  const distinct = new Map<string, CountedPayload>();
  for (const most of [MOST_PAYLOADS, 20 * MOST_PAYLOADS]) {
    if (distinct.size > MOST_PAYLOADS / 2) break;
    // The two samples overlap, so only the later one is counted.
    for (const payload of distinct.values()) payload.count = 0;
    for (const [index, row] of spread(rows.count, most).entries()) {
      const data = payloadAt(rows, row);
      distinct.getOrInsert(data.toHex(), { data, count: 0 }).count++;
      if (index % 256 === 0) yield;
    }
  }
  return [...distinct.values()];
}

/** Nothing if no payload is rare, or if the rare ones make up too many frames to be the bad ones. */
function withoutRare(payloads: CountedPayload[]): CountedPayload[] | undefined {
  const perFrame = payloads.flatMap(({ count }) => Array<number>(count).fill(count)).sort((a, b) => a - b);
  const isCommon = (count: number): boolean => count * RARITY > perFrame[perFrame.length >> 1];
  const common = payloads.filter(({ count }) => isCommon(count));
  const coversEnough = perFrame.filter(isCommon).length >= MIN_SHARE * perFrame.length;
  return common.length < payloads.length && coversEnough ? common : undefined;
}

/** Shuffled, so that a stretch of bad frames does not end a trial early. */
function framesOf(payloads: CountedPayload[], { key, flags, rows }: Traffic): Frame[] {
  return spread(payloads.length, MOST_PAYLOADS)
    .sort((a, b) => Math.imul(a + 1, 0x9e3779b1) - Math.imul(b + 1, 0x9e3779b1))
    .map((index) => ({ id: idOf(key), flags, len: rows.len, data: payloads[index].data }));
}

/** In a long frame, only near its ends. */
function placesFor(width: number, changing: Uint8Array): Place[] {
  const places: Place[] = [];
  for (let startBit = 0; startBit + width <= 8 * changing.length; startBit += Math.min(8, width)) {
    if (startBit >= 64 && startBit < 8 * changing.length - 16) continue;
    places.push({ startBit, bitLength: width, bigEndian: false });
    if (width === 16) places.push({ startBit: startBit + 7, bitLength: width, bigEndian: true });
  }
  return places.filter((place) => countOnes(readBits(changing, bitsOf(place))) > width / 2);
}

function* fitAt(place: Place, frames: Frame[], changing: Uint8Array): Work<Fit | undefined> {
  const field = bitsOf(place);
  if (copiesAnother(place, frames)) return undefined;
  const others = changing.filter((mask, byte) => mask && byte !== field.lowByte).length;
  let best: Fit | undefined;
  for (const scheme of schemesFor(field)) {
    yield;
    // Beside one changing byte, a sum with a constant of its own is only that byte with an offset.
    if (!scheme.isCrc && scheme.hasConstant && others < 2) continue;
    const found = commonResidue(scheme, frames);
    if (!found || found.count < (scheme.isCrc && field.bitLength >= 8 ? MIN_FOR_CRC : MIN_FOR_SUM)) continue;
    if (found.count <= (best?.count ?? 0)) continue;
    const unsendable = scheme.formula === undefined ? undefined : { formula: scheme.formula, residue: found.residue };
    best = { place, count: found.count, checksum: scheme.solve(found.residue), unsendable };
  }
  const isEndByte = field.bitLength === 8 && (field.lowByte === 0 || field.byteEnd === changing.length);
  return best ?? (isEndByte ? yield* fitDataIdList(place, frames) : undefined);
}

/** Whether it only repeats or inverts other bits. Two such pairs would pass for an XOR. */
function copiesAnother({ startBit, bitLength }: Place, frames: Frame[]): boolean {
  if (bitLength > 8) return false;
  const read = ({ data }: Frame, at: number): number => data[at >> 3] >> (at & 7) & (1 << bitLength) - 1;
  for (let other = 0; other < 8 * frames[0].len; other += bitLength) {
    const residue = (frame: Frame): number => read(frame, other) ^ read(frame, startBit);
    if (other !== startBit && commonResidue({ residue, hasConstant: true }, frames)) return true;
  }
  return false;
}

/** Those with no unknown come first, and so win a tie. */
function* schemesFor(field: BitField): Generator<Scheme> {
  const differs = (checksum: Checksum) => (frame: Frame): number =>
    checksumOf(frame, checksum) ^ readBits(frame.data, field);
  for (const type of CHECKSUM_TYPES) {
    if (type === "crc8" || type.startsWith("e2e") || !CHECKSUMS[type].widths.includes(field.bitLength)) continue;
    yield { residue: differs({ field, type }), isCrc: type.startsWith("crc"), solve: () => ({ field, type }) };
  }
  if (field.bitLength === 16) {
    const residue = differs({ field, type: "e2e_p05" });
    const solve = (constant: number): Checksum => ({ field, type: "e2e_p05", dataIds: [profile5DataId(constant)] });
    return yield { residue, hasConstant: true, isCrc: true, solve };
  }
  if (field.bitLength === 8) {
    const solve = (constant: number): Checksum => ({ field, type: "e2e_p02", dataIds: [profile2DataId(constant)] });
    yield { residue: differs({ field, type: "e2e_p02" }), hasConstant: true, isCrc: true, solve };
    // At one length, any initial value or data ID amounts to a final XOR. Polynomial 1 gives the XOR of the bytes.
    for (let polynomial = 1; polynomial < 256; polynomial += 2) {
      const solve = (finalXor: number): Checksum => ({
        field,
        type: "crc8",
        crc: { polynomial, initial: 0, finalXor },
      });
      yield { residue: differs(solve(0)), hasConstant: true, isCrc: polynomial > 1, solve };
    }
  }
  for (const [formula, residue] of unsendableFormulas(field).entries()) {
    yield { residue, formula, hasConstant: true, solve: () => undefined };
  }
}

/** Sums that leave the same residue in every good frame, and that no checksum type can send. */
export function unsendableFormulas(field: BitField): Scheme["residue"][] {
  const mask = 2 ** field.bitLength - 1;
  const sum = ({ data }: Frame): number =>
    data.reduce((total, byte) => total + (mask === 15 ? (byte & 15) + (byte >> 4) : byte), 0);
  return [
    (frame: Frame): number => sum(frame) & mask,
    (frame: Frame): number => sum(frame) - 2 * readBits(frame.data, field) & mask,
    ({ data }: Frame): number => data.reduce((total, byte) => total ^ (mask === 15 ? byte & 15 ^ byte >> 4 : byte), 0),
  ];
}

function commonResidue(
  scheme: Pick<Scheme, "residue" | "hasConstant">,
  frames: Frame[],
): { residue: number; count: number } | undefined {
  const seen = new Map<number, number>();
  let [residue, count] = [0, 0];
  for (let tried = 1; tried <= frames.length; tried++) {
    const next = scheme.residue(frames[tried - 1]);
    const times = (seen.get(next) ?? 0) + 1;
    seen.set(next, times);
    if (times > count && (scheme.hasConstant || next === 0)) [residue, count] = [next, times];
    if (tried - count > 2 + tried / 3) return undefined;
  }
  return count >= MIN_SHARE * frames.length ? { residue, count } : undefined;
}

/** AUTOSAR's profile 2 with a data ID for each count. Any one frame fits some ID, so only the others are evidence. */
function* fitDataIdList(place: Place, frames: Frame[]): Work<Fit | undefined> {
  const field = bitsOf(place);
  const residue = (frame: Frame): number => checksumOf(frame, { field, type: "e2e_p02" }) ^ readBits(frame.data, field);
  for (let startBit = 0; startBit < Math.min(64, 8 * frames[0].len); startBit += 4) {
    if (startBit >> 3 === field.lowByte) continue;
    const groups = Map.groupBy(frames, ({ data }) => data[startBit >> 3] >> (startBit & 7) & 15);
    const dataIds: number[] = [];
    let count = 0;
    while (groups.size === 16 && dataIds.length < 16) {
      const group = groups.get(dataIds.length)!;
      const residues = Map.groupBy(group.slice(0, 16), residue);
      const [common, { length }] = [...residues].reduce((best, one) => one[1].length > best[1].length ? one : best);
      if (2 * length <= Math.min(16, group.length)) break;
      dataIds.push(profile2DataId(common));
      count += length - 1;
      yield;
    }
    if (dataIds.length < 16 || count < MIN_FOR_SUM) continue;
    const indexedBy = { startBit, bitLength: 4, bigEndian: false };
    return { place, count, checksum: { field, type: "e2e_p02", dataIds }, indexedBy };
  }
}

/** The data ID that changes the CRC by this much from what ID 0 gives. */
function profile2DataId(residue: number): number {
  const effect = crc(8, 0x2f, 0, 0);
  return Array.from({ length: 256 }, (_, dataId) => effect([dataId])).indexOf(residue);
}

/** Likewise, by running the CRC backwards over the ID's two bytes. */
function profile5DataId(residue: number): number {
  for (let bit = 0; bit < 16; bit++) residue = residue & 1 ? (residue ^ 0x11021) >> 1 : residue >> 1;
  return residue >> 8 | (residue & 0xff) << 8;
}

/** Of several places that fit, the checksum is the least predictable, and usually at an end of the frame. */
function rankOf({ place, checksum }: Fit, rows: Rows): number {
  const values = valuesOf(rows, place);
  const ends = spread(rows.count, 512).filter((row) => rows.linked[row]);
  const entropy = (step: (row: number) => number): number =>
    [...Map.groupBy(ends, step).values()].reduce(
      (bits, { length }) => bits - length * Math.log2(length / ends.length),
      0,
    ) /
    (ends.length || 1);
  const surprise = Math.min(
    entropy((row) => values[row] - values[row - 1] & 2 ** place.bitLength - 1),
    entropy((row) => values[row] ^ values[row - 1]),
  );
  const byte = place.startBit >> 3;
  const isCustomary = checksum?.type === "honda" && place.startBit === 8 * rows.len - 8;
  return surprise + Number(byte === rows.len - 1) + 0.7 * Number(byte === 0) + Number(isCustomary) +
    8 * Number(!!checksum);
}
