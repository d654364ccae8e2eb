// What the machines of limited_bench.ts would make of the wire. It shares no code with the product.

const within = (value, low, high) => value >= low && value <= high;

/** Each is given a payload's DataView, which throws if the payload is too short. */
const BY_ID = {
  "100": (v) => v.getUint16(1, true) / 2 <= 3000 && within(v.getInt16(3) >> 4, -200, 300),
  "101": (v) => (v.getUint8(0) & 3) !== 1 || within(v.getUint8(1), 10, 100),
  "102": (v) => within(v.getFloat32(0, true), -1.5, 2.5),
  "103": (v) => v.getUint16(12, true) - 100 <= 1000,
  "605": (v) => within(v.getUint16(1, true), 0x2000, 0x2FFF),
  "7E0": (v) => v.getUint8(2) <= 127,
};
const FAST_GROUP = 0x1FF54;
const BY_GROUP = {
  0: (v) => v.getUint16(1, true) / 8 <= 2000,
  0xEA00: (v) => within(v.getUint16(0, true) + (v.getUint8(2) << 16), 65000, 65300),
  0xFF10: (v) => v.getUint16(9, true) <= 500,
  [FAST_GROUP]: (v) => within(v.getInt16(8, true), -300, 300),
  0x1FF55: (v) => v.getUint8(2) <= 100,
};

function isAllowed(test, bytes) {
  try {
    return test(new DataView(Uint8Array.from(bytes).buffer));
  } catch {
    return false;
  }
}

/** The limited messages among frames in candump's notation, each with how it came and whether it is in range. */
export function limitedMessages(frames) {
  const found = [];
  const transfers = new Map();
  for (const frame of frames) {
    const judge = (by, test, bytes) => test && found.push({ frame, by, isAllowed: isAllowed(test, bytes) });
    // As lenient as a receiver can be: a packet counts in any order, and again if it is repeated.
    const addPacket = (key, index, bytes) => {
      const transfer = transfers.get(key);
      if (!transfer) return;
      bytes.forEach((byte, at) => transfer.bytes[transfer.offset + 7 * index + at] = byte);
      const payload = Array.from({ length: transfer.size }, (_, at) => transfer.bytes[at]);
      if (!payload.includes(undefined)) judge(transfer.by, BY_GROUP[transfer.group], payload);
    };
    const [, id, hex] = frame.match(/^(\w+)#(?:#\w|R\d?)?(\w*)$/);
    const data = [...Uint8Array.fromHex(hex)];
    if (id.length === 3) {
      judge("frame", BY_ID[id], data);
      continue;
    }
    const number = parseInt(id, 16);
    const group = number >> 8 & ((number >> 16 & 0xFF) < 240 ? 0x3FF00 : 0x3FFFF);
    const route = number & 0xFFFF;
    if (group === 0xEC00 && [16, 32].includes(data[0])) {
      const announced = data[5] | data[6] << 8 | data[7] << 16;
      transfers.set(route, { by: "transport", group: announced, size: data[1] | data[2] << 8, offset: -7, bytes: [] });
    } else if (group === 0xEB00) addPacket(route, data[0], data.slice(1, 8));
    else if (group === FAST_GROUP) {
      const [key, index] = [`${route} ${data[0] >> 5}`, data[0] & 31];
      if (index === 0) transfers.set(key, { by: "fast packets", group, size: data[1], offset: -1, bytes: [] });
      addPacket(key, index, data.slice(1, 8));
    } else judge("frame", BY_GROUP[group], data);
  }
  return found;
}
