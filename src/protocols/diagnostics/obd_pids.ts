// The PIDs of SAE J1979's modes 01 and 02: how long each is, and what its bytes mean.
import type { PidField, PidLayout } from "./pids/field.ts";
import { BASIC_PIDS } from "./pids/basic.ts";
import { GROUPED_PIDS } from "./pids/grouped.ts";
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

export interface PidDefinition extends PidLayout {
  /** `maxima` is from `statedMaxima`. */
  decode(data: Uint8Array, maxima: Uint8Array): PidMeaning;
}

const MONITOR_STATUS_PID = 0x01;
const FREEZE_FRAME_CAUSE_PID = 0x02;
const FUEL_SYSTEM_PID = 0x03;
export const MAXIMA_PIDS = [0x4f, 0x50];
const PIDS_PER_MAP = 0x20;

const definitions = new Map<number, PidDefinition | undefined>();

export function pidDefinition(pid: number): PidDefinition | undefined {
  return definitions.getOrInsertComputed(pid, define);
}

function define(pid: number): PidDefinition | undefined {
  if (isSupportMap(pid)) {
    const fields = [{ name: "Supported PIDs", byte: 0, bits: 32 }];
    return { bytes: 4, fields, decode: (bits) => supportMap(pid, bits) };
  }
  const layout = (BASIC_PIDS[pid] ?? GROUPED_PIDS[pid])?.();
  return layout && { ...layout, decode: (data, maxima) => meaningOf(pid, layout, data, maxima) };
}

/** PID 4F's four bytes and PID 50's first, by which a car may scale some PIDs. A zero means the usual scale. */
export function statedMaxima(dataOf: (pid: number) => Uint8Array | undefined): Uint8Array {
  const [ofSensors = new Uint8Array(4), ofAirFlow = new Uint8Array(1)] = MAXIMA_PIDS.map(dataOf);
  return Uint8Array.of(...ofSensors, ofAirFlow[0]);
}

/** What signals and conditions call a value: "Engine speed" is `engine_speed`. */
export function signalName({ name }: Pick<PidField, "name">): string {
  return name.toLowerCase().replaceAll("'", "").replace(/[^a-z0-9]+/g, "_");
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

function meaningOf(pid: number, { fields }: PidLayout, data: Uint8Array, maxima: Uint8Array): PidMeaning {
  const [first, ...others] = fields.flatMap((field) => valueOf(field, data, maxima) ?? []);
  const withOthers = (other_values: PidValue[]): PidMeaning => ({
    ...first,
    ...other_values.length > 0 && { other_values },
  });
  switch (pid) {
    case MONITOR_STATUS_PID:
      return { ...withOthers(others.slice(1)), lamp_on: others[0].value === 1 };
    case FREEZE_FRAME_CAUSE_PID:
      return { name: first.name, label: data.some(Boolean) ? troubleCodeName(data) : "none" };
    case FUEL_SYSTEM_PID:
      return withOthers(others.filter(({ value }) => value !== 0));
    default:
      return first ? withOthers(others) : { name: fields[0].name, label: "not supported" };
  }
}

function valueOf(field: PidField, data: Uint8Array, maxima: Uint8Array): PidValue | undefined {
  const { name, unit, labels, when = [], absent, statedScale } = field;
  const raw = rawOf(field, data);
  const applies = when.every(({ byte, bit, is }) => (data[byte] >> bit & 1) === is);
  if (raw === undefined || raw === absent || !applies) return undefined;
  const stated = statedScale && maxima[statedScale.byte];
  const stretch = stated ? stated / statedScale.usual : 1;
  const value = Number((stretch * (raw * (field.factor ?? 1) + (field.offset ?? 0))).toFixed(4));
  return labels ? { name, value, label: labels[raw] } : { name, value, unit };
}

function rawOf({ byte, bits, shift = 0, isSigned }: PidField, data: Uint8Array): number | undefined {
  const end = byte + Math.ceil(bits / 8);
  if (end > data.length) return undefined;
  const whole = data.subarray(byte, end).reduce((high, low) => high * 256 + low, 0);
  const raw = Math.floor(whole / 2 ** shift) % 2 ** bits;
  return isSigned && raw >= 2 ** (bits - 1) ? raw - 2 ** bits : raw;
}
