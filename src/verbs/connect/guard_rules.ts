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
import { compileComparison } from "../../analysis/expression/evaluate.ts";
import { type ConstantComparison, nodesOf } from "../../analysis/expression/tree.ts";
import { describeWidth, rawBounds } from "../../dbc/limits.ts";
import { isFloat, toRaw } from "../../dbc/model.ts";
import { parseDecimal } from "../../dbc/scale.ts";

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
  for (const node of nodesOf(condition.tree)) if (node.kind === "constant") refuseImpossible(node);
  if (signals.size > 0 && !condition.remembers) return signals;
  throw invalid("A guard tests the signals of one frame, without prev or rate.", 'Write it as in "Temperature > 80".');
}

/** One mistyped digit must not mean no guard. */
function refuseImpossible(node: ConstantComparison): void {
  const { operand: { signal }, operator, constant } = node;
  if (!("number" in constant) || isFloat(signal) || signal.scale.factor === 0) return;
  const [low, high] = rawBounds(signal);
  const nearest = signal.scale.raw(parseDecimal(constant.number)!);
  const test = compileComparison(node);
  const candidates = [low, high, nearest - 1n, nearest, nearest + 1n].filter((raw) => raw >= low && raw <= high);
  if (candidates.some((raw) => test(() => toRaw(raw)))) return;
  const holds = `${describeWidth(signal)} in steps of ${Math.abs(signal.scale.factor)}`;
  throw invalid(
    `${signal.name} ${operator} ${constant.number} can never be true: its bits hold ${holds}.`,
    "Check the number and its unit.",
  );
}

function blindAfterMs({ message }: Selection, signals: PlainSignal[]): number {
  if (!message?.cycleMs) return USUAL_BLIND_MS;
  const turns = signals.some(({ branch }) => branch) ? branchCount(message) : 1;
  return Math.max(LEAST_BLIND_MS, MISSED_CYCLES * turns * message.cycleMs);
}
