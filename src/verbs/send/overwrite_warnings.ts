import { BRS, FD, REMOTE } from "../../can/frame.ts";
import type { Replaced, SendOrder } from "../../bus/thread/protocol.ts";
import { formatDuration } from "../../common/units.ts";
import { physicalValue, readRaw } from "../../dbc/decode.ts";
import type { Message } from "../../dbc/model.ts";

/** What an overwrite took away from a schedule, besides its old values. */
export function overwriteWarnings(replaced: Replaced, order: SendOrder, message?: Message): string[] {
  const { order: old, remainingMs, offPhase } = replaced;
  const dropped = (["counter", "checksum"] as const).filter((part) =>
    old.protection?.[part] && !order.protection?.[part]
  );
  const reshaped = old.frame.len !== order.frame.len || (old.frame.flags ^ order.frame.flags) & (FD | BRS | REMOTE);
  return [
    remainingMs !== undefined && order.durationMs === undefined &&
    `The schedule was to end in ${formatDuration(Math.round(remainingMs))}, and now runs until it is stopped. ` +
      "Give a duration with every send.",
    dropped.length > 0 &&
    `The schedule's ${dropped.join(" and ")} is no longer filled in. Give the protection arguments with every send.`,
    reshaped && "The schedule's frames now have another length or format.",
    offPhase && "The duration ends before the schedule's next slot, so the frame was sent at once.",
    (old.pages?.length ?? 1) > (order.pages?.length ?? 1) &&
    `The schedule had ${old.pages!.length} pages, and now has fewer.`,
    message && branchChange(message, old, order),
  ].filter((warning) => typeof warning === "string");
}

function branchChange(message: Message, old: SendOrder, order: SendOrder): string | undefined {
  for (const selector of message.signals.filter(({ isSelector }) => isSelector)) {
    const [before, after] = [old, order].map(({ frame, pages = [frame] }) =>
      pages.map(({ data }) => readRaw(selector, Uint8Array.from(data), data.length))
    );
    const was = before.find((raw) => raw !== undefined && !after.includes(raw));
    if (was === undefined) continue;
    return `One ID has one schedule, so the branch ${selector.name}=${physicalValue(selector, was)} is no longer sent.`;
  }
}
