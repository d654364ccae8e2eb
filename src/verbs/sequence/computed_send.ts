import { belongsTo, scanOf } from "../../analysis/operand.ts";
import { Rhythm } from "../../analysis/rhythm.ts";
import { LiveSource } from "../../bus/live_source.ts";
import { isMatch } from "../../bus/rules/id_match.ts";
import type { RangeRule } from "../../bus/rules/rules.ts";
import { type FrameEvent, keyOf } from "../../can/frame.ts";
import { ComputedValue } from "../../catalog/computed_value.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import { now } from "../../common/clock.ts";
import { Failure, invalid, quote } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input } from "../../contract/registry.ts";
import type { Trigger } from "../../contract/script_model.ts";
import { physicalValue } from "../../dbc/decode.ts";
import { findSignal } from "../../dbc/encode.ts";
import { rawBounds } from "../../dbc/limits.ts";
import { isFloat, type Signal } from "../../dbc/model.ts";
import { rawRange } from "../../dbc/range.ts";
import { rawOfLabel } from "../../dbc/value.ts";
import { withoutPriority } from "../../protocols/j1939/identifier.ts";
import type { Session } from "../../session/session.ts";
import { sendTarget } from "../send/send_target.ts";
import { pagesOf, signalValues } from "../shared/signal_values.ts";

type SendInput = Input<"message_send">;

interface Formula {
  signal: Signal;
  text: string;
  value: ComputedValue;
}

/** A send with numbers in place of its expressions, and those numbers by their signals' names. */
export interface WorkedOut {
  input: SendInput;
  values: Record<string, number>;
  warnings?: string[];
}

/** A step's send in which some values are written as `Signal=(EXPRESSION)`. */
export class ComputedSend {
  /** Each page's names, with the value as written or its formula. */
  readonly #pages: [name: string, written: unknown, formula?: Formula][][] = [];

  /** Throws if an expression is wrong. In an `on` block, a bare name is a signal of the trigger's message. */
  constructor(readonly input: SendInput, readonly session: Session, trigger?: Trigger) {
    const { catalog } = session;
    const { message } = sendTarget(catalog, input);
    if (!message) throw invalid("Only a signal's value can be an expression.", "Target the message by its name.");
    const scope = trigger && new SignalScope(catalog, trigger);
    const formulaOf = (name: string, text: unknown): Formula | undefined => {
      if (typeof text !== "string" || !text.startsWith("(")) return undefined;
      const signal = findSignal(message, name);
      if (rawOfLabel(signal, text) !== undefined) return undefined;
      if (!signal.isSelector) return { signal, text, value: new ComputedValue(text, catalog, scope) };
      throw invalid(`${signal.name} picks the other signals, and so cannot be an expression.`, "Give it a value.");
    };
    for (const page of pagesOf(input.data!, true)) {
      const pairs = signalValues(page, message.name);
      if (new Map(pairs).size < pairs.length) throw invalid("{{.data}} gives a signal twice.", "Give it once.");
      this.#pages.push(pairs.map(([name, written]) => [name, written, formulaOf(name, written)]));
    }
  }

