import type { StopReceipt } from "../bus/thread/protocol.ts";
import { arbId } from "../can/frame.ts";
import { roundToMicros } from "../common/clock.ts";
import type { Output } from "../contract/registry.ts";
import type { SafeStateReport } from "../bus/rules/rules.ts";
import { listSome } from "../common/failure.ts";
import { spell } from "../contract/spelling.ts";

export function safeStateFields(
  report?: SafeStateReport,
): Pick<Output<"message_stop">, "safe_state" | "safe_state_unsent"> {
  if (!report) return {};
  const { sent, unsent } = report;
  return { safe_state: sent.map(arbId), safe_state_unsent: unsent.length > 0 ? unsent.map(arbId) : undefined };
}

export function unsentWarnings(report?: Omit<SafeStateReport, "sent">): string[] {
  if (!report?.unsent.length) return [];
  return [
    `The safe state could NOT be sent on ${listSome(report.unsent.map(arbId), 8)}, so the machine may still hold its ` +
    `last command: use the hardware stop. ${spell(report.obstacle ?? "", "mcp")}`,
  ];
}

/** Why frames may follow a stop, or the machine may not have come to rest. */
export function stopWarnings({ stillQueued, hiddenQueue, safeState }: StopReceipt): string[] {
  const stuck = `The adapter still holds ${stillQueued} frames that it has not confirmed, and may yet send them. ` +
    "The emergency stop discards them where the adapter can; otherwise unplug it, or take the interface down.";
  return [...unsentWarnings(safeState), ...stillQueued > 0 ? [stuck] : [], ...hiddenQueue ? [hiddenQueue] : []];
}

/** As much of a stop's result as the bus thread alone can tell. */
export function receiptResult(receipt: StopReceipt): Output<"message_stop"> {
  const { stopped, endedPlayback, last } = receipt;
  const warnings = stopWarnings(receipt);
  return {
    stopped: stopped.map(arbId),
    ...safeStateFields(receipt.safeState),
    ended: endedPlayback ? ["playback"] : undefined,
    seq: last?.seq,
    unix_ms: last && roundToMicros(last.unixMs),
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}
