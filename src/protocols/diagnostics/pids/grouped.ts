// The PIDs whose first byte says which of their values the engine has, from bit 0 up.
import {
  byte,
  flag,
  HIGH_TEMPERATURE,
  ifSet,
  inOrder,
  type Named,
  PERCENT,
  type PidField,
  type PidLayout,
  type PidTable,
  type Quantity,
  RAIL_PRESSURE,
  TEMPERATURE,
  TRIM,
  word,
} from "./field.ts";

const SECONDS: Quantity = { bits: 32, unit: "s" };
const FINE_PRESSURE = word("kPa", 1 / 32);
const A_AND_B = ["A", "B"];
const BANKS = ["bank 1", "bank 2"];
const AUXILIARIES = [
  "Power take-off on",
  "Automatic transmission in drive",
  "Manual transmission in gear",
  "Glow plug lamp on",
];
const REGENERATIONS = [
  "Particulate filter regenerating",
  "Regeneration is active, not passive",
  "NOx adsorber regenerating",
  "NOx adsorber desulfurizing",
];
const FUEL_CONTROLS = ["Fuel pressure", "Injection quantity", "Injection timing", "Idle fuel balance"];
const INDUCEMENT = { 0: "inactive", 1: "enabled", 2: "active", 3: "not supported" };

export const GROUPED_PIDS: PidTable = {
  0x65: () => ({ bytes: 2, fields: supportedFlags(AUXILIARIES) }),
  0x66: () => group(each(A_AND_B, ["Mass air flow %", word("g/s", 1 / 32)])),
  0x67: () => group(each([1, 2], ["Coolant temperature %", TEMPERATURE])),
  0x68: () => open(3, group(each(sensors(3), ["Intake air temperature, %", TEMPERATURE]))),
  0x69: () => group(each(A_AND_B, ["Commanded EGR %", PERCENT], ["Actual EGR %", PERCENT], ["EGR % error", TRIM])),
  0x6a: () => positions("intake air flow"),
  0x6b: () => withWideRange(group(each(sensors(2), ["EGR temperature, %", TEMPERATURE])), 4),
  0x6c: () => positions("throttle"),
  0x6d: () =>
    open(
      6,
      group(each(
        A_AND_B,
        ["Commanded fuel rail pressure %", RAIL_PRESSURE],
        ["Fuel rail pressure %", RAIL_PRESSURE],
        ["Fuel rail temperature %", TEMPERATURE],
      )),
    ),
  0x6e: () => open(5, group(commanded("injection control pressure", RAIL_PRESSURE))),
  0x6f: () => withWideRange(group(each(A_AND_B, ["Compressor inlet pressure %", byte("kPa")])), 8),
  0x70: () => controlled("boost pressure", FINE_PRESSURE),
  0x71: () => controlled("turbo vane position", PERCENT),
  0x72: () => positions("wastegate"),
  0x73: () => group(each(BANKS, ["Exhaust pressure, %", word("kPa", 0.01)])),
  0x74: () => group(each(A_AND_B, ["Turbocharger % speed", word("rpm", 10)])),
  0x75: () => turbocharger("A"),
  0x76: () => turbocharger("B"),
  0x77: () => group(each(sensors(2), ["Charge air cooler temperature, %", TEMPERATURE])),
  0x78: () => exhaustTemperatures(1, 1),
  0x79: () => exhaustTemperatures(2, 1),
  0x7a: () => filterPressures(1),
  0x7b: () => filterPressures(2),
  0x7c: () =>
    group(each(
      BANKS,
      ["Particulate filter inlet temperature, %", HIGH_TEMPERATURE],
      ["Particulate filter outlet temperature, %", HIGH_TEMPERATURE],
    )),
  0x7f: () =>
    group([["Total run time", SECONDS], ["Total idle time", SECONDS], ["Total power take-off time", SECONDS]]),
  0x81: () => emissionDeviceTimes(1),
  0x82: () => emissionDeviceTimes(6),
  0x83: () => open(5, group(each(sensors(2), ["NOx concentration, %", word("ppm")]))),
  0x85: () =>
    group([
      ["Average reagent consumption", word("L/h", 0.005)],
      ["Average demanded reagent consumption", word("L/h", 0.005)],
      ["Reagent tank level", PERCENT],
      ["Run time with the NOx warning on", SECONDS],
    ]),
  0x86: () => group(each(BANKS, ["Particulate mass concentration, %", word("mg/m3", 0.0125)])),
  0x87: () => group(each(A_AND_B, ["Intake manifold pressure %", FINE_PRESSURE])),
  0x89: () => emissionDeviceTimes(11),
  0x8a: () => emissionDeviceTimes(16),
  0x8b: () => ({
    bytes: 7,
    fields: [
      ...supportedFlags(REGENERATIONS),
      ...after(
        2,
        group([
          ["Particulate filter regeneration trigger", PERCENT],
          ["Average time between regenerations", word("min")],
          ["Average distance between regenerations", word("km")],
        ], [4, 5, 6]),
      ),
    ],
  }),
  0x8c: () => wideRangeSensors(1),
  0x8f: () => ({ bytes: 7, fields: BANKS.flatMap(particulateSensor) }),
  0x92: () => ({
    bytes: 2,
    fields: supportedFlags([1, 2].flatMap((system) => FUEL_CONTROLS.map((name) => `${name} ${system} in closed loop`))),
  }),
  0x93: () => group([["Cumulative time with the lamp on", word("h")]]),
  0x94: noxInducement,
  0x98: () => exhaustTemperatures(1, 5),
  0x99: () => exhaustTemperatures(2, 5),
  0x9c: () => wideRangeSensors(3),
  0xa1: () => group(each(sensors(2), ["Corrected NOx concentration, %", word("ppm")])),
  0xa4: () => ({ bytes: 4, fields: [{ ...word(undefined, 0.001), name: "Gear ratio", byte: 2, when: ifSet(0, 1) }] }),
  0xa5: () => ({ ...group([["Commanded reagent dosing", byte("%", 0.5)]]), bytes: 4 }),
};

