import { listSome, shorten } from "../../common/failure.ts";
import { hexDigits, toHex } from "../../common/hex.ts";
import { code } from "./services.ts";

/** From bit 0 up. */
const STATUS_BITS = [
  "testFailed",
  "testFailedThisOperationCycle",
  "pendingDTC",
  "confirmedDTC",
  "testNotCompletedSinceLastClear",
  "testFailedSinceLastClear",
  "testNotCompletedThisOperationCycle",
  "warningIndicatorRequested",
];

const FORMATS = ["SAE J2012-DA 00", "ISO 14229-1", "SAE J1939-73", "ISO 11992-4", "SAE J2012-DA 04"];

export function troubleCodeFormat(format: number): string {
  return FORMATS[format] ?? code(format);
}

export interface TroubleCode {
  /** As SAE J2012 would name it. A UDS list does not say whether the ECU uses that format. */
  code: string;
  /** What the ECU's description calls it. */
  text?: string;
  raw_hex?: string;
  failure_type?: string;
  status?: string;
  flags?: string[];
}

/**
 * OBD's records of two bytes, or UDS's of four, which add a failure type and a status. Zeros are padding.
 * Nothing if what is left does not divide into records.
 */
export function troubleCodes(records: Uint8Array, size: 2 | 4): TroubleCode[] | undefined {
  const count = Math.floor(records.length / size);
  if (records.subarray(count * size).some(Boolean)) return undefined;
  const whole = Array.from({ length: count }, (_, index) => records.subarray(index * size, (index + 1) * size));
  return whole.filter((record) => record.some(Boolean)).map((record) => {
    const [, , type, status] = record;
    const name = troubleCodeName(record);
    if (size === 2) return { code: name };
    return {
      code: name,
      raw_hex: toHex(record, 3),
      failure_type: code(type),
      status: code(status),
      flags: STATUS_BITS.filter((_, bit) => status >> bit & 1),
    };
  });
}

export function troubleCodeName([high, low]: Uint8Array): string {
  return "PCBU"[high >> 6] + hexDigits((high & 0x3f) << 8 | low, 4);
}

/**
 * The list of OBD-II mode 03, 07 or 0A. On CAN a count comes first, which makes the length odd.
 * Some simulators keep the older buses' layout, which has none.
 */
export function obdTroubleCodes(body: Uint8Array): { dtcs?: TroubleCode[]; warning?: string } {
  const [count] = body;
  const end = 1 + 2 * count;
  const counted = end <= body.length ? troubleCodes(body.subarray(1, end), 2) : undefined;
  const surplus = body.subarray(end);
  const countFits = counted !== undefined && !surplus.some(Boolean);
  if (!body.some(Boolean)) return { dtcs: [] };
  if (body.length % 2 === 0) {
    const otherReading = countFits
      ? ` If its first byte is a count after all, with padding at the end, it holds ${namesOf(counted)} instead.`
      : "";
    return {
      dtcs: troubleCodes(body, 2),
      warning: `The list of fault codes has an even length, so it was read as having no count.${otherReading}`,
    };
  }
  if (countFits && counted.length === count) return { dtcs: counted };
  if (countFits) {
    return {
      dtcs: counted.length > 0 ? counted : undefined,
      warning: `The list counts ${count} fault codes, but has zeros in place of ${count - counted.length} of them.`,
    };
  }
  if (!counted) {
    return { warning: `The list is too short for the ${count} fault codes that it counts, so it is undecoded.` };
  }
  const surplusNames = namesOf(troubleCodes(surplus, 2)!);
  return {
    // With bytes unexplained, an empty list would wrongly read as proof that there is no fault.
    dtcs: counted.length > 0 ? counted : undefined,
    warning: `The list of fault codes has a count of ${count}, but goes on with ${shorten(toHex(surplus), 33)}. ` +
      `As codes, those bytes would be ${surplusNames}.`,
  };
}

function namesOf(dtcs: TroubleCode[]): string {
  return listSome(dtcs.map((dtc) => dtc.code)) || "no code";
}
