import { arbId, type FrameKey, keyOf, TX } from "../../can/frame.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { shorten } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { formatDuration } from "../../common/units.ts";
import { overwriteWarnings } from "./overwrite_warnings.ts";
import { frameResult, someWarnings } from "../shared/results.ts";
import type { SendOrder } from "../../bus/thread/protocol.ts";
import { toHex } from "../../common/hex.ts";
import type { Selection } from "../../catalog/catalog.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { addressInUse } from "../shared/j1939_addresses.ts";
import { planRamp, type RampStart } from "./ramp_order.ts";
import { prepareLong, sendLong } from "./long_message.ts";
import { sendTarget } from "./send_target.ts";
import { buildSendOrder } from "./send_order.ts";
import type { Session } from "../../session/session.ts";

/** Another node counts as sending an ID until it has been silent for this long, or for three of its cycles. */
const RIVAL_SILENCE_MS = 2000;

type SendInput = Input<"message_send">;

export interface PreparedSend {
  selection: Selection;
  order: SendOrder;
  purpose: Purpose;
  warnings: string[];
}

/** All that can be settled before the gate. `start` is the target's running schedule, which only a ramp needs. */
export function prepareSend({ catalog }: Session, input: SendInput, start?: RampStart): PreparedSend {
  const { periodicity, data } = input;
  const selection = sendTarget(catalog, input);
  const order = buildSendOrder(selection, input);
  const { ramp, warnings = [] } = input.ramp === undefined ? {} : planRamp(selection, order, input.ramp, start);
  const repetition = periodicity === undefined ? "once" : `every ${formatDuration(periodicity)}`;
  const text = `${selection.label} ${shorten(JSON.stringify(data), 400)}, ${repetition}`;
  return {
    selection,
    order: { ...order, ramp },
    purpose: { text, lifts: input.ignore_range ? "ignore_range" : undefined },
    warnings,
  };
}

export async function messageSend(
  session: Session,
  input: SendInput,
  context: CallContext,
): Promise<Output<"message_send">> {
  const { caller } = context;
  const { periodicity, duration, ramp } = input;
  const long = prepareLong(session, input);
  if (long) return sendLong(session, long, input.dry_run ?? false, context);
  const isTarget = ({ frame }: RampStart): boolean => keyOf(frame) === sendTarget(session.catalog, input).key;
  const start = ramp === undefined ? undefined : (await session.bus.snapshot()).schedules.find(isTarget);
  const { selection: { key, message }, order, purpose, warnings } = prepareSend(session, input, start);
  const pages = order.pages?.map(({ data }) => shorten(toHex(data), order.pages!.length > 100 ? 33 : 128));
  const rival = rivalWarning(session, key) ??
    (input.source === undefined ? undefined : addressInUse(session.latest, input.source));
  if (input.dry_run) {
    const preview = await session.gate.preview(order);
    const refusal = session.gate.refusal(key, caller);
    const frame = frameResult({ ...preview, flags: preview.flags | TX, unixMs: now() + wallOffset() }, message);
    return {
      frame,
      periodicity,
      duration,
      ramp,
      pages,
      warnings: someWarnings(...warnings, rival, refusal && `A real send would be refused. ${refusal.message}`),
    };
  }
  const { seq, unixMs, startsInMs, overriddenEveryMs, ...receipt } = await session.gate.send(order, context, purpose);
  const frame = frameResult({ ...receipt.frame, flags: receipt.frame.flags | TX, seq, unixMs }, message);
  const { arb_id, name, payload_hex, remote } = frame;
  const replaced = periodicity === undefined ? undefined : receipt.replaced !== undefined;
  await session.audit(caller, "send", {
    arb_id,
    name,
    payload_hex,
    remote,
    seq,
    periodicity,
    duration,
    ramp,
    pages: pages?.length,
    replaced,
    to_hex: ramp && toHex(order.frame.data),
  });
  return {
    frame,
    proof: receipt.proof,
    periodicity,
    duration,
    ramp,
    pages,
    replaced,
    starts_in_ms: startsInMs && Math.round(startsInMs),
    warnings: someWarnings(
      ...warnings,
      rival,
      receipt.endedRamp && "This frame ended the ramp; the schedule stays at the values that it had reached.",
      ...receipt.replaced
        ? overwriteWarnings(receipt.replaced, order, message ?? session.catalog.describing(key)[0])
        : [],
      receipt.superseded && "Another send replaced this one before its first slot, so the frame shown is that one's.",
      overriddenEveryMs &&
        `A schedule on ${arb_id} still sends its own data every ${
            formatDuration(overriddenEveryMs)
          }, and so undoes this frame. ` +
          "Send with a periodicity to replace it, or stop it first.",
      duration && duration < periodicity! &&
        `The duration, ${formatDuration(duration)}, is under one period. A plain number is milliseconds.`,
    ),
  };
}

export function rivalWarning({ latest }: Session, key: FrameKey): string | undefined {
  const track = latest.get(key)?.rx;
  const age = now() - (track?.latest.time ?? -Infinity);
  if (age > Math.max(RIVAL_SILENCE_MS, 3 * (track?.cycleMs ?? 0))) return undefined;
  return `Another node is transmitting ${arbId(key)} (last seen ${
    formatDuration(Math.max(0, Math.round(age)))
  } ago). ` +
    "Receivers will get both, and the frames can collide.";
}
