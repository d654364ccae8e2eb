import { parseCondition } from "../../analysis/condition.ts";
import type { Operand } from "../../analysis/operand.ts";
import type { FrameKey } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { physicalValue, readRaw } from "../../dbc/decode.ts";
import { labelOf } from "../../dbc/labels.ts";
import type { Raw, Signal } from "../../dbc/model.ts";
import { sourceAddress } from "../../protocols/j1939/identifier.ts";
import type { IdMatch } from "../rules/id_match.ts";
import { isCutOff, selectorsOf, signalOf } from "../rules/plain_signal.ts";
import type { GuardRule } from "../rules/rules.ts";

/** The condition holds, or cannot be tested. */
interface Alarm {
  since: number;
  lastAt: number;
  isUntestable: boolean;
  raws: (Raw | undefined)[];
}

/** What one node has said. Only a J1939 message can have several, and a healthy one must not cover for another. */
interface Sender {
  address: number;
  /** The latest value of each signal, and its time. Those of different multiplexer branches come in different frames. */
  raws: (Raw | undefined)[];
  times: number[];
  /** Since when the oldest of those has not been heard. */
  heardAt: number;
  /** By the values of the multiplexers that the condition names, so that another page's frame does not end a hold. */
  alarms: Map<string, Alarm>;
}

/** What one guard knows of its message. It follows the message whether it is armed or not. */
export class Guard {
  readonly ids: IdMatch;
  #senders: Sender[] = [];
  /** Until when a message that has yet to appear is waited for. */
  #graceUntil = -Infinity;
  readonly #signals: Signal[];
  /** The places in `#signals` of the multiplexers that decide whether others of them are in a frame. */
  readonly #selectors: number[];
  readonly #test?: (raws: Sender["raws"]) => boolean | undefined;

