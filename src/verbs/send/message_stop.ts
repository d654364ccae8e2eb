import type { StopReceipt } from "../../bus/thread/protocol.ts";
import { arbId } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Selection } from "../../catalog/catalog.ts";
import { someWarnings, stopWarnings } from "../shared/results.ts";
import type { Session } from "../../session/session.ts";

export async function messageStop(
  session: Session,
  { target }: Input<"message_stop">,
  { caller }: CallContext,
): Promise<Output<"message_stop">> {
  const endsRun = target === undefined && caller.run === undefined && session.sequence?.isRunning;
  const receipt = await (target === undefined ? session.gate.stop(caller) : stopSelected(session, target, caller));
  const { last } = receipt;
  const stopped = receipt.stopped.map(arbId);
  await session.audit(caller, "stop", { target: target ?? "all", stopped, playback: receipt.endedPlayback });
  const ended = [...receipt.endedPlayback ? ["playback" as const] : [], ...endsRun ? ["sequence" as const] : []];
  const others = stopped.length + ended.length === 0 ? receipt.running.map((key) => session.catalog.label(key)) : [];
  const missed = others.length > 0 && `Nothing was stopped, and these are still being sent: ${listSome(others)}.`;
  return {
    stopped,
    ended: ended.length > 0 ? ended : undefined,
    seq: last?.seq,
    unix_ms: last && roundToMicros(last.unixMs),
    warnings: someWarnings(...stopWarnings(receipt), missed),
  };
}

/** A J1939 message may be running from other addresses than its database's. */
async function stopSelected(session: Session, target: string, caller: Caller): Promise<StopReceipt> {
  const { key, covers } = selectionToStop(session, target);
  let receipt = await session.gate.stop(caller, key);
  for (const other of [...receipt.running, ...session.gate.transferring].filter((one) => one !== key && covers(one))) {
    const { stopped, ...rest } = await session.gate.stop(caller, other);
    receipt = { ...receipt, ...rest, stopped: [...receipt.stopped, ...stopped] };
  }
  return receipt;
}

/** Whoever mistypes a stop is in a hurry. */
function selectionToStop({ catalog }: Session, target: string): Selection {
  try {
    return catalog.select(target);
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const hint = "To stop everything, use {{message_stop}} with {{.all}}.";
    const meantAll = /^(all|everything|\*)$/i.test(target);
    throw new Failure(
      thrown.code,
      `Nothing was stopped. ${thrown.message}`,
      meantAll ? hint : `${thrown.hint} ${hint}`,
    );
  }
}
