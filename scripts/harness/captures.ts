import { BRS, ERROR, ESI, EXTENDED, FD, REMOTE } from "../../src/can/frame.ts";

/** Whole numbers as `[size, value]`, in one byte order. */
export function words(isLittleEndian, ...fields) {
  return fields.flatMap(([size, value]) => {
    const bytes = Array.from({ length: size }, (_, at) => Number(BigInt(value) >> BigInt(8 * at) & 255n));
    return isLittleEndian ? bytes : bytes.reverse();
  });
}

/** A frame as a packet of this link type. `isIdLittleEndian` is by default what the link type prescribes. */
export function packet(
  frame,
  { link = 227, isLittleEndian = true, index = 1, isIdLittleEndian, isPadded = true } = {},
) {
  const { id, flags, len, data } = frame;
  const isFd = (flags & FD) !== 0;
  const bits = (flags & EXTENDED ? 2 ** 31 : 0) + (flags & REMOTE ? 2 ** 30 : 0) + (flags & ERROR ? 2 ** 29 : 0);
  const protocol = isFd ? 0x0d : 0x0c;
  const header = {
    227: [],
    113: words(false, [2, 1], [2, 280], [2, 0], [8, 0], [2, protocol]),
    276: words(false, [2, protocol], [2, 0], [4, index], [2, 280], [1, 1], [1, 0], [8, 0]),
  }[link];
  return [
    ...header,
    ...words(isIdLittleEndian ?? (link !== 227 && isLittleEndian), [4, id + bits]),
    ...[len, isFd ? 4 | (flags & BRS ? 1 : 0) | (flags & ESI ? 2 : 0) : 0, 0, 0],
    ...data,
    ...new Uint8Array(isPadded || flags & REMOTE ? (isFd ? 64 : 8) - data.length : 0),
  ];
}

/** A pcap file of `[nanoseconds since 1970, bytes]`. */
export function pcap(packets, { link = 227, isLittleEndian = true, hasNanos = false, snap = 65_535 } = {}) {
  const put = (...fields) => words(isLittleEndian, ...fields);
  return Uint8Array.from([
    ...put([4, hasNanos ? 0xa1b23c4d : 0xa1b2c3d4], [2, 2], [2, 4], [8, 0], [4, snap], [4, link]),
    ...packets.flatMap(([nanos, bytes]) => [
      ...put([4, nanos / 10n ** 9n], [4, nanos % 10n ** 9n / (hasNanos ? 1n : 1000n)]),
      ...put([4, Math.min(snap, bytes.length)], [4, bytes.length]),
      ...bytes.slice(0, snap),
    ]),
  ]);
}

/** Makes the blocks of one pcapng section. Options are bytes by their code. */
export function pcapngBlocks(isLittleEndian = true) {
  const put = (...fields) => words(isLittleEndian, ...fields);
  const padded = (bytes) => [...bytes, ...new Uint8Array(-bytes.length & 3)];
  const block = (type, body, options = {}) => {
    const listed = Object.entries(options).flatMap((
      [code, value],
    ) => [...put([2, code], [2, value.length]), ...padded(value)]);
    const content = [...padded(body), ...listed, ...listed.length > 0 ? put([4, 0]) : []];
    return [...put([4, type], [4, content.length + 12]), ...content, ...put([4, content.length + 12])];
  };
  return {
    put,
    block,
    section: () => block(0x0a0d0d0a, put([4, 0x1a2b3c4d], [2, 1], [2, 0], [8, -1])),
    source: (link, name, options) =>
      block(1, put([2, link], [2, 0], [4, 0]), { ...name && { 2: new TextEncoder().encode(name) }, ...options }),
    packet: (source, ticks, bytes, options) =>
      block(
        6,
        [...put([4, source], [4, BigInt(ticks) >> 32n], [4, ticks], [4, bytes.length], [4, bytes.length]), ...bytes],
        options,
      ),
  };
}
