import { DerivedSignals } from "../analysis/expression/derived_signals.ts";
import { diagnosticSignal } from "../analysis/diagnostic_signals.ts";
import { BYTES, type MessageStream, type Operand, rawSignal } from "../analysis/operand.ts";
import { Failure, listSome, quote } from "../common/failure.ts";
import { globMatcher, hasWildcard, parseRawSelector } from "../contract/selector.ts";
import { findSignal } from "../dbc/encode.ts";
import { isBlock, type Signal } from "../dbc/model.ts";
import { code } from "../protocols/diagnostics/services.ts";
import type { Catalog } from "./catalog.ts";
import { pidsWithValue } from "./pid_messages.ts";
import { isSameSelection, type Selection } from "./selection.ts";

/** The message that a question selects, and what the names in its `where` and `signals` mean. */
export class SignalScope {
  readonly selected: Selection & MessageStream;
  /** What `let` defines. */
  readonly derived: DerivedSignals;
  readonly #others = new Map<string, MessageStream>();

  /** With `showsPolls`, a raw ID selects its remote frames too, which suits a call that proves nothing by them. */
  constructor(
    readonly catalog: Catalog,
    input: { select: string; source?: number; include_tx?: boolean; remote?: boolean; let?: string[] },
    showsPolls = false,
  ) {
    this.selected = { ...catalog.selectToRead(input.select, input.source), includeTx: input.include_tx };
    if (input.remote) this.selected.remoteFrames = "only";
    else if (showsPolls && !this.selected.message) this.selected.remoteFrames = "also";
    this.derived = new DerivedSignals(input.let, (name) => asNumber(this.#inFrames(name)));
  }

  operand(name: string): Operand {
    return this.derived.operand(name);
  }

  #inFrames(name: string): Operand {
    const [feed, bare, prefix] = this.#split(name);
    const signal = this.#signal(feed, bare);
    return { name: prefix ? name : signal.name, feed, signal, latched: prefix !== "" };
  }

  /** What the names or globs pick, in the order asked for. */
  operands(patterns: string[] = []): Operand[] {
    const picked = patterns.flatMap((pattern) => {
      const [feed, bare, prefix] = this.#split(pattern);
      const matches = globMatcher(bare);
      const signals = hasWildcard(bare) ? (feed.message?.signals ?? BYTES).filter(({ name }) => matches(name)) : [];
      const derived = prefix ? [] : this.derived.all.filter(({ name }) => matches(name));
      if (signals.length + derived.length === 0) {
        const isShown = feed.message?.signals.some((signal) => isBlock(signal) && matches(signal.name));
        return [isShown ? this.#inFrames(pattern) : this.operand(pattern)];
      }
      return [
        ...signals.map((signal) => ({ name: prefix + signal.name, feed, signal, latched: prefix !== "" })),
        ...derived,
      ];
    });
    return [...new Map(picked.map((operand) => [operand.name, operand])).values()];
  }

  /** Every signal of the message, or every byte of a raw frame, and then the derived signals. */
  everything(): Operand[] {
    const feed = this.selected;
    const own = (feed.message?.signals ?? BYTES).map((signal) => ({ name: signal.name, feed, signal, latched: false }));
    return [...own, ...this.derived.all];
  }

  #split(name: string): [feed: MessageStream, bare: string, prefix: string] {
    const dot = name.lastIndexOf(".");
    if (dot <= 0 || this.selected.message?.signals.some((signal) => signal.name === name)) {
      return [this.selected, name, ""];
    }
    const owner = name.slice(0, dot);
    const [, selector = owner, address] = /^(?!obd:|did:)(.*)@(\d{1,3}|0x[0-9a-f]{1,2})$/is.exec(owner) ?? [];
    const named = this.catalog.selectToRead(selector, address === undefined ? address : Number(address));
    const selection = this.#decodedById(named, selector, name.slice(dot + 1)) ?? named;
    const isSelected = address === undefined && selection === named && isSameSelection(selection, this.selected);
    // Another message's value is what was last on the bus, whoever sent it: it is often the session's own command.
    if (!this.#others.has(selection.label)) this.#others.set(selection.label, { ...selection, includeTx: true });
    return [
      isSelected ? this.selected : this.#others.get(selection.label)!,
      name.slice(dot + 1),
      name.slice(0, dot + 1),
    ];
  }

  /** `0x18EF0301.Speed` is that signal in the frames of one ID, where a J1939 name would take in every destination. */
  #decodedById(selection: Selection, selector: string, signal: string): Selection | undefined {
    if (parseRawSelector(selector) === undefined) return undefined;
    const owners = this.catalog.describing(selection.key)
      .filter(({ signals }) => signals.some(({ name }) => name.toLowerCase() === signal.toLowerCase()));
    if (owners.length !== 1 || rawSignal(signal)) return undefined;
    const [message] = owners;
    return { ...selection, label: `${message.name} on ${selection.label}`, message, isGroup: message.j1939 };
  }

  #signal({ message, label, diagnostic }: MessageStream, name: string): Signal {
    const isIt = (signal: Signal): boolean => signal.name.toLowerCase() === name.toLowerCase();
    if (message?.signals.some(isIt)) return findSignal(message, name);
    const raw = rawSignal(name) ?? (diagnostic && diagnosticSignal(name));
    if (raw) return raw;
    const owners = this.catalog.definitions.filter(({ signals }) => signals.some(isIt));
    if (message && owners.length === 0) return findSignal(message, name);
    throw new Failure(
      "not_found",
      message ? `${label} has no signal ${quote(name)}.` : `A raw frame has no ${quote(name)}.`,
      owners.length > 0
        ? `Write it with its message: ${listSome(owners.map((owner) => `${owner.name}.${name}`), 5)}.`
        : "Use byte0 to byte63, a bit field such as bits12:8, or len; or select the message by its name.",
      { reason: owners.length > 0 ? "needs_message" : undefined },
    );
  }
}

