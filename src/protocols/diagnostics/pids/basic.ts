// The PIDs whose values are always there.
import {
  byte,
  flag,
  HIGH_TEMPERATURE,
  ifSet,
  inOrder,
  type Named,
  one,
  PERCENT,
  type PidField,
  type PidLayout,
  type PidTable,
  type Quantity,
  RAIL_PRESSURE,
  TEMPERATURE,
  TORQUE,
  TRIM,
  word,
} from "./field.ts";

const LAMBDA: Quantity = { ...word(undefined, 2 / 65536), statedScale: { byte: 0, usual: 2 } };
const SENSOR_VOLTAGE: Named = ["Voltage", { ...word("V", 8 / 65536), statedScale: { byte: 1, usual: 8 } }];
const SENSOR_CURRENT: Named = ["Current", { ...word("mA", 1 / 256, -128), statedScale: { byte: 2, usual: 128 } }];

const FUEL_SYSTEM: Quantity = {
  bits: 8,
  labels: {
    0x00: "off or absent",
    0x01: "open loop, engine too cold",
    0x02: "closed loop",
    0x04: "open loop, by load or fuel cut",
    0x08: "open loop, by a fault",
    0x10: "closed loop, with a fault",
  },
};

const SECONDARY_AIR = {
  1: "upstream",
  2: "downstream of the catalyst",
  4: "atmosphere or off",
  8: "on for diagnostics",
};

/** From 1 up. An empty name is reserved. */
const OBD_STANDARDS = "OBD-II (CARB)|OBD (EPA)|OBD and OBD-II|OBD-I|not OBD compliant|EOBD|EOBD and OBD-II|" +
  "EOBD and OBD|EOBD, OBD and OBD-II|JOBD|JOBD and OBD-II|JOBD and EOBD|JOBD, EOBD and OBD-II||||EMD|EMD+|HD OBD-C|" +
  "HD OBD|WWH OBD||HD EOBD-I|HD EOBD-I N|HD EOBD-II|HD EOBD-II N||OBDBr-1|OBDBr-2|KOBD|IOBD I|IOBD II|HD EOBD-VI";
const FUEL_TYPES = "gasoline|methanol|ethanol|diesel|LPG|CNG|propane|electric|bi-fuel, on gasoline|" +
  "bi-fuel, on methanol|bi-fuel, on ethanol|bi-fuel, on LPG|bi-fuel, on CNG|bi-fuel, on propane|" +
  "bi-fuel, on electricity|bi-fuel, on electricity and combustion|hybrid, gasoline|hybrid, ethanol|hybrid, diesel|" +
  "hybrid, electric|hybrid, on electricity and combustion|hybrid, regenerating|bi-fuel, on diesel";

/** The monitors of PIDs 01 and 41, from bit 0 up: those of every engine, and those of each kind of ignition. */
const COMMON_MONITORS = "Misfire|Fuel system|Component";
const SPARK_MONITORS =
  "Catalyst|Heated catalyst|Evaporative system|Secondary air||Oxygen sensor|Oxygen sensor heater|EGR";
const DIESEL_MONITORS =
  "NMHC catalyst|NOx aftertreatment||Boost pressure||Exhaust gas sensor|Particulate filter|Diesel EGR";
const LAMP_MODES = { 0: "off", 1: "on demand", 2: "short", 3: "continuous", 14: "error", 15: "not available" };
const READINESS = { 0: "complete", 1: "incomplete" };

