// The standard OBD-II PIDs as messages, so that their values are signals like any others.
import { bitField } from "../can/bit_field.ts";
import { Failure, listSome, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import type { Signal } from "../dbc/model.ts";
import { Scale } from "../dbc/scale.ts";
import { PID_ANSWER } from "../protocols/diagnostics/answer_parts.ts";
import { pidDefinition, signalName } from "../protocols/diagnostics/obd_pids.ts";
import type { PidField } from "../protocols/diagnostics/pids/field.ts";
import { code } from "../protocols/diagnostics/services.ts";
import type { Definition } from "./selection.ts";

const messages = new Map<number, Definition | undefined>();
/** What people also call the commonest PIDs. */
const OTHER_NAMES = new Map([["rpm", "engine_speed"], ["engine_rpm", "engine_speed"], ["speed", "vehicle_speed"]]);
const ALL_PIDS = Array.from({ length: 256 }, (_, pid) => pid);

/** Its name is its selector. Nothing if the standard's layout is not known. */
export function pidMessage(pid: number): Definition | undefined {
  return messages.getOrInsertComputed(pid, () => {
    const layout = pidDefinition(pid);
    const name = `obd:${code(pid)}`;
    return layout && {
      name,
      bareName: name,
      alias: "obd",
      key: 0,
      answer: { prefix: [PID_ANSWER, pid], isOnAnyId: true, isLengthOpen: layout.mayAddBank || layout.isLengthOpen },
      len: layout.bytes,
      fd: false,
      brs: false,
      j1939: false,
      signals: layout.fields.map(signalOf),
    };
  });
}

/** The PIDs that have a value of this name. `EngineSpeed` is as good as `engine_speed`. */
export function pidsWithValue(name: string): number[] {
  const fold = (text: string): string => text.toLowerCase().replaceAll("_", "");
  const wanted = fold(name);
  return ALL_PIDS.filter((pid) => pidDefinition(pid)?.fields.some((field) => fold(signalName(field)) === wanted));
}

export function pidNamed(name: string): number {
  const pids = pidsWithValue(OTHER_NAMES.get(name.toLowerCase()) ?? name);
  if (pids.length === 1) return pids[0];
  if (pids.length > 1) {
    const selectors = listSome(pids.map((pid) => `obd:${code(pid)}`));
    throw new Failure(
      "ambiguous",
      `${pids.length} PIDs have a value named ${quote(name)}.`,
      `Write one of ${selectors}.`,
    );
  }
  const names = new Set(ALL_PIDS.flatMap((pid) => pidDefinition(pid)?.fields.map(signalName) ?? []));
  const hint = `${didYouMean(name, names)} {{schema}} with the filter obd:* lists them.`.trim();
  throw new Failure("not_found", `No standard PID has a value named ${quote(name)}.`, hint);
}

export function allPidMessages(): Definition[] {
  return ALL_PIDS.flatMap((pid) => pidMessage(pid) ?? []);
}

function signalOf(field: PidField): Signal {
  const { labels, when = [], absent, factor = 1, offset = 0 } = field;
  let branch: Signal["branch"];
  for (const { byte, bit, is } of when) {
    const selector = bitsOf({ name: `byte${byte}_bit${bit}`, byte, shift: bit, bits: 1 });
    branch = { selector: { ...selector, branch }, ranges: [[is, is]] };
  }
  if (absent !== undefined) branch = { selector: { ...bitsOf(field), branch }, ranges: [[0, absent - 1]] };
  return {
    ...bitsOf(field),
    scale: new Scale(factor, offset),
    table: labels && { labels: new Map(Object.entries(labels).map(([raw, label]) => [Number(raw), label])) },
    comment: field.name,
    branch,
  };
}

function bitsOf(field: PidField): Signal {
  const { byte, bits, shift = 0, isSigned, unit = "" } = field;
  const startBit = 8 * byte + Math.min(7, shift + bits - 1);
  return {
    name: signalName(field),
    type: isSigned ? "signed" : "unsigned",
    startBit,
    bigEndian: true,
    field: bitField(startBit, bits, true),
    scale: new Scale(1, 0),
    unit,
    isSelector: false,
  };
}
