import { toHex } from "../../common/hex.ts";
import type { DataType } from "./data_types.ts";
import type { Transferred } from "./sdo_client.ts";
import { decodeValue, jsonValue } from "./values.ts";

export interface SdoReading {
  payload: Uint8Array;
  /** Absent if the bytes are not a value of the type, or the type is only bytes. */
  value?: number | string;
  warnings: string[];
}

const EXPEDITED_BYTES = 4;

/** What the bytes of a finished transfer mean as that type. */
export function sdoReading(type: DataType | undefined, transferred: Transferred): SdoReading {
  const { isSized, isExpedited, warning } = transferred;
  // Where the node gives no size, the type does.
  const payload = isSized ? transferred.payload : transferred.payload.subarray(0, type?.bytes);
  // Simple nodes answer every expedited read with four bytes, however narrow the object is.
  const own = isExpedited && payload.length === EXPEDITED_BYTES ? payload.subarray(0, type?.bytes) : payload;
  const decoded = type && decodeValue(type, own);
  const value = decoded === undefined ? undefined : jsonValue(decoded);
  const surplus = payload.subarray(own.length);
  const isNegative = typeof decoded === "bigint" && decoded < 0n;
  const isFiller = !surplus.some(Boolean) || isNegative && surplus.every((byte) => byte === 0xff);
  const warnings = [
    warning,
    value === undefined && whyUndecoded(type, own),
    !isFiller && `The node sent 4 bytes, but ${type!.name} has ${own.length}. The value leaves out the rest, ` +
      `${toHex(surplus)}, which is neither zeros nor its sign. Check the type.`,
    !isSized && !type?.bytes && "The node did not say how many of these bytes count.",
  ];
  return { payload, value, warnings: warnings.filter((text) => typeof text === "string") };
}

function whyUndecoded(type: DataType | undefined, { length }: Uint8Array): string | false {
  if (!type) return "Its type is not known, so only the bytes are given. Give a type, or load the node's EDS.";
  if (length !== (type.bytes ?? length)) {
    return `The node sent ${length} bytes, but ${type.name} has ${type.bytes}, so they are not decoded. Give another type.`;
  }
  return type.kind === "text" && `The bytes are not ${type.encoding} text, so they are not decoded.`;
}
