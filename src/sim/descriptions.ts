// The ODX descriptions of the simulated inverter and battery.
import { ECU_COUNT, FIRST_REQUEST_ID } from "../protocols/diagnostics/addressing.ts";
import { POSITIVE_OFFSET } from "../protocols/diagnostics/services.ts";
import * as odx from "./odx_text.ts";

const TYPES = [
  odx.textType("Text", 1, 32),
  odx.numberType("Byte", { bits: 8 }),
  odx.numberType("Rpm", { bits: 16, signed: true, unit: "rpm" }),
  odx.numberType("Degrees", { bits: 16, factor: 0.1, offset: -40, unit: "degC" }),
  odx.numberType("Volts", { bits: 16, factor: 0.1, unit: "V" }),
  odx.numberType("Percent", { bits: 16, factor: 0.01, unit: "percent" }),
  odx.numberType("Hours", { bits: 16, unit: "h", valid: [100, 5000] }),
  odx.labelType("InverterState", 8, ["IDLE", "RUN", "FAULT"]),
  odx.labelType("TestKind", 8, { 1: "QUICK", 2: "FULL" }),
  odx.labelType("TestResult", 8, ["PASSED", "FAILED"]),
];
const UNITS = { rpm: "rpm", degC: "degC", V: "V", percent: "%", h: "h" };

function service(
  name: string,
  about: string,
  start: number[],
  asked: odx.OdxValue[],
  given: odx.OdxValue[],
): odx.OdxService {
  const echo = start.with(0, start[0] + POSITIVE_OFFSET);
  return { name, about, request: odx.parameters(start, asked), response: odx.parameters(echo, given) };
}

function read(name: string, about: string, id: number, values: odx.OdxValue[]): odx.OdxService {
  return service(name, about, [0x22, id >> 8, id & 0xff], [], values);
}

const COMMON = [
  read("VIN_Read", "Vehicle identification number", 0xf190, [{ name: "VIN", type: "Text" }]),
  read("SerialNumber_Read", "The ECU's serial number", 0xf18c, [{ name: "SerialNumber", type: "Text" }]),
  read("Version_Read", "Software version", 0xf195, [{ name: "Version", type: "Text" }]),
  {
    name: "Faults_Read",
    about: "The stored fault codes",
    request: odx.parameters([0x19, 0x02, 0xff]),
    response: odx.parameters([0x59, 0x02], [{ name: "StatusMask", type: "Byte" }, {
      name: "Faults",
      type: "FaultList",
    }]),
  },
  {
    name: "Faults_Clear",
    about: "Clear all fault codes",
    request: odx.parameters([0x14, 0xff, 0xff, 0xff]),
    response: odx.parameters([0x54]),
  },
];

function description(
  name: string,
  index: number,
  services: odx.OdxService[],
  faults: Record<number, string> = {},
): string {
  const codes = Object.entries(faults).map(([code, text]) =>
    odx.named("DTC", `DTC_${code}`, [odx.element("TROUBLE-CODE", code), odx.element("TEXT", text)])
  );
  const units = Object.entries(UNITS).map(([id, shown]) => odx.named("UNIT", id, [odx.element("DISPLAY-NAME", shown)]));
  const fault = odx.parameters([], [{ name: "Code", type: "FaultCode" }, { name: "Status", type: "Byte" }]);
  const dictionary = odx.element("DIAG-DATA-DICTIONARY-SPEC", [
    odx.element("DTC-DOPS", odx.named("DTC-DOP", "FaultCode", [odx.codedType(24), odx.element("DTCS", codes)])),
    odx.element("DATA-OBJECT-PROPS", TYPES),
    odx.element("STRUCTURES", odx.named("STRUCTURE", "Fault", [fault])),
    odx.element(
      "END-OF-PDU-FIELDS",
      odx.named("END-OF-PDU-FIELD", "FaultList", ['<BASIC-STRUCTURE-REF ID-REF="Fault"/>']),
    ),
    odx.element("UNIT-SPEC", odx.element("UNITS", units)),
  ]);
  const request = FIRST_REQUEST_ID + index;
  const layer = odx.named("BASE-VARIANT", name, [
    dictionary,
    odx.services([...COMMON, ...services]),
    odx.canIds(request, request + ECU_COUNT),
  ]);
  return odx.odxDocument("Sim", [odx.element("BASE-VARIANTS", layer)]);
}

const INTERVAL = [{ name: "Interval", type: "Hours" }];

export const ECU_DESCRIPTIONS: Record<"inverter" | "battery", string> = {
  inverter: description("Inverter", 0, [
    read("Motor_Read", "The motor's speed, temperature and state", 0x4001, [
      { name: "Speed", type: "Rpm" },
      { name: "Temperature", type: "Degrees" },
      { name: "State", type: "InverterState" },
    ]),
    read("ServiceInterval_Read", "Hours between services", 0x4010, INTERVAL),
    service("ServiceInterval_Write", "Set the hours between services", [0x2e, 0x40, 0x10], INTERVAL, []),
    service("SelfTest_Start", "Run the self-test, which fails while a fault is stored", [0x31, 0x01, 0x40, 0x20], [
      { name: "Kind", type: "TestKind" },
    ], [{ name: "Result", type: "TestResult" }]),
  ], { 0xc29300: "The command from the controller is missing", 0x0a3c00: "The inverter is too hot" }),
  battery: description("Battery", 1, [
    read("Pack_Read", "The pack's voltage and state of charge", 0x4002, [
      { name: "Voltage", type: "Volts" },
      { name: "Charge", type: "Percent" },
    ]),
  ]),
};