  constructor(readonly rule: GuardRule) {
    const { where, label, ids } = rule;
    const names = [...where?.signals.keys() ?? []];
    const plain = [...where?.signals.values() ?? []];
    const selectors = new Set(plain.flatMap(selectorsOf).map(({ name }) => name));
    this.ids = ids;
    this.#signals = plain.map(signalOf);
    this.#selectors = plain.flatMap(({ name }, index) => selectors.has(name) ? [index] : []);
    if (!where) return;
    const feed = { label, covers: () => true };
    const operands = names.map((name, index) => ({ name, feed, signal: this.#signals[index], latched: false, index }));
    const { test } = parseCondition(where.text, (name) => {
      if (names.includes(name)) return operands[names.indexOf(name)];
      // The parser tries each word as a name first, and only after a failure as a number or a sum.
      throw new Failure("not_found", `The guard has no signal ${name}.`);
    });
    let current: Sender["raws"];
    const read = (operand: Operand): Raw | undefined => current[(operand as typeof operands[number]).index];
    this.#test = (raws) => {
      current = raws;
      return test(read);
    };
  }

  /** When it trips if it is armed, unless a frame comes first. */
  get dueAt(): number {
    let dueAt = this.#senders.length > 0 ? Infinity : this.#graceUntil;
    for (const sender of this.#senders) dueAt = Math.min(dueAt, this.#silentAt(sender), this.#heldAt(sender));
    return dueAt;
  }

  /** True if the frame shows the condition to hold, or to be untestable. */
  hear(key: FrameKey, data: Uint8Array, len: number, time: number): boolean {
    const sender = this.#senderOf(key, time);
    const { raws, times, alarms } = sender;
    let heardAt = time;
    let isBroken = false;
    for (let index = 0; index < raws.length; index++) {
      const raw = readRaw(this.#signals[index], data, len);
      if (raw === undefined) isBroken ||= isCutOff(this.#signals[index], data, len);
      else {
        raws[index] = raw;
        times[index] = time;
      }
      isBroken ||= Number.isNaN(raws[index]);
      heardAt = Math.min(heardAt, times[index]);
    }
    sender.heardAt = heardAt;
    if (!this.#test) return false;
    const holds = this.#test(raws);
    const isUntestable = holds !== true && (isBroken || holds === undefined && heardAt > -Infinity);
    if (!holds && !isUntestable && alarms.size === 0) return false;
    const page = this.#selectors.map((index) => raws[index]).join();
    if (!holds && !isUntestable) alarms.delete(page);
    else alarms.set(page, { since: alarms.get(page)?.since ?? time, lastAt: time, isUntestable, raws: [...raws] });
    return alarms.has(page);
  }

  /** Why it may not be armed now, if it may not. */
  objection(time: number): { cause: string; isUnheard: boolean } | undefined {
    this.#forgetOld(time);
    const alarmed = this.#senders.find(({ alarms }) => alarms.size > 0);
    if (alarmed) return { cause: this.#describeAlarm(alarmed), isUnheard: false };
    const isHeard = this.#senders.length > 0 && this.#senders.every(({ heardAt }) => heardAt > -Infinity);
    if (isHeard || this.rule.startupMs !== undefined) return undefined;
    const what = this.#senders.length > 0 ? "A multiplexer branch of " : "";
    return { cause: `${what}${this.rule.label} is not being heard.`, isUnheard: true };
  }

  arm(time: number): void {
    this.#forgetOld(time);
    this.#graceUntil = time + (this.rule.startupMs ?? 0);
  }

  /** Why it is due. `byFrame` is false where the cause is silence. */
  describe(time: number): { cause: string; byFrame: boolean } {
    const { silentMs, startupMs = 0 } = this.rule;
    const held = this.#senders.find((sender) => time >= this.#heldAt(sender));
    if (held) return { cause: this.#describeAlarm(held), byFrame: true };
    const silent = this.#senders.find((sender) => time >= this.#silentAt(sender));
    const span = silent && silent.heardAt > -Infinity
      ? `for ${formatDuration(silentMs)}`
      : `within ${formatDuration(startupMs || silentMs)} of the first command`;
    const what = this.#signals.some(({ branch }) => branch) ? ", or a multiplexer branch of it," : "";
    return { cause: `${this.#labelOf(silent)}${what} has not been heard ${span}.`, byFrame: false };
  }

  #senderOf(key: FrameKey, time: number): Sender {
    const address = this.ids.pgn === undefined ? 0 : sourceAddress(key);
    for (const sender of this.#senders) if (sender.address === address) return sender;
    const raws = this.#signals.map(() => undefined);
    const sender = { address, raws, times: raws.map(() => -Infinity), heardAt: -Infinity, alarms: new Map() };
    // Its other branches get their time to come round.
    this.#graceUntil = Math.max(this.#graceUntil, time + this.rule.silentMs);
    this.#senders.push(sender);
    return sender;
  }

  /** What was said before a silence tells nothing of now. */
  #forgetOld(time: number): void {
    const since = time - this.rule.silentMs;
    this.#senders = this.#senders.filter(({ heardAt, times }) => Math.max(heardAt, ...times) > since);
    for (const sender of this.#senders) {
      for (const [page, { lastAt }] of sender.alarms) if (lastAt <= since) sender.alarms.delete(page);
      if (sender.heardAt > since) continue;
      sender.heardAt = -Infinity;
      sender.raws = sender.raws.map((raw, index) => sender.times[index] > since ? raw : undefined);
      sender.times = sender.times.map((at) => at > since ? at : -Infinity);
    }
  }

  #silentAt({ heardAt }: Sender): number {
    return heardAt > -Infinity ? heardAt + this.rule.silentMs : this.#graceUntil;
  }

  #heldAt({ alarms }: Sender): number {
    if (alarms.size === 0) return Infinity;
    return alarms.values().reduce((first, { since }) => Math.min(first, since), Infinity) + this.rule.where!.holdMs;
  }

  #labelOf(sender?: Sender): string {
    const { label, ids: { pgn, source } } = this.rule;
    return sender && pgn !== undefined && source === undefined ? `${label} from address ${sender.address}` : label;
  }

  #describeAlarm(sender: Sender): string {
    const { raws, isUntestable } = sender.alarms.values().reduce((a, b) => b.since < a.since ? b : a);
    const values = this.#signals.slice(0, 8).flatMap((signal, index) => {
      const raw = raws[index];
      return raw === undefined ? [] : [`${signal.name} is ${labelOf(signal, raw) ?? physicalValue(signal, raw)}`];
    });
    const subject = `In ${this.#labelOf(sender)}, ${this.rule.where!.text}`;
    if (!isUntestable) return `${subject} holds: ${values.join(", ")}.`;
    return `${subject} cannot be tested: a frame is too short, or has no measurement.`;
  }
}
