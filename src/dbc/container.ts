import type { ContainedPdu, Container } from "./model.ts";

/** Calls `visit` with each header in a payload, and with where the bytes that it announces lie. */
function walk(
  container: Container,
  data: Uint8Array,
  len: number,
  visit: (id: number, start: number, end: number) => void,
): void {
  const { idBytes, lengthBytes, bigEndian } = container;
  const last = Math.min(len, container.end);
  for (let at = container.start; at + idBytes + lengthBytes <= last;) {
    const id = readUnsigned(data, at, idBytes, bigEndian);
    // No PDU has the ID 0, so that a sender can pad with zeros.
    if (id === 0) return;
    const start = at + idBytes + lengthBytes;
    at = start + readUnsigned(data, at + idBytes, lengthBytes, bigEndian);
    visit(id, start, at);
  }
}

function readUnsigned(data: Uint8Array, at: number, bytes: number, bigEndian: boolean): number {
  let value = 0;
  for (let index = 0; index < bytes; index++) value = value * 256 + data[at + (bigEndian ? index : bytes - 1 - index)];
  return value;
}

/** A PDU's own bytes; nothing if the payload does not hold all that its header announces. Of several, the last. */
export function containedBytes({ id, container }: ContainedPdu, data: Uint8Array, len: number): Uint8Array | undefined {
  let found: Uint8Array | undefined;
  walk(container, data, len, (other, start, end) => {
    if (other === id && end <= Math.min(len, container.end)) found = data.subarray(start, end);
  });
  return found;
}

/**
 * If any of these PDUs is in the payload several times: payloads in which each earlier copy is the last, oldest first.
 * The copies after it are hidden under an ID that is not asked for.
 */
export function earlierPayloads(container: Container, ids: number[], data: Uint8Array, len: number): Uint8Array[] {
  const { idBytes, lengthBytes, bigEndian } = container;
  const headers = ids.map((): number[] => []);
  walk(container, data, len, (id, start, end) => {
    if (end <= Math.min(len, container.end)) headers[ids.indexOf(id)]?.push(start - lengthBytes - idBytes);
  });
  return Array.from({ length: Math.max(1, ...headers.map(({ length }) => length)) - 1 }, (_, copy) => {
    const payload = data.slice(0, len);
    for (const at of headers.flatMap((places) => places.slice(copy + 1))) {
      payload.fill(0xff, at, at + idBytes);
      while (ids.includes(readUnsigned(payload, at, idBytes, bigEndian))) payload[at]--;
    }
    return payload;
  });
}

/** Where the last PDU that the database knows ends, by the payload's headers. Other IDs may be only padding. */
export function announcedLength(container: Container, data: Uint8Array, len: number): number {
  let length = container.start;
  walk(container, data, len, (id, _, end) => {
    if (container.pdus.some((pdu) => pdu.id === id)) length = end;
  });
  return length;
}

/** How many frames it may take for the slowest of a container's PDUs to come round, if each travels alone. */
export function framesPerRound({ pdus }: Container): number {
  const cycles = pdus.flatMap(({ cycleMs }) => cycleMs ?? []);
  const slowest = cycles.reduce((longest, cycle) => Math.max(longest, cycle), 0);
  return cycles.reduce((frames, cycle) => frames + Math.ceil(slowest / cycle), pdus.length - cycles.length);
}
