// OBD-II mode 06 as it is on CAN: the results of the tests that the ECU runs on its emission parts.
import type { PidReading } from "./obd.ts";
import { isSupportMap, supportMap, wordAt } from "./obd_pids.ts";
import { code } from "./services.ts";

export interface MonitorTest {
  monitor: string;
  name?: string;
  test: string;
  value: number;
  min: number;
  max: number;
  unit?: string;
  /** The ECU's ID for a scale that is not known here. The three numbers are then raw. */
  unknown_scaling?: string;
  /** Absent if all three numbers are zero, as they are until the test has run. */
  passed?: boolean;
}

/** A monitor's ID and 32 bits. */
const MAP_BYTES = 5;
/** The IDs of monitor, test and scale, then two bytes each of value, minimum and maximum. */
const TEST_BYTES = 9;
/** Set in the ID of a scale whose numbers are signed. */
const SIGNED = 0x80;

/** The scales on which Scapy and python-OBD agree, by their ID. */
const SCALINGS: Record<number, [factor: number, unit?: string, offset?: number]> = {
  0x01: [1],
  0x02: [0.1],
  0x03: [0.01],
  0x04: [0.001],
  0x05: [0.0000305],
  0x06: [0.000305],
  0x07: [0.25, "rpm"],
  0x08: [0.01, "km/h"],
  0x09: [1, "km/h"],
  0x0a: [0.122, "mV"],
  0x0b: [0.001, "V"],
  0x0c: [0.01, "V"],
  0x0d: [1 / 256, "mA"],
  0x0e: [0.001, "A"],
  0x0f: [0.01, "A"],
  0x10: [1, "ms"],
  0x11: [100, "ms"],
  0x12: [1, "s"],
  0x13: [1, "mOhm"],
  0x14: [1, "Ohm"],
  0x15: [1, "kOhm"],
  0x16: [0.1, "degC", -40],
  0x17: [0.01, "kPa"],
  0x18: [0.0117, "kPa"],
  0x19: [0.079, "kPa"],
  0x1a: [1, "kPa"],
  0x1b: [10, "kPa"],
  0x1c: [0.01, "deg"],
  0x1d: [0.5, "deg"],
  0x1e: [0.0000305],
  0x1f: [0.05],
  0x20: [1 / 256],
  0x21: [1, "mHz"],
  0x22: [1, "Hz"],
  0x23: [1, "kHz"],
  0x24: [1],
  0x25: [1, "km"],
  0x26: [0.1, "mV/ms"],
  0x27: [0.01, "g/s"],
  0x28: [1, "g/s"],
  0x29: [0.25, "Pa/s"],
  0x2a: [0.001, "kg/h"],
  0x2b: [1],
  0x2c: [0.01, "g/cylinder"],
  0x2d: [0.01, "mg/stroke"],
  0x2e: [1],
  0x2f: [0.01, "%"],
  0x30: [0.001526, "%"],
  0x31: [0.001, "L"],
  0x32: [0.0000305, "inch"],
  0x33: [1 / 4096],
  0x34: [1, "min"],
  0x35: [10, "ms"],
  0x36: [0.01, "g"],
  0x37: [0.1, "g"],
  0x38: [1, "g"],
  0x39: [0.01, "%", -327.68],
  0x81: [1],
  0x82: [0.1],
  0x83: [0.01],
  0x84: [0.001],
  0x85: [0.0000305],
  0x86: [0.000305],
  0x8a: [0.122, "mV"],
  0x8b: [0.001, "V"],
  0x8c: [0.01, "V"],
  0x8d: [1 / 256, "mA"],
  0x8e: [0.001, "A"],
  0x90: [1, "ms"],
  0x96: [0.1, "degC"],
  0x9c: [0.01, "deg"],
  0x9d: [0.5, "deg"],
  0xa8: [1, "g/s"],
  0xa9: [0.25, "Pa/s"],
  0xaf: [0.01, "%"],
  0xb0: [0.003052, "%"],
  0xb1: [2, "mV/s"],
  0xfd: [0.001, "kPa"],
  0xfe: [0.25, "Pa"],
};

/** Runs of monitors that differ only in a number, which counts from 1. */
const MONITORS: [first: number, count: number, name: (number: number) => string][] = [
  [0x01, 16, (number) => `Oxygen sensor, ${sensorPlace(number)}`],
  [0x21, 4, (bank) => `Catalyst, bank ${bank}`],
  [0x31, 4, (bank) => `EGR, bank ${bank}`],
  [0x35, 4, (bank) => `Variable valve timing, bank ${bank}`],
  [0x39, 4, (number) => `Evaporative system, leak of ${["0.150", "0.090", "0.040", "0.020"][number - 1]} inch`],
  [0x3d, 1, () => "Purge flow"],
  [0x41, 16, (number) => `Oxygen sensor heater, ${sensorPlace(number)}`],
  [0x61, 4, (bank) => `Heated catalyst, bank ${bank}`],
  [0x71, 4, (number) => `Secondary air ${number}`],
  [0x81, 4, (bank) => `Fuel system, bank ${bank}`],
  [0xa1, 1, () => "Misfires in general"],
  [0xa2, 12, (cylinder) => `Misfires, cylinder ${cylinder}`],
];

/** `body` is what follows the mode. Nothing if it does not divide into records, as in the older buses' layout. */
export function monitorResults(body: Uint8Array): { pids: PidReading[] } | { tests: MonitorTest[] } | undefined {
  const isMap = isSupportMap(body[0]);
  const size = isMap ? MAP_BYTES : TEST_BYTES;
  const count = Math.floor(body.length / size);
  if (count === 0 || body.subarray(count * size).some(Boolean)) return undefined;
  const records = Array.from({ length: count }, (_, index) => body.subarray(index * size, (index + 1) * size));
  if (records.some(([monitor]) => isSupportMap(monitor) !== isMap)) return undefined;
  return isMap ? { pids: records.map(supportedMonitors) } : { tests: records.map(monitorTest) };
}

function supportedMonitors(record: Uint8Array): PidReading {
  return { pid: code(record[0]), ...supportMap(record[0], record.subarray(1), "Supported monitors") };
}

function monitorTest(record: Uint8Array): MonitorTest {
  const [monitor, test, scaling] = record;
  const raw = [3, 5, 7].map((at) => scaling & SIGNED ? wordAt(record, at) << 16 >> 16 : wordAt(record, at));
  const [factor, unit, offset = 0] = SCALINGS[scaling] ?? [1];
  const [value, min, max] = raw.map((number) => Number((offset + factor * number).toFixed(7)));
  return {
    monitor: code(monitor),
    name: monitorName(monitor),
    test: code(test),
    value,
    min,
    max,
    unit,
    unknown_scaling: scaling in SCALINGS ? undefined : code(scaling),
    passed: raw.some(Boolean) ? value >= min && value <= max : undefined,
  };
}

function monitorName(monitor: number): string | undefined {
  const run = MONITORS.find(([first, count]) => monitor >= first && monitor < first + count);
  if (!run) return undefined;
  const [first, , name] = run;
  return name(monitor - first + 1);
}

function sensorPlace(number: number): string {
  return `bank ${Math.ceil(number / 4)}, sensor ${(number - 1) % 4 + 1}`;
}
