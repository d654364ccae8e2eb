"""Receives COUNT frames and checks each one's counter (bits 8-11, up to 14) and SAE J1850 CRC (byte 0)."""
import json
import sys

import can


def crc8_j1850(data):
    crc = 0xFF
    for byte in data:
        for bit in range(7, -1, -1):
            feedback = (crc >> 7) ^ (byte >> bit & 1)
            crc = (crc << 1 & 0xFF) ^ (0x1D if feedback else 0)
    return crc ^ 0xFF


assert crc8_j1850(b"123456789") == 0x4B
with can.Bus(interface="socketcan", channel=sys.argv[1]) as bus:
    frames = [bus.recv() for _ in range(int(sys.argv[2]))]
print(json.dumps({
    "bad_crcs": [n for n, m in enumerate(frames) if m.data[0] != crc8_j1850(m.data[1:])],
    "bad_counters": [n for n, m in enumerate(frames) if m.data[1] & 15 != n % 15],
    "demands": sorted({int.from_bytes(m.data[2:4], "little") for m in frames}),
}))
