// Turns `Message.Signal` and a limit into a rule about bits.
import { rawSignal } from "../analysis/operand.ts";
import type { IdMatch } from "../bus/rules/id_match.ts";
import { plainSignal } from "../bus/rules/plain_signal.ts";
import type { RangeRule, RateRule } from "../bus/rules/rules.ts";
import { MAX_EXACT_BITS } from "../can/bit_field.ts";
import type { Catalog, Selection } from "../catalog/catalog.ts";
import { Failure, invalid, quote } from "../common/failure.ts";
import type { NamedRange } from "../contract/bench_arguments.ts";
import { findSignal } from "../dbc/encode.ts";
import { isFloat, type Signal } from "../dbc/model.ts";
import { hasPgn, pgnOf } from "../protocols/j1939/identifier.ts";

/** The identities that carry the selected message with the meaning that its database gives it. */
export function idsOf(catalog: Catalog, { key, message, isGroup }: Selection, source?: number): IdMatch {
  if (!isGroup) return { key };
  const pgn = pgnOf(key);
  const others = catalog.definitions.filter((one) =>
    one.alias === message?.alias && one.key !== message.key && hasPgn(one.key, pgn)
  );
  return { key: message?.key ?? key, pgn, source, others: others.map((one) => one.key) };
}

/** Whether the message is sent in several frames. */
export function isLong(catalog: Catalog, { key, message, isGroup }: Selection): boolean {
  return !!isGroup && (catalog.isFast(key) || message !== undefined && message.len > 8 && !message.fd);
}

export function rangeRule(catalog: Catalog, { name, min, max }: NamedRange): RangeRule {
  const { selection, ...rule } = locate(catalog, name);
  return { ...rule, min, max, isFast: selection.isGroup && catalog.isFast(selection.key) };
}

export function rateRule(catalog: Catalog, name: string, perSecond: number): RateRule {
  const { selection, ...rule } = locate(catalog, name);
  if (!isLong(catalog, selection)) return { ...rule, perSecond };
  throw invalid(`${selection.label} takes several frames, and so cannot be ramped.`, "Limit it with allow_range.");
}

/** Throws unless a rule can read the signal exactly, from one frame's bits. */
export function requirePlain(signal: Signal, { message }: Selection): void {
  if (message?.damage) {
    throw new Failure("dbc_error", `${message.name} cannot be trusted: ${message.damage}.`, "Mend it.");
  }
  if (signal.pdu === undefined && signal.type !== "opaque" && !("derive" in signal)) return;
  throw invalid(`${signal.name} has no fixed bits that could be read as a number.`, "Name another signal.");
}

function locate(catalog: Catalog, name: string): Omit<RateRule, "perSecond"> & { selection: Selection } {
  const dot = name.lastIndexOf(".");
  if (dot < 1) throw invalid(`${quote(name)} names no signal of a message.`, "Write Message.Signal, or 0x123.byte0.");
  const selection = catalog.select(name.slice(0, dot));
  const bare = name.slice(dot + 1);
  const { key, message, label, isGroup } = selection;
  const isNamed = message?.signals.some((one) => one.name.toLowerCase() === bare.toLowerCase());
  const signal = (isNamed ? undefined : rawSignal(bare)) ?? (message && findSignal(message, bare));
  if (!signal) {
    const hint = "Name the message in place of its ID, or give a field such as byte0 or bits8:16.";
    throw new Failure("not_found", `A raw frame has no ${quote(bare)}.`, hint);
  }
  requirePlain(signal, selection);
  if (!isFloat(signal) && signal.field.bitLength > MAX_EXACT_BITS) {
    throw invalid(`${signal.name} is wider than ${MAX_EXACT_BITS} bits.`, "Limit its upper bits, as in bits32:32.");
  }
  // A receiver may take the group from any address, whatever else the database says that address sends.
  const isJ1939 = isGroup || catalog.describing(key).some(({ j1939 }) => j1939);
  const ids = { key, pgn: isJ1939 ? pgnOf(key) : undefined };
  return { selection, name: `${label}.${signal.name}`, ids, signal: plainSignal(signal) };
}
