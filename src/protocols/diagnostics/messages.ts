// What can be told of an overheard diagnostic message by itself.
import { pidDefinition } from "./obd_pids.ts";
import { NEGATIVE_RESPONSE, negativeCodeName, POSITIVE_OFFSET, RESPONSE_PENDING, serviceName } from "./services.ts";

/** The least and the most bytes of a request, for the services whose number is also common in ordinary data. */
const REQUEST_LENGTHS: Record<number, [number, number]> = {
  0x01: [2, 7],
  0x02: [3, 7],
  0x03: [1, 1],
  0x04: [1, 1],
  0x05: [3, 3],
  0x06: [2, 7],
  0x07: [1, 1],
  0x08: [2, 7],
  0x09: [2, 7],
  0x0a: [1, 1],
  0x10: [2, 3],
  0x11: [2, 3],
  0x22: [3, Infinity],
  0x3e: [1, 2],
};

/** The services whose answer may be one byte. */
const BARE_ANSWERS = [0x04, 0x11, 0x14, 0x28, 0x36, 0x37, 0x3e];

/** Responses have bit 6 of the service set, and requests never do. */
export function isResponse(message: Uint8Array): boolean {
  return (message[0] & POSITIVE_OFFSET) !== 0;
}

export function isPositive(message: Uint8Array): boolean {
  return isResponse(message) && message[0] !== NEGATIVE_RESPONSE;
}

export function isPending(message: Uint8Array): boolean {
  return message[0] === NEGATIVE_RESPONSE && message[2] === RESPONSE_PENDING;
}

/** The service that a request asks for, or that a response is to. */
export function serviceOf(message: Uint8Array): number {
  return message[0] === NEGATIVE_RESPONSE && message.length > 1 ? message[1] : message[0] & ~POSITIVE_OFFSET;
}

export function isPlausibleRequest(message: Uint8Array): boolean {
  const [service] = message;
  const [least, most] = REQUEST_LENGTHS[service] ?? [2, Infinity];
  if (serviceName(service) === undefined || message.length < least || message.length > most) return false;
  // No tester asks for a PID twice, but CANopen's layer setting, on 0x7E5, begins 04 01 00 00 00.
  return service !== 0x01 || new Set(message.subarray(1)).size === message.length - 1;
}

/** Whether a request of this service can be too long for one frame. */
export function mayBeLongRequest(service: number): boolean {
  return serviceName(service) !== undefined && (REQUEST_LENGTHS[service]?.[1] ?? Infinity) === Infinity;
}

export function isPlausibleResponse(message: Uint8Array): boolean {
  if (serviceName(serviceOf(message)) === undefined) return false;
  if (isPositive(message)) return message.length > 1 || BARE_ANSWERS.includes(serviceOf(message));
  return message.length === 3 && negativeCodeName(message[2]) !== "unknown";
}

/** What stands in for the request of a response, where that was not seen. */
export function impliedRequest(response: Uint8Array): Uint8Array {
  const service = serviceOf(response);
  const body = response.subarray(1);
  if (service === 0x22) return Uint8Array.of(service, ...body.subarray(0, 2));
  if (service !== 0x01 && service !== 0x02 || body.length === 0) return Uint8Array.of(service);
  // Any later byte may be a PID, but for a run of one value at the end, which may be padding.
  const beforePadding = body.subarray(1, body.findLastIndex((byte) => byte !== body.at(-1)) + 1);
  const pids = [...new Set([body[0], ...beforePadding.filter((byte) => byte !== 0 && pidDefinition(byte))])];
  return Uint8Array.of(service, ...service === 0x01 ? pids : pids.flatMap((pid) => [pid, 0]));
}
