import { parseCondition } from "../../analysis/condition.ts";
import type { Operand } from "../../analysis/operand.ts";
import { formatDuration } from "../../common/units.ts";
import { physicalValue, readRaw } from "../../dbc/decode.ts";
import { labelOf } from "../../dbc/labels.ts";
import type { Raw } from "../../dbc/model.ts";
import type { IdMatch } from "../rules/id_match.ts";
import { isCutOff, signalOf } from "../rules/plain_signal.ts";
import type { GuardRule } from "../rules/rules.ts";

/** The latest value of one signal. Those of different multiplexer branches come in different frames. */
interface Reading extends Operand {
  raw?: Raw;
  time: number;
}

/** What one guard knows of its message. It follows the message whether it is armed or not. */
export class Guard {
  readonly ids: IdMatch;
  /** Since when the oldest of what it needs has not been heard. */
  #heardAt = -Infinity;
  /** Since when its condition has held, or could not be tested. */
  #alarmSince?: number;
  #isUntestable = false;
  #graceUntil = -Infinity;
  readonly #readings: Reading[];
  readonly #test?: () => boolean | undefined;

  constructor(readonly rule: GuardRule) {
    const { where, label, ids } = rule;
    const feed = { label, covers: () => true };
    const readings = new Map<string, Reading>();
    for (const [name, signal] of where?.signals ?? []) {
      readings.set(name, { name, feed, signal: signalOf(signal), latched: false, time: -Infinity });
    }
    this.ids = ids;
    this.#readings = [...readings.values()];
    if (!where) return;
    const { test } = parseCondition(where.text, (name) => readings.get(name)!);
    const read = (operand: Operand): Raw | undefined => (operand as Reading).raw;
    this.#test = () => test(read);
  }

  get isAlarmed(): boolean {
    return this.#alarmSince !== undefined;
  }

  /** When it trips if it is armed, unless a frame comes first. */
  get dueAt(): number {
    return Math.min(this.#silentAt, this.#heldAt);
  }

  hear(data: Uint8Array, len: number, time: number): void {
    let heardAt = time;
    let isBroken = false;
    for (const reading of this.#readings) {
      const raw = readRaw(reading.signal, data, len);
      if (raw === undefined) isBroken ||= isCutOff(reading.signal, data, len);
      else {
        reading.raw = raw;
        reading.time = time;
      }
      isBroken ||= Number.isNaN(reading.raw);
      heardAt = Math.min(heardAt, reading.time);
    }
    this.#heardAt = heardAt;
    if (this.#isHeard(time)) this.#graceUntil = -Infinity;
    if (!this.#test) return;
    const holds = this.#test();
    this.#isUntestable = holds !== true && (isBroken || holds === undefined && heardAt > -Infinity);
    this.#alarmSince = holds || this.#isUntestable ? this.#alarmSince ?? time : undefined;
  }

  /** Why it may not be armed now, if it may not. */
  objection(time: number): string | undefined {
    if (this.#isHeard(time)) return this.isAlarmed ? this.#describeAlarm() : undefined;
    return this.rule.startupMs === undefined ? this.#describeSilence() : undefined;
  }

  arm(time: number): void {
    if (this.#isHeard(time)) return;
    // What it said before it fell silent tells nothing of now.
    for (const reading of this.#readings) Object.assign(reading, { raw: undefined, time: -Infinity });
    this.#heardAt = -Infinity;
    this.#alarmSince = undefined;
    this.#graceUntil = time + (this.rule.startupMs ?? 0);
  }

  /** Why it is due. `byFrame` is false where the cause is silence. */
  describe(time: number): { cause: string; byFrame: boolean } {
    const byFrame = time >= this.#heldAt;
    return { cause: byFrame ? this.#describeAlarm() : this.#describeSilence(), byFrame };
  }

  get #silentAt(): number {
    return Math.max(this.#heardAt + this.rule.silentMs, this.#graceUntil);
  }

  get #heldAt(): number {
    return (this.#alarmSince ?? Infinity) + (this.rule.where?.holdMs ?? 0);
  }

  #isHeard(time: number): boolean {
    return time < this.#heardAt + this.rule.silentMs;
  }

  #describeSilence(): string {
    const { label, silentMs, startupMs } = this.rule;
    if (this.#heardAt > -Infinity) return `${label} has not been heard for ${formatDuration(silentMs)}.`;
    return `${label} has not been heard${
      startupMs ? ` within ${formatDuration(startupMs)} of the first command` : ""
    }.`;
  }

  #describeAlarm(): string {
    const values = this.#readings.slice(0, 8).flatMap(({ signal, raw }) =>
      raw === undefined ? [] : [`${signal.name} is ${labelOf(signal, raw) ?? physicalValue(signal, raw)}`]
    );
    const { label, where } = this.rule;
    if (!this.#isUntestable) return `In ${label}, ${where!.text} holds: ${values.join(", ")}.`;
    return `In ${label}, ${where!.text} cannot be tested: a frame is too short, or has no measurement.`;
  }
}