/** Text and bytes can be shown, but not computed with. */
function asNumber(operand: Operand): Operand {
  if (!isBlock(operand.signal)) return operand;
  throw new Failure(
    "invalid_argument",
    `${operand.name} is ${operand.signal.type} and no number, so it cannot be used here.`,
    "Use its bytes, as in byte0; or test it by {{.expect}} of {{diag_request}}.",
  );
}

/** What names pick where no message is selected: `Message.Signal`, a glob of either, or a signal that one message has. */
export function operandsAnywhere(catalog: Catalog, patterns: string[]): Operand[] {
  const qualified = patterns.flatMap((pattern) => qualify(catalog, pattern));
  return scopeAround(catalog, qualified[0]).operands(qualified);
}

function qualify(catalog: Catalog, pattern: string): string[] {
  const dot = pattern.lastIndexOf(".");
  const [selector, bare] = [dot > 0 ? pattern.slice(0, dot) : "*", pattern.slice(dot + 1)];
  if (!hasWildcard(selector)) return [pattern];
  const matches = globMatcher(bare);
  const owners = catalog.named(selector).filter(({ signals }) => signals.some(({ name }) => matches(name)));
  const names = owners.map(({ name, bareName }) => `${catalog.files.length > 1 ? name : bareName}.${bare}`);
  if (names.length === 0 && dot <= 0) names.push(...pidsWithValue(bare).map((pid) => `obd:${code(pid)}.${bare}`));
  if (names.length === 0) {
    const hint = catalog.files.length > 0
      ? "Write Message.Signal, Message.* or a raw field such as 0x123.byte0."
      : "No database is loaded: give {{.dbc}}, or a raw field such as 0x123.byte0.";
    throw new Failure("not_found", `No signal matches ${quote(pattern)}.`, hint);
  }
  if (names.length === 1 || hasWildcard(pattern)) return names;
  throw new Failure("ambiguous", `${quote(pattern)} is in ${names.length} messages.`, `Write ${listSome(names, 5)}.`);
}

/** What single names mean where no message is selected: `Message.Signal`, or a signal that only one message has. */
export function namesAnywhere(catalog: Catalog): (name: string) => Operand {
  let scope: SignalScope | undefined;
  return (name) => {
    // In an expression, a star multiplies.
    if (hasWildcard(name)) {
      throw new Failure("not_found", `No signal is named ${quote(name)}.`, "Write Message.Signal.");
    }
    const [qualified] = qualify(catalog, name);
    const candidate = scope ?? scopeAround(catalog, qualified);
    const operand = candidate.operand(qualified);
    scope = candidate;
    return operand;
  };
}

function scopeAround(catalog: Catalog, qualified: string): SignalScope {
  return new SignalScope(catalog, { select: /^(.*?)(@\w+)?\.[^.]*$/s.exec(qualified)![1], include_tx: true });
}
