import { scanOf } from "../../analysis/operand.ts";
import { type FrameKey, keyOf } from "../../can/frame.ts";
import { compareKeys, senderText } from "../../can/topic.ts";
import type { SignalScope } from "../../catalog/signal_scope.ts";
import { Failure } from "../../common/failure.ts";
import type { Input } from "../../contract/registry.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";

type HistoryInput = Input<"signal_history">;

/**
 * A request to all ECUs is often answered by several. For a history of a PID that failed by that, this gives the
 * arguments of one with a series for each ECU. A condition could mean any of them, so with one it gives nothing.
 */
export async function forEachEcu(
  thrown: unknown,
  evidence: Evidence,
  input: HistoryInput,
  { selected }: SignalScope,
): Promise<HistoryInput | undefined> {
  const isOfSeveral = thrown instanceof Failure && thrown.reason === "several_ecus";
  const isOnePid = /^obd:0x\w+$/.test(selected.label) && selected.message !== undefined;
  const { signals = [], where, expect } = input;
  const isPlain = where === undefined && expect === undefined && !input.let?.length;
  if (!isOfSeveral || !isOnePid || !isPlain || signals.some((name) => name.includes("."))) return undefined;
  const keys = new Set<FrameKey>();
  await evidence.source.scan({ ...scanOf([selected]), ...await evidence.span(input.window) }, (frame) => {
    keys.add(keyOf(frame));
  });
  const selectors = [...new Set([...keys].sort(compareKeys).map((key) => `${selected.label}@${senderText(key)}`))];
  const names = signals.length > 0 ? signals : ["*"];
  return { ...input, select: selectors[0], signals: selectors.flatMap((one) => names.map((name) => `${one}.${name}`)) };
}
