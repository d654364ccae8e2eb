import { hexDigits } from "../common/hex.ts";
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

export interface TroubleCode {
  code: string;
  failure_type?: string;
  status?: string;
  flags?: string[];
}

/** OBD's records of two bytes, or UDS's of four, which add a failure type and a status. Nothing if they don't divide. */
export function troubleCodes(records: Uint8Array, size: 2 | 4): TroubleCode[] | undefined {
  if (records.length % size > 0) return undefined;
  return Array.from({ length: records.length / size }, (_, index) => {
    const [high, low, type, status] = records.subarray(index * size);
    const name = "PCBU"[high >> 6] + hexDigits((high & 0x3f) << 8 | low, 4);
    if (size === 2) return { code: name };
    return {
      code: name,
      failure_type: code(type),
      status: code(status),
      flags: STATUS_BITS.filter((_, bit) => status >> bit & 1),
    };
  });
}
