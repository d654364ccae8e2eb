import type { StopReceipt } from "../bus/thread/protocol.ts";
import { arbId } from "../can/frame.ts";
import { roundToMicros } from "../common/clock.ts";
import type { Output } from "../contract/registry.ts";

/** Why frames may follow a stop. */
export function stopWarnings({ stillQueued, hiddenQueue }: StopReceipt): string[] {
  const stuck = `The adapter still holds ${stillQueued} frames that it has not confirmed, and may yet send them. ` +
    "The emergency stop discards them where the adapter can; otherwise unplug it, or take the interface down.";
  return [...stillQueued > 0 ? [stuck] : [], ...hiddenQueue ? [hiddenQueue] : []];
}

/** As much of a stop's result as the bus thread alone can tell. */
export function receiptResult(receipt: StopReceipt): Output<"message_stop"> {
  const { stopped, endedPlayback, last } = receipt;
  const warnings = stopWarnings(receipt);
  return {
    stopped: stopped.map(arbId),
    ended: endedPlayback ? ["playback"] : undefined,
    seq: last?.seq,
    unix_ms: last && roundToMicros(last.unixMs),
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}
