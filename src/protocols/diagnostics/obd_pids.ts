// The PIDs of SAE J1979's modes 01 and 02: how long each is, and what its bytes mean.
import { code } from "./services.ts";
import { troubleCodeName } from "./trouble_codes.ts";

export interface PidValue {
  name: string;
  value?: number;
  unit?: string;
  label?: string;
}

export interface PidMeaning extends PidValue {
  supported?: string[];
  lamp_on?: boolean;
  /** What the PID holds beyond its first value. */
  other_values?: PidValue[];
}

export interface PidDefinition {
  bytes: number;
  /** An engine with banks 3 and 4 adds a byte, and nothing in the answer says so. */
  mayAddBank?: boolean;
  /** `maxima` is the data of PID 4F, by which a car may scale some PIDs. A zero in it means the usual scale. */
  decode(data: Uint8Array, maxima: Uint8Array): PidMeaning;
}

export const MAXIMA_PID = 0x4f;

const PIDS_PER_MAP = 0x20;
const PERCENT = 100 / 255;
const TRIM = 100 / 128;
/** In place of a narrow-band sensor's trim, when the sensor has no part in it. */
const NO_TRIM = 0xff;

/** A value is `offset + factor × the PID's bytes`, read as one big-endian number. */
type Scaling = [name: string, bytes: number, unit: string, factor?: number, offset?: number];

const LINEAR_PIDS: Record<number, Scaling> = {
  0x04: ["Calculated engine load", 1, "%", PERCENT],
  0x05: ["Coolant temperature", 1, "degC", 1, -40],
  0x0a: ["Fuel pressure", 1, "kPa", 3],
  0x0c: ["Engine speed", 2, "rpm", 0.25],
  0x0d: ["Vehicle speed", 1, "km/h"],
  0x0e: ["Timing advance", 1, "deg", 0.5, -64],
  0x0f: ["Intake air temperature", 1, "degC", 1, -40],
  0x10: ["Mass air flow", 2, "g/s", 0.01],
  0x11: ["Throttle position", 1, "%", PERCENT],
  0x1f: ["Run time since engine start", 2, "s"],
  0x21: ["Distance with the malfunction lamp on", 2, "km"],
  0x22: ["Fuel rail pressure, relative to the manifold", 2, "kPa", 0.079],
  0x23: ["Fuel rail gauge pressure", 2, "kPa", 10],
  0x2c: ["Commanded EGR", 1, "%", PERCENT],
  0x2d: ["EGR error", 1, "%", TRIM, -100],
  0x2e: ["Commanded evaporative purge", 1, "%", PERCENT],
  0x2f: ["Fuel level", 1, "%", PERCENT],
  0x30: ["Warm-ups since codes were cleared", 1, ""],
  0x31: ["Distance since codes were cleared", 2, "km"],
  0x33: ["Barometric pressure", 1, "kPa"],
  0x3c: ["Catalyst temperature, bank 1, sensor 1", 2, "degC", 0.1, -40],
  0x42: ["Control module voltage", 2, "V", 0.001],
  0x43: ["Absolute load", 2, "%", PERCENT],
  0x45: ["Relative throttle position", 1, "%", PERCENT],
  0x46: ["Ambient air temperature", 1, "degC", 1, -40],
  0x49: ["Accelerator pedal position D", 1, "%", PERCENT],
  0x4c: ["Commanded throttle", 1, "%", PERCENT],
  0x4d: ["Time with the malfunction lamp on", 2, "min"],
  0x4e: ["Time since codes were cleared", 2, "min"],
  0x52: ["Ethanol content", 1, "%", PERCENT],
  0x5a: ["Relative accelerator pedal position", 1, "%", PERCENT],
  0x5b: ["Hybrid battery remaining charge", 1, "%", PERCENT],
  0x5c: ["Oil temperature", 1, "degC", 1, -40],
  0x5e: ["Fuel rate", 2, "L/h", 0.05],
  0x61: ["Driver's demand torque", 1, "%", 1, -125],
  0x62: ["Actual torque", 1, "%", 1, -125],
  0x63: ["Reference torque", 2, "Nm"],
  0xa6: ["Odometer", 4, "km", 0.1],
};

const FUEL_SYSTEM_STATES: Record<number, string> = {
  0x00: "off or absent",
  0x01: "open loop, engine too cold",
  0x02: "closed loop",
  0x04: "open loop, by load or fuel cut",
  0x08: "open loop, by a fault",
  0x10: "closed loop, with a fault",
};