export const BASIC_PIDS: PidTable = {
  0x01: () => monitors({ name: "Stored trouble codes", byte: 0, bits: 7 }, flag("Lamp on", 0, 7)),
  0x02: one("Code that stored the freeze frame", word()),
  0x03: () => inOrder(["Fuel system 1", FUEL_SYSTEM], ["Fuel system 2", FUEL_SYSTEM]),
  0x04: one("Calculated engine load", PERCENT),
  0x05: one("Coolant temperature", TEMPERATURE),
  0x06: fuelTrim("Short-term fuel trim", 1),
  0x07: fuelTrim("Long-term fuel trim", 1),
  0x08: fuelTrim("Short-term fuel trim", 2),
  0x09: fuelTrim("Long-term fuel trim", 2),
  0x0a: one("Fuel pressure", byte("kPa", 3)),
  0x0b: one("Intake manifold pressure", { ...byte("kPa"), statedScale: { byte: 3, usual: 25.5 } }),
  0x0c: one("Engine speed", word("rpm", 0.25)),
  0x0d: one("Vehicle speed", byte("km/h")),
  0x0e: one("Timing advance", byte("deg", 0.5, -64)),
  0x0f: one("Intake air temperature", TEMPERATURE),
  0x10: one("Mass air flow", { ...word("g/s", 0.01), statedScale: { byte: 4, usual: 65.535 } }),
  0x11: one("Throttle position", PERCENT),
  0x12: one("Commanded secondary air", { bits: 8, labels: SECONDARY_AIR }),
  0x13: one("Oxygen sensors present, in two banks", byte()),
  ...oxygenSensors(0x14, (sensor) => [
    [`${sensor} voltage`, byte("V", 0.005)],
    ["Short-term fuel trim", { ...TRIM, absent: 0xff }],
  ]),
  0x1c: () => inOrder(["OBD standard", listed(OBD_STANDARDS)]),
  0x1d: one("Oxygen sensors present, in four banks", byte()),
  0x1e: () => ({ bytes: 1, fields: [flag("Power take-off active", 0, 0)] }),
  0x1f: one("Run time since engine start", word("s")),
  0x21: one("Distance with the malfunction lamp on", word("km")),
  0x22: one("Fuel rail pressure, relative to the manifold", word("kPa", 0.079)),
  0x23: one("Fuel rail gauge pressure", RAIL_PRESSURE),
  ...oxygenSensors(0x24, (sensor) => [[`${sensor} lambda`, LAMBDA], SENSOR_VOLTAGE]),
  0x2c: one("Commanded EGR", PERCENT),
  0x2d: one("EGR error", TRIM),
  0x2e: one("Commanded evaporative purge", PERCENT),
  0x2f: one("Fuel level", PERCENT),
  0x30: one("Warm-ups since codes were cleared", byte()),
  0x31: one("Distance since codes were cleared", word("km")),
  0x32: one("Evaporative system pressure", { ...word("Pa", 0.25), isSigned: true }),
  0x33: one("Barometric pressure", byte("kPa")),
  ...oxygenSensors(0x34, (sensor) => [[`${sensor} lambda`, LAMBDA], SENSOR_CURRENT]),
  0x3c: one("Catalyst temperature, bank 1, sensor 1", HIGH_TEMPERATURE),
  0x3d: one("Catalyst temperature, bank 2, sensor 1", HIGH_TEMPERATURE),
  0x3e: one("Catalyst temperature, bank 1, sensor 2", HIGH_TEMPERATURE),
  0x3f: one("Catalyst temperature, bank 2, sensor 2", HIGH_TEMPERATURE),
  0x41: () => monitors(),
  0x42: one("Control module voltage", word("V", 0.001)),
  0x43: one("Absolute load", word("%", 100 / 255)),
  0x44: one("Commanded air-fuel equivalence ratio", LAMBDA),
  0x45: one("Relative throttle position", PERCENT),
  0x46: one("Ambient air temperature", TEMPERATURE),
  0x47: one("Throttle position B", PERCENT),
  0x48: one("Throttle position C", PERCENT),
  0x49: one("Accelerator pedal position D", PERCENT),
  0x4a: one("Accelerator pedal position E", PERCENT),
  0x4b: one("Accelerator pedal position F", PERCENT),
  0x4c: one("Commanded throttle", PERCENT),
  0x4d: one("Time with the malfunction lamp on", word("min")),
  0x4e: one("Time since codes were cleared", word("min")),
  0x4f: () =>
    inOrder(
      ["Maximum lambda", byte()],
      ["Maximum oxygen sensor voltage", byte("V")],
      ["Maximum oxygen sensor current", byte("mA")],
      ["Maximum intake manifold pressure", byte("kPa", 10)],
    ),
  0x50: () => ({ ...inOrder(["Maximum mass air flow", byte("g/s", 10)]), bytes: 4 }),
  0x51: () => inOrder(["Fuel type", listed(FUEL_TYPES)]),
  0x52: one("Ethanol content", PERCENT),
  0x53: one("Absolute evaporative system pressure", word("kPa", 0.005)),
  0x54: one("Evaporative system pressure, wide range", { ...word("Pa"), isSigned: true }),
  0x55: fuelTrim("Short-term secondary oxygen sensor trim", 1),
  0x56: fuelTrim("Long-term secondary oxygen sensor trim", 1),
  0x57: fuelTrim("Short-term secondary oxygen sensor trim", 2),
  0x58: fuelTrim("Long-term secondary oxygen sensor trim", 2),
  0x59: one("Fuel rail absolute pressure", RAIL_PRESSURE),
  0x5a: one("Relative accelerator pedal position", PERCENT),
  0x5b: one("Hybrid battery remaining charge", PERCENT),
  0x5c: one("Oil temperature", TEMPERATURE),
  0x5d: one("Fuel injection timing", word("deg", 1 / 128, -210)),
  0x5e: one("Fuel rate", word("L/h", 0.05)),
  0x5f: one("Emission requirements", byte()),
  0x61: one("Driver's demand torque", TORQUE),
  0x62: one("Actual torque", TORQUE),
  0x63: one("Reference torque", word("Nm")),
  0x64: () =>
    inOrder(["Torque at idle", TORQUE], ...[2, 3, 4, 5].map((at): Named => [`Torque at point ${at}`, TORQUE])),
  0x7d: () => controlArea("NOx"),
  0x7e: () => controlArea("PM"),
  0x84: one("Manifold surface temperature", TEMPERATURE),
  0x88: reagentInducement,
  0x8d: one("Throttle position G", PERCENT),
  0x8e: one("Friction torque", TORQUE),
  0x90: () => ({
    bytes: 3,
    fields: [
      { name: "Vehicle lamp mode", byte: 0, shift: 2, bits: 4, labels: LAMP_MODES },
      flag("Vehicle monitors", 0, 6, READINESS),
      { ...word("h"), name: "Vehicle time with the lamp on", byte: 1 },
    ],
  }),
  0x91: () => ({
    bytes: 5,
    fields: [
      { name: "ECU lamp mode", byte: 0, bits: 4, labels: LAMP_MODES },
      { ...word("h"), name: "ECU time with the lamp on", byte: 1 },
      { ...word("h"), name: "Highest B1 counter", byte: 3 },
    ],
  }),
  0x9d: () => inOrder(["Engine fuel rate", word("g/s", 0.02)], ["Vehicle fuel rate", word("g/s", 0.02)]),
  0x9e: one("Exhaust flow rate", word("kg/h", 0.2)),
  0xa2: one("Cylinder fuel rate", word("mg/stroke", 1 / 32)),
  0xa6: one("Odometer", { bits: 32, unit: "km", factor: 0.1 }),
};

