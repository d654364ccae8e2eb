import { type Frame, keyOf, payloadLength } from "../../can/frame.ts";
import { GROUPS } from "./groups.ts";
import { hasPgn } from "./identifier.ts";

/** The groups that hold two bytes of lamps and then fault codes. */
const FAULT_LISTS = [GROUPS.DM1, GROUPS.DM2, GROUPS.DM6, GROUPS.DM12, GROUPS.DM23, GROUPS.DM27, GROUPS.DM28];
const LAMPS = ["malfunction", "red_stop", "amber_warning", "protect"];
const LAMP_STATES = ["off", "on", "error", "not available"];
const FLASHES = ["flashing slowly", "flashing fast"];

const FAILURE_MODES = [
  "above the normal range, most severe",
  "below the normal range, most severe",
  "erratic, intermittent or incorrect",
  "voltage too high, or shorted high",
  "voltage too low, or shorted low",
  "current too low, or open circuit",
  "current too high, or grounded circuit",
  "mechanism not responding, or out of adjustment",
  "abnormal frequency, pulse width or period",
  "abnormal update rate",
  "abnormal rate of change",
  "root cause not known",
  "bad device or component",
  "out of calibration",
  "special instructions",
  "above the normal range, least severe",
  "above the normal range, moderately severe",
  "below the normal range, least severe",
  "below the normal range, moderately severe",
  "network data received in error",
  "drifted high",
  "drifted low",
];

export interface Fault {
  spn: number;
  fmi: number;
  /** 127 means that it is not counted. */
  count: number;
  /** The sender packs its SPNs in one of three older ways, which cannot be told apart. */
  isOldLayout: boolean;
}

export function failureMode(fmi: number): string {
  return fmi === 31 ? "the condition exists" : FAILURE_MODES[fmi] ?? "reserved";
}

export function isFaultList(frame: Frame): boolean {
  return payloadLength(frame) >= 6 && FAULT_LISTS.some((pgn) => hasPgn(keyOf(frame), pgn));
}

export function lampsOf({ data }: Frame): Record<string, string> {
  return Object.fromEntries(LAMPS.map((lamp, index) => {
    const state = data[0] >> 6 - 2 * index & 3;
    const flash = data[1] >> 6 - 2 * index & 3;
    // Some ECUs leave the flash byte at zero, which would make every lit lamp flash.
    return [lamp, state === 1 && data[1] !== 0 && FLASHES[flash] || LAMP_STATES[state]];
  }));
}

/** Whether the list may hold a fault that `faultsOf` does not give: it is all "not available", or ends within a code. */
export function mayHideFaults({ data, len }: Frame): boolean {
  const rest = data.subarray(len - (len - 2) % 4, len);
  return data.subarray(0, len).every((byte) => byte === 0xff) || rest.some((byte) => byte !== 0 && byte !== 0xff);
}

/** Zeros stand for "no fault", and ones for padding. */
export function faultsOf({ data, len }: Frame): Fault[] {
  const faults: Fault[] = [];
  for (let at = 2; at + 4 <= len; at += 4) {
    const [low, middle, high, last] = data.subarray(at, at + 4);
    const spn = low | middle << 8 | high >> 5 << 16;
    if (spn === 0 || (low & middle & high & last) === 0xff) continue;
    faults.push({ spn, fmi: high & 31, count: last & 127, isOldLayout: last > 127 });
  }
  return faults;
}