const PIDS = new Map<number, PidDefinition>([
  ...Object.entries(LINEAR_PIDS).map(([pid, scaling]) => [Number(pid), linear(scaling)] as const),
  [0x01, {
    bytes: 4,
    decode: ([first]) => ({ name: "Stored trouble codes", value: first & 0x7f, lamp_on: first > 0x7f }),
  }],
  [0x02, { bytes: 2, decode: freezeFrameCause }],
  [0x03, { bytes: 2, decode: fuelSystems }],
  [0x06, fuelTrim("Short-term fuel trim", 1)],
  [0x07, fuelTrim("Long-term fuel trim", 1)],
  [0x08, fuelTrim("Short-term fuel trim", 2)],
  [0x09, fuelTrim("Long-term fuel trim", 2)],
  [0x0b, { bytes: 1, decode: manifoldPressure }],
  ...oxygenSensors(0x14, narrowBandSensor),
  ...oxygenSensors(0x24, (sensor) => wideBandSensor(sensor, sensorVoltage)),
  [0x32, {
    bytes: 2,
    decode: (data) => measured("Evaporative system pressure", (wordAt(data, 0) << 16 >> 16) / 4, "Pa"),
  }],
  ...oxygenSensors(0x34, (sensor) => wideBandSensor(sensor, sensorCurrent)),
  [0x44, { bytes: 2, decode: (data, maxima) => lambda("Commanded air-fuel equivalence ratio", data, maxima) }],
  [MAXIMA_PID, { bytes: 4, decode: statedMaxima }],
  [0x55, fuelTrim("Short-term secondary oxygen sensor trim", 1)],
  [0x56, fuelTrim("Long-term secondary oxygen sensor trim", 1)],
  [0x57, fuelTrim("Short-term secondary oxygen sensor trim", 2)],
  [0x58, fuelTrim("Long-term secondary oxygen sensor trim", 2)],
]);

export function pidDefinition(pid: number): PidDefinition | undefined {
  return isSupportMap(pid) ? { bytes: 4, decode: (bits) => supportMap(pid, bits) } : PIDS.get(pid);
}

export function isSupportMap(pid: number): boolean {
  return pid % PIDS_PER_MAP === 0;
}

/** The 32 bits after `pid` say which of the next 32 are supported. */
export function supportMap(pid: number, bits: Uint8Array, name = "Supported PIDs"): PidMeaning {
  const supported = Array.from({ length: PIDS_PER_MAP }, (_, index) => index).filter((index) =>
    bits[index >> 3] & 0x80 >> (index & 7)
  );
  return { name, supported: supported.map((index) => code(pid + index + 1)) };
}

export function wordAt(data: Uint8Array, at: number): number {
  return data[at] << 8 | data[at + 1];
}

function measured(name: string, value: number, unit = ""): PidValue {
  return { name, value: Number(value.toFixed(4)), unit: unit || undefined };
}

function linear([name, bytes, unit, factor = 1, offset = 0]: Scaling): PidDefinition {
  return {
    bytes,
    decode: (data) => measured(name, offset + factor * data.reduce((high, byte) => high * 256 + byte, 0), unit),
  };
}

function freezeFrameCause(data: Uint8Array): PidMeaning {
  return { name: "Code that stored the freeze frame", label: data.some(Boolean) ? troubleCodeName(data) : "none" };
}

function fuelSystems([first, second]: Uint8Array): PidMeaning {
  const status = (system: number, value: number): PidValue => ({
    name: `Fuel system ${system}`,
    value,
    label: FUEL_SYSTEM_STATES[value],
  });
  return { ...status(1, first), ...second > 0 && { other_values: [status(2, second)] } };
}

function manifoldPressure([raw]: Uint8Array, maxima: Uint8Array): PidMeaning {
  return measured("Intake manifold pressure", maxima[3] ? raw * 10 * maxima[3] / 255 : raw, "kPa");
}

function trim(name: string, raw: number): PidValue {
  return measured(name, raw * TRIM - 100, "%");
}

function fuelTrim(name: string, bank: number): PidDefinition {
  return {
    bytes: 1,
    mayAddBank: true,
    decode: (data) => ({
      ...trim(`${name}, bank ${bank}`, data[0]),
      ...data.length > 1 && { other_values: [trim(`${name}, bank ${bank + 2}`, data[1])] },
    }),
  };
}

/** Eight PIDs in a row. Which bank a sensor's number stands for differs between cars, so it is not named. */
function oxygenSensors(firstPid: number, define: (sensor: string) => PidDefinition): [number, PidDefinition][] {
  return Array.from({ length: 8 }, (_, index) => [firstPid + index, define(`Oxygen sensor ${index + 1}`)]);
}

function narrowBandSensor(sensor: string): PidDefinition {
  return {
    bytes: 2,
    decode: ([voltage, rawTrim]) => ({
      ...measured(`${sensor} voltage`, voltage / 200, "V"),
      ...rawTrim !== NO_TRIM && { other_values: [trim("Short-term fuel trim", rawTrim)] },
    }),
  };
}

function wideBandSensor(sensor: string, second: (raw: number, maxima: Uint8Array) => PidValue): PidDefinition {
  return {
    bytes: 4,
    decode: (data, maxima) => ({
      ...lambda(`${sensor} lambda`, data, maxima),
      other_values: [second(wordAt(data, 2), maxima)],
    }),
  };
}

function lambda(name: string, data: Uint8Array, maxima: Uint8Array): PidValue {
  return measured(name, wordAt(data, 0) * (maxima[0] || 2) / 65536);
}

function sensorVoltage(raw: number, maxima: Uint8Array): PidValue {
  return measured("Voltage", raw * (maxima[1] || 8) / 65536, "V");
}

function sensorCurrent(raw: number, maxima: Uint8Array): PidValue {
  return measured("Current", (raw / 32768 - 1) * (maxima[2] || 128), "mA");
}

function statedMaxima([ratio, volts, milliamperes, pressure]: Uint8Array): PidMeaning {
  return {
    ...measured("Maximum lambda", ratio),
    other_values: [
      measured("Maximum oxygen sensor voltage", volts, "V"),
      measured("Maximum oxygen sensor current", milliamperes, "mA"),
      measured("Maximum intake manifold pressure", 10 * pressure, "kPa"),
    ],
  };
}
