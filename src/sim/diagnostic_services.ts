import { NEGATIVE_RESPONSE, POSITIVE_OFFSET } from "../protocols/diagnostics/services.ts";
import type { Battery } from "./battery.ts";
import { batteryServices, inverterServices, type MakersServices, word } from "./described_services.ts";
import type { Bootloader } from "./bootloader.ts";
import type { Inverter, InverterFault } from "./inverter.ts";

const VIN = "SIMAGENTCAN000001";

// Negative response codes.
const SERVICE_NOT_SUPPORTED = 0x11;
const SUBFUNCTION_NOT_SUPPORTED = 0x12;
const WRONG_LENGTH = 0x13;
const OUT_OF_RANGE = 0x31;

/** The codes of SAE J2012 for a lost control module (U0293) and for an overheated inverter (P0A3C). */
const TROUBLE_CODES: Partial<Record<InverterFault, number[]>> = {
  COMMAND_TIMEOUT: [0xc2, 0x93],
  OVERTEMPERATURE: [0x0a, 0x3c],
};
/** Pending, confirmed, and failed since the last clear; and with it, failing now and in this cycle. */
const STORED = 0x2c;
const ACTIVE = 0x2f;

/** What a simulated ECU has to tell. */
export interface EcuData extends MakersServices {
  name: string;
  /** Of its software; by default 1.0.0. */
  version?(): string;
  pids(): Record<number, number[]>;
  troubleCodes(): { code: number[]; status: number }[];
  clear(): void;
}

export function inverterData(inverter: Inverter, bootloader?: Bootloader): EcuData {
  return {
    name: "Inverter",
    ...inverterServices(inverter),
    version: bootloader && (() => bootloader.version ?? "NONE"),
    pids: () => ({ 0x05: [Math.round(inverter.temperature + 40)], 0x0c: word(4 * Math.abs(inverter.rpm)) }),
    troubleCodes: () =>
      [...inverter.storedFaults].map((fault) => ({
        code: TROUBLE_CODES[fault]!,
        status: fault === inverter.fault ? ACTIVE : STORED,
      })),
    clear: () => inverter.storedFaults.clear(),
  };
}

export function batteryData(battery: Battery): EcuData {
  return {
    name: "Battery",
    ...batteryServices(battery),
    pids: () => ({ 0x42: word(13_800), 0x5b: [Math.round(255 * battery.charge)] }),
    troubleCodes: () => [],
    clear: () => {},
  };
}

/** An ECU's whole response to a request. */
export function respond(ecu: EcuData, request: Uint8Array): number[] {
  const [service, ...parameters] = request;
  const result = ecu.serve?.(service, parameters) ?? serve(ecu, service, parameters);
  return typeof result === "number" ? [NEGATIVE_RESPONSE, service, result] : [service + POSITIVE_OFFSET, ...result];
}

/** The body of a positive response, or a negative response code. */
function serve(ecu: EcuData, service: number, parameters: number[]): number[] | number {
  const subfunction = parameters[0] & 0x7f;
  const codes = ecu.troubleCodes();
  switch (service) {
    case 0x01: {
      const records = parameters.flatMap((pid) => pidRecord(ecu, pid));
      return records.length > 0 ? records : OUT_OF_RANGE;
    }
    case 0x03:
    case 0x07:
      return [codes.length, ...codes.flatMap(({ code }) => code)];
    case 0x04:
    case 0x14:
      if (parameters.length !== (service === 0x14 ? 3 : 0)) return WRONG_LENGTH;
      ecu.clear();
      return [];
    case 0x09:
      if (parameters[0] === 0) return [0, 0x40, 0, 0, 0];
      return parameters[0] === 2 ? [2, 1, ...ascii(VIN)] : OUT_OF_RANGE;
    case 0x10:
      return subfunction === 1 || subfunction === 3
        ? [subfunction, ...word(50), ...word(500)]
        : SUBFUNCTION_NOT_SUPPORTED;
    case 0x19: {
      if (subfunction !== 1 && subfunction !== 2) return SUBFUNCTION_NOT_SUPPORTED;
      if (parameters.length !== 2) return WRONG_LENGTH;
      const matching = codes.filter(({ status }) => status & parameters[1]);
      return [
        subfunction,
        ACTIVE,
        ...subfunction === 1
          ? [0, ...word(matching.length)]
          : matching.flatMap(({ code, status }) => [...code, 0, status]),
      ];
    }
    case 0x22: {
      if (parameters.length === 0 || parameters.length % 2 > 0) return WRONG_LENGTH;
      const identifiers: Record<number, string> = {
        0xf190: VIN,
        0xf18c: `${ecu.name.toUpperCase()}-0001`,
        0xf195: ecu.version?.() ?? "1.0.0",
        0xf197: ecu.name,
      };
      const records = parameters.flatMap((high, at) => {
        const id = high << 8 | parameters[at + 1];
        const data = id in identifiers ? ascii(identifiers[id]) : ecu.identifiers()[id];
        return at % 2 === 0 && data ? [high, parameters[at + 1], ...data] : [];
      });
      return records.length > 0 ? records : OUT_OF_RANGE;
    }
    case 0x3e:
      return subfunction === 0 ? [0] : SUBFUNCTION_NOT_SUPPORTED;
    default:
      return SERVICE_NOT_SUPPORTED;
  }
}

function pidRecord(ecu: EcuData, pid: number): number[] {
  const pids = ecu.pids();
  if (pid in pids) return [pid, ...pids[pid]];
  const above = Object.keys(pids).map(Number).filter((other) => other > pid);
  if (pid % 32 > 0 || above.length === 0) return [];
  // The last bit of a map says that the next map exists.
  const bits = above.reduce((map, other) => map | 1 << Math.max(0, pid + 32 - other), 0);
  return [pid, ...word(bits >>> 16), ...word(bits & 0xffff)];
}

function ascii(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}
