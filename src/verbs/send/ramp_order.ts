import type { Ramp, RampField, SendOrder } from "../../bus/thread/protocol.ts";
import { overlaps } from "../../can/bit_field.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { physicalValue, readRaw } from "../../dbc/decode.ts";
import type { Raw, Signal } from "../../dbc/model.ts";
import type { Selection } from "../../catalog/catalog.ts";
import type { RunningSchedule } from "../shared/plan.ts";

const AT_ONCE = "Send that change without {{.ramp}} first.";

/** The fields that must move to take a schedule to the order's frame, or why none may. */
export function planRamp(
  { label, message }: Selection,
  order: SendOrder,
  ms: number,
  start?: RunningSchedule,
): { ramp: Ramp; warnings: string[] } {
  if (!message) throw invalid(`A ramp moves signals, and ${label} is raw.`, "Target the message by its name.");
  if (!start) {
    const hint = "Send the starting values with {{.periodicity}} first.";
    throw new Failure("not_found", `No schedule of ${label} is running, so a ramp has nowhere to start from.`, hint);
  }
  if (order.pages || start.pages) throw invalid("Pages cannot be ramped.", "Leave out {{.ramp}}.");
  if (start.frame.len !== order.frame.len) throw invalid("The running schedule's frames have another length.", AT_ONCE);
  if ((order.durationMs ?? Infinity) < ms + order.periodMs!) {
    throw invalid(
      "The schedule would end before the ramp has arrived.",
      "Make {{.duration}} at least a period longer than {{.ramp}}.",
    );
  }
  const filled = [order.protection?.counter?.field ?? [], order.protection?.checksum?.field ?? []].flat();
  const moves = message.signals.filter(({ field }) => !filled.includes(field)).flatMap((signal) => {
    const [from, to] = [start.frame, order.frame].map(({ data }) =>
      readRaw(signal, Uint8Array.from(data), data.length)
    );
    return Object.is(from, to) ? [] : [{ signal, from, to }];
  });
  const selector = moves.find(({ signal }) => signal.isSelector);
  if (selector) throw invalid(`${selector.signal.name} is a multiplexer, which cannot be ramped.`, AT_ONCE);
  const warnings = moves.flatMap(({ signal, from, to }) => checkMove(signal, from!, to!));
  for (const { signal } of moves) {
    const rival = moves.find((other) => other.signal !== signal && overlaps(other.signal.field, signal.field));
    if (rival) throw invalid(`${signal.name} and ${rival.signal.name} share bits, so they cannot be ramped.`, AT_ONCE);
  }
  if (moves.length === 0) warnings.push("No signal differs from the running schedule's, so nothing is ramped.");
  const fields = moves.map(({ signal: { field, type } }) => ({ field, type } as RampField));
  return { ramp: { ms, fields, from: start.ticket }, warnings: warnings.slice(0, 5) };
}

function checkMove(signal: Signal, from: Raw, to: Raw): string[] {
  const { name, field, table } = signal;
  const labels = table?.labels ?? new Map<Raw, string>();
  const labelled = labels.get(from) ?? labels.get(to);
  if (labelled !== undefined) {
    throw invalid(`${name} would be ramped from or to ${labelled}, a labelled value.`, AT_ONCE);
  }
  if (!Number.isFinite(Number(from) + Number(to))) {
    throw invalid(`${name} is not finite at one end of the ramp.`, AT_ONCE);
  }
  if (field.bitLength === 1) return [`${name} is one bit, so it flips halfway through the ramp.`];
  const isBetween = (raw: Raw): boolean => raw > from && raw <= to || raw > to && raw <= from;
  const passed = [...labels].find(([raw]) => isBetween(raw));
  return passed ? [`${name} may pass through ${physicalValue(signal, passed[0])}, which means ${passed[1]}.`] : [];
}