/** `supportBits` is each value's bit in the first byte, where those do not simply count up. */
function group(values: Named[], supportBits?: number[]): PidLayout {
  const { bytes, fields } = inOrder(...values);
  return {
    bytes: 1 + bytes,
    fields: fields.map((field, index) => ({
      ...field,
      byte: 1 + field.byte,
      when: ifSet(0, supportBits?.[index] ?? index),
    })),
  };
}

/** Flags in the second byte, each in the place of its bit in the first. */
function supportedFlags(names: string[]): PidField[] {
  return names.map((name, bit) => ({ ...flag(name, 1, bit), when: ifSet(0, bit) }));
}

/** A group's values, where they begin after this many bytes and not after one. */
function after(bytes: number, { fields }: PidLayout): PidField[] {
  return fields.map((field) => ({ ...field, byte: field.byte + bytes - 1 }));
}

function open(leastBytes: number, layout: PidLayout): PidLayout {
  return { ...layout, bytes: leastBytes, isLengthOpen: true };
}

/** All of the values for each place in turn, with the place for the `%` in their names. */
function each(places: (string | number)[], ...values: Named[]): Named[] {
  return places.flatMap((place) => values.map(([name, quantity]): Named => [name.replace("%", `${place}`), quantity]));
}

function sensors(perBank: number, first = 1): string[] {
  return BANKS.flatMap((bank) => Array.from({ length: perBank }, (_, index) => `${bank}, sensor ${first + index}`));
}

function commanded(what: string, quantity: Quantity): Named[] {
  return each(A_AND_B, [`Commanded ${what} %`, quantity], [`Actual ${what} %`, quantity]);
}