function listed(names: string): Quantity {
  return { bits: 8, labels: Object.fromEntries(numbered(names).map(([name, index]) => [index + 1, name])) };
}

function numbered(names: string): [name: string, index: number][] {
  return names.split("|").map((name, index): [string, number] => [name, index]).filter(([name]) => name !== "");
}

/** Each monitor has a bit that says that the engine has it, and one that says that it has not finished. */
function monitors(...first: PidField[]): PidLayout {
  const common = numbered(COMMON_MONITORS).map(([name, bit]) => ({
    ...flag(`${name} monitor`, 1, 4 + bit, READINESS),
    when: ifSet(1, bit),
  }));
  const byIgnition = [SPARK_MONITORS, DIESEL_MONITORS].flatMap((names, is) =>
    numbered(names).map(([name, bit]) => ({
      ...flag(`${name} monitor`, 3, bit, READINESS),
      when: [{ byte: 1, bit: 3, is }, ...ifSet(2, bit)],
    }))
  );
  return { bytes: 4, fields: [...first, ...common, ...byIgnition] };
}

function fuelTrim(name: string, bank: number): () => PidLayout {
  return () => ({
    ...inOrder([`${name}, bank ${bank}`, TRIM], [`${name}, bank ${bank + 2}`, TRIM]),
    bytes: 1,
    mayAddBank: true,
  });
}

/** Eight PIDs in a row. Which bank a sensor's number stands for differs between cars, so it is not named. */
function oxygenSensors(firstPid: number, values: (sensor: string) => Named[]): PidTable {
  return Object.fromEntries(
    Array.from({ length: 8 }, (_, index) => [firstPid + index, () => inOrder(...values(`Oxygen sensor ${index + 1}`))]),
  );
}

/** Why the engine limits itself for lack of exhaust treatment, and over how much of each 10,000 km it has. */
function reagentInducement(): PidLayout {
  const causes = ["Reagent too low", "Wrong reagent", "Reagent consumption deviates", "NOx too high"];
  const distances = [
    "Distance under inducement in this block",
    "Distance in this block",
    ...[1, 2, 3].map((block) => `Distance under inducement in earlier block ${block}`),
  ];
  return {
    bytes: 13,
    fields: [
      flag("Inducement active", 0, 7),
      ...causes.map((name, bit) => flag(name, 0, bit)),
      { ...word(), name: "Inducement history", byte: 1 },
      ...distances.map((name, index) => ({ ...word("km"), name, byte: 3 + 2 * index })),
    ],
  };
}

/** Where the engine runs, with regard to its not-to-exceed limits for a pollutant. */
function controlArea(pollutant: string): PidLayout {
  const areas = ["Inside the % control area", "Outside the % control area", "Inside the % carve-out area"];
  const names = [...areas, "Inside the % deficiency area"];
  return { bytes: 1, fields: names.map((name, bit) => flag(name.replace("%", pollutant), 0, bit)) };
}