  /** For the check: a value that depends on the bus is not known yet, so one that the signal can take stands in for it. */
  async foreseen({ caller, signal }: Pick<CallContext, "caller" | "signal">): Promise<SendInput> {
    const { catalog, gate } = this.session;
    const { key } = sendTarget(catalog, this.input);
    const rules = gate.limits.rangesFor(caller).filter(({ ids }) => isMatch(ids, key));
    const valueOf = (formula: Formula): Promise<number> | number =>
      formula.value.operands.length > 0 ? standIn(narrowed(formula.signal, rules)) : this.#evaluate(formula, signal);
    return (await this.#with(valueOf)).input;
  }

  /** `frame` is the one that set off the step's `on` block. Throws if a value is not known. */
  async workOut(signal: AbortSignal, frame?: FrameEvent): Promise<WorkedOut> {
    let warning: string | undefined;
    const workedOut = await this.#with(async (formula) => {
      warning ??= frame && await this.#checkAge(formula, signal, frame);
      return await this.#evaluate(formula, signal, frame);
    });
    return { ...workedOut, warnings: warning ? [warning] : undefined };
  }

  /** Gives a warning if the formula reads a frame that is old by now, and throws if its sender has fallen silent too. */
  async #checkAge(formula: Formula, signal: AbortSignal, frame: FrameEvent): Promise<string | undefined> {
    const { bus, latest } = this.session;
    const feed = formula.value.operands.find(({ latched }) => !latched)?.feed;
    const rhythm = new Rhythm({ cycleMs: feed?.message?.cycleMs });
    const time = now();
    if (!feed || !rhythm.isTooLong(time - frame.time)) return undefined;
    await bus.caughtUp();
    const sender = withoutPriority(keyOf(frame));
    const last = new LiveSource(bus, latest, signal).latest(scanOf([feed]))
      .findLast((one) => belongsTo(one, feed) && withoutPriority(keyOf(one)) === sender) ?? frame;
    if (rhythm.isKnown && rhythm.isTooLong(time - last.time)) {
      const silence = formatDuration(Math.round(time - last.time));
      throw noValue(formula, `${feed.label} had been silent for ${silence}, so its value is old.`);
    }
    const age = formatDuration(Math.round(time - frame.time));
    return `${formula.signal.name} was worked out from the frame that set the block off, which was ${age} old by then.`;
  }

  async #evaluate(
    formula: Formula,
    signal: AbortSignal,
    frame?: FrameEvent,
  ): Promise<number> {
    const { bus, latest } = this.session;
    const { value } = formula;
    if (value.operands.some(({ latched }) => latched || !frame)) await bus.caughtUp();
    const computed = await value.evaluate(new LiveSource(bus, latest, signal), now(), frame);
    if ("value" in computed) return computed.value;
    throw noValue(formula, computed.unknown);
  }

  async #with(valueOf: (formula: Formula) => Promise<number> | number): Promise<WorkedOut> {
    const values = new Map<string, number>();
    const pages = [];
    for (const page of this.#pages) {
      const pairs = [];
      for (const [name, written, formula] of page) {
        if (formula) values.set(name, await valueOf(formula));
        pairs.push([name, formula ? values.get(name) : written]);
      }
      pages.push(Object.fromEntries(pairs));
    }
    return { input: { ...this.input, data: pages.length > 1 ? pages : pages[0] }, values: Object.fromEntries(values) };
  }
}

function noValue({ signal, text }: Formula, why: string): Failure {
  const cause = `Nothing was sent, because ${quote(text)} gives ${signal.name} no value. ${why}`;
  return new Failure("not_found", cause, "Wait for the messages that it reads first.", { reason: "inconclusive" });
}

/** The signal, with only as much of its range as the policy allows. */
function narrowed(signal: Signal, rules: RangeRule[]): Signal {
  const ranges = [signal.range ?? [], rules.filter((rule) => rule.signal.name === signal.name)].flat();
  if (ranges.length === 0) return signal;
  const range = { min: Math.max(...ranges.map(({ min }) => min)), max: Math.min(...ranges.map(({ max }) => max)) };
  return { ...signal, range };
}

/** The value nearest to zero that is within the signal's limits and, where there is one, has no label that would bar a ramp. */
function standIn(signal: Signal): number {
  const { range, scale, table } = signal;
  const nearest = Math.min(Math.max(0, range?.min ?? 0), range?.max ?? Infinity);
  if (isFloat(signal)) return nearest;
  const [lowest, highest] = rawBounds(signal).map(Number);
  const [low, high] = rawRange(signal) ?? [lowest, highest];
  const fit = (raw: number): number => Math.min(Math.max(raw, low, lowest), high, highest);
  const start = fit(Math.round((nearest - scale.offset) / scale.factor) || 0);
  const near = Array.from(
    { length: 2 * (table?.labels?.size ?? 0) + 1 },
    (_, n) => fit(start + (n % 2 ? (n + 1) / 2 : -n / 2)),
  );
  return Number(physicalValue(signal, near.find((raw) => !table?.labels?.has(raw)) ?? start));
}