/** Two controllers, and after their values a byte with the state of each. */
function controlled(what: string, quantity: Quantity): PidLayout {
  const { bytes, fields } = group(commanded(what, quantity), [0, 1, 3, 4]);
  const states = A_AND_B.map((which, index) => ({
    name: `Control of ${what} ${which}`,
    byte: bytes,
    shift: 2 * index,
    bits: 2,
    labels: { 1: "open loop", 2: "closed loop", 3: "fault" },
    when: ifSet(0, 2 + 3 * index),
  }));
  return { bytes, isLengthOpen: true, fields: [...fields, ...states] };
}

/** The next bits of the first byte say that the same bytes are on a scale this many times as coarse. */
function withWideRange({ bytes, fields }: PidLayout, factor: number): PidLayout {
  const wide = fields.map((field, index) => ({
    ...field,
    name: `${field.name}, wide range`,
    factor,
    when: ifSet(0, fields.length + index),
  }));
  return { bytes, fields: [...fields, ...wide] };
}

function positions(what: string): PidLayout {
  return group(commanded(`${what} position`, PERCENT));
}

function turbocharger(which: string): PidLayout {
  return group(each(
    [which],
    ["Compressor % inlet temperature", TEMPERATURE],
    ["Compressor % outlet temperature", TEMPERATURE],
    ["Turbine % inlet temperature", HIGH_TEMPERATURE],
    ["Turbine % outlet temperature", HIGH_TEMPERATURE],
  ));
}

function exhaustTemperatures(bank: number, firstSensor: number): PidLayout {
  const places = [0, 1, 2, 3].map((index) => `bank ${bank}, sensor ${firstSensor + index}`);
  return group(each(places, ["Exhaust gas temperature, %", HIGH_TEMPERATURE]));
}

function wideRangeSensors(firstSensor: number): PidLayout {
  const places = sensors(2, firstSensor);
  return group([
    ...each(places, ["Oxygen concentration, %", word("%", 0.001526)]),
    ...each(places, ["Lambda, %", word(undefined, 0.000122)]),
  ]);
}

function particulateSensor(bank: string, index: number): PidField[] {
  const byte = 1 + 3 * index;
  const name = `Particulate sensor, ${bank}`;
  return [
    { ...word("%", 0.01), isSigned: true, name: `${name}, output`, byte: byte + 1, when: ifSet(0, 2 * index + 1) },
    ...["measuring", "regenerating"].map((state, bit) => ({
      ...flag(`${name}, ${state}`, byte, bit),
      when: ifSet(0, 2 * index),
    })),
  ];
}

function noxInducement(): PidLayout {
  const levels = [1, 2, 3].map((level) => ({
    name: `Inducement level ${level}`,
    byte: 1,
    shift: 2 * level - 1,
    bits: 2,
    labels: INDUCEMENT,
    when: ifSet(0, 0),
  }));
  const faults = ["Reagent quality", "Reagent consumption", "Dosing activity", "EGR valve", "Monitoring system"];
  const counters = group(each(faults, ["% counter", word("h")]), [1, 2, 3, 4, 5]);
  return { bytes: 12, fields: [...supportedFlags(["NOx warning active"]), ...levels, ...after(2, counters)] };
}

function filterPressures(bank: number): PidLayout {
  return group(each(
    [`bank ${bank}`],
    ["Particulate filter pressure drop, %", { ...word("kPa", 0.01), isSigned: true }],
    ["Particulate filter inlet pressure, %", word("kPa", 0.01)],
    ["Particulate filter outlet pressure, %", word("kPa", 0.01)],
  ));
}

/** Five emission-increasing auxiliary control devices, each with two timers under one bit. */
function emissionDeviceTimes(first: number): PidLayout {
  const indexes = [0, 1, 2, 3, 4];
  const timers = each(indexes.map((index) => first + index), ["AECD % timer 1", SECONDS], ["AECD % timer 2", SECONDS]);
  return group(timers, indexes.flatMap((index) => [index, index]));
}
