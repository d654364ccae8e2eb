// The services of the simulated ECUs that are the maker's own, as descriptions.ts describes them.
import type { Battery } from "./battery.ts";
import type { Inverter } from "./inverter.ts";

const WRONG_LENGTH = 0x13;
const OUT_OF_RANGE = 0x31;
const STATES = ["IDLE", "RUN", "FAULT"];

export interface MakersServices {
  /** The data of each identifier that can be read. */
  identifiers(): Record<number, number[]>;
  /** The body of a positive response, or a negative response code; nothing for any other request. */
  serve?(service: number, parameters: number[]): number[] | number | undefined;
}

export function inverterServices(inverter: Inverter): MakersServices {
  let intervalHours = 500;
  return {
    identifiers: () => ({
      0x4001: [...word(inverter.rpm), ...word(10 * (inverter.temperature + 40)), STATES.indexOf(inverter.state)],
      0x4010: word(intervalHours),
    }),
    serve(service, parameters): number[] | number | undefined {
      const startsWith = (...bytes: number[]): boolean => bytes.every((byte, at) => parameters[at] === byte);
      if (service === 0x2e && startsWith(0x40, 0x10)) {
        if (parameters.length !== 4) return WRONG_LENGTH;
        const hours = parameters[2] << 8 | parameters[3];
        if (hours < 100 || hours > 5000) return OUT_OF_RANGE;
        intervalHours = hours;
        return [0x40, 0x10];
      }
      if (service !== 0x31 || !startsWith(0x01, 0x40, 0x20)) return undefined;
      if (parameters.length !== 4) return WRONG_LENGTH;
      return [1, 2].includes(parameters[3]) ? [0x01, 0x40, 0x20, Number(inverter.storedFaults.size > 0)] : OUT_OF_RANGE;
    },
  };
}

export function batteryServices(battery: Battery): MakersServices {
  return { identifiers: () => ({ 0x4002: [...word(10 * battery.volts), ...word(10_000 * battery.charge)] }) };
}

export function word(value: number): number[] {
  return [Math.round(value) >> 8 & 0xff, Math.round(value) & 0xff];
}
