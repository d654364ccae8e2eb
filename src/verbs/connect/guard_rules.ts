import { parseCondition } from "../../analysis/condition.ts";
import type { Operand } from "../../analysis/operand.ts";
import { type PlainSignal, plainSignal } from "../../bus/rules/plain_signal.ts";
import type { GuardRule } from "../../bus/rules/rules.ts";
import type { Catalog, Selection } from "../../catalog/catalog.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import { invalid } from "../../common/failure.ts";
import type { GuardSettings } from "../../contract/bench.ts";
import { branchCount } from "../../dbc/multiplexing.ts";
import type { Placed } from "../../session/bench/bench_file.ts";
import { idsOf, isLong, requirePlain } from "../../session/signal_limits.ts";

/** A guard with a condition is blind once its message has missed this many cycles, and has been away for a second. */
const MISSED_CYCLES = 3;
const LEAST_BLIND_MS = 1000;
/** Where the database gives no cycle time. */
const USUAL_BLIND_MS = 5000;

export function guardRule(catalog: Catalog, { name, entry, settings }: Placed<GuardSettings>): GuardRule {
  const { select, source, where, hold, silent, startup } = settings;
  const at = (key: string): typeof entry => entry.children.get(key)!;
  if ((where === undefined) === (silent === undefined)) {
    throw entry.blame(invalid("A guard needs either where or silent.", "For both, write two guards."));
  }
  if (hold !== undefined && where === undefined) {
    throw at("hold").blame(invalid("It goes only with where.", "Leave it out."));
  }
  const scope = at("select").read(() => new SignalScope(catalog, { select, source }));
  const { selected } = scope;
  if (isLong(catalog, selected)) {
    const cause = `${selected.label} comes in several frames, and a guard reads single ones.`;
    throw at("select").blame(invalid(cause, "Watch another message."));
  }
  const signals = where === undefined ? undefined : at("where").read(() => signalsIn(where, scope));
  return {
    name,
    label: selected.label,
    ids: idsOf(catalog, selected, source),
    silentMs: silent ?? blindAfterMs(selected, [...signals!.values()]),
    startupMs: startup,
    where: signals && { text: where!, signals, holdMs: hold ?? 0 },
  };
}

function signalsIn(where: string, scope: SignalScope): Map<string, PlainSignal> {
  const signals = new Map<string, PlainSignal>();
  const condition = parseCondition(where, (name): Operand => {
    const operand = scope.operand(name);
    if (operand.feed !== scope.selected) {
      throw invalid(`${name} is not of ${scope.selected.label}.`, "A guard watches one message. Write one for each.");
    }
    requirePlain(operand.signal, scope.selected);
    signals.set(name, plainSignal(operand.signal, true));
    return operand;
  });
  if (signals.size > 0 && !condition.remembers) return signals;
  throw invalid("A guard tests the signals of one frame, without prev or rate.", 'Write it as in "Temperature > 80".');
}

function blindAfterMs({ message }: Selection, signals: PlainSignal[]): number {
  if (!message?.cycleMs) return USUAL_BLIND_MS;
  const turns = signals.some(({ branch }) => branch) ? branchCount(message) : 1;
  return Math.max(LEAST_BLIND_MS, MISSED_CYCLES * turns * message.cycleMs);
}
