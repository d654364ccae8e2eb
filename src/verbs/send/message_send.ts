import type { PlainFrame, SendOrder, SendReceipt } from "../../bus/thread/protocol.ts";
import { arbId, keyOf, TX } from "../../can/frame.ts";
import type { Selection } from "../../catalog/catalog.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { addressInUse } from "../shared/j1939_addresses.ts";
import { AT_ONCE, type Call, type Outcome, type Plan } from "../shared/plan.ts";
import { contentResult, frameResult, someWarnings } from "../shared/results.ts";
import { rivalWarning } from "../shared/rivals.ts";
import { planFault } from "./fault.ts";
import { planLongMessage } from "./long_message.ts";
import { overwriteWarnings } from "./overwrite_warnings.ts";
import { planRamp } from "./ramp_order.ts";
import { buildSendOrder } from "./send_order.ts";
import { sendTarget } from "./send_target.ts";
import { withBenchProtection } from "./bench_protection.ts";
import { isMatch } from "../../bus/rules/id_match.ts";
import { refusalWarning } from "../shared/dry_run.ts";

type SendInput = Input<"message_send">;
type Result = Output<"message_send">;

export async function planSend(input: SendInput, call: Call): Promise<Plan<Result>> {
  const { session: { catalog, gate, latest, policy }, caller } = call;
  const { periodicity, duration, source } = input;
  const selection = sendTarget(catalog, input);
  const { key, message } = selection;
  if (input.fault) return planFault(selection, input, call);
  const long = planLongMessage(selection, input, call);
  if (long) return long;

  const order = buildSendOrder(selection, withBenchProtection(input, selection, policy.protections));
  const warnings: string[] = [];
  const isRated = periodicity !== undefined && policy.rules.rates.some(({ ids }) => isMatch(ids, key));
  const running = input.ramp !== undefined || isRated ? await call.circumstances.schedules() : [];
  const start = running.find(({ frame }) => keyOf(frame) === key);
  if (input.ramp !== undefined) {
    const planned = planRamp(selection, order, input.ramp, start);
    order.ramp = planned.ramp;
    warnings.push(...planned.warnings);
  }
  gate.checkCarriage(order);
  const purpose = purposeOf(selection, order, input);
  const pages = order.pages?.map(({ data }) => shorten(toHex(data), order.pages!.length > 100 ? 33 : 128));
  const schedule = { periodicity, duration, ramp: input.ramp, pages };
  const rival = (): string | undefined =>
    rivalWarning(latest, key) ?? (source === undefined ? undefined : addressInUse(latest, source));
  const shown = (frame: PlainFrame, unixMs: number, seq?: number): Result["frame"] =>
    frameResult({ ...frame, flags: frame.flags | TX, seq, unixMs }, message);
  return {
    sends: { orders: [order], purpose },
    commands: key,
    check: () =>
      Promise.try(() =>
        isRated && start && !start.mayHaveEnded && !start.isComputed && gate.limits.checkRate(order, start)
      ),
    // An overwrite answers with its first frame, if that comes within a second.
    takesMs: { most: AT_ONCE.most + Math.min(periodicity ?? 0, 1000) },
    async preview(): Promise<Result> {
      const frame = shown(await gate.preview(order), now() + wallOffset());
      const refusal = await gate.vet(order, caller);
      const refused = refusalWarning(refusal);
      return { frame, ...schedule, warnings: someWarnings(...warnings, rival(), refused) };
    },
    async run(): Promise<Result> {
      const rivalBefore = rival();
      const receipt = await gate.send(order, call, purpose);
      const { replaced, startsInMs } = receipt;
      const isPlayed = call.session.jobs.running("playback")?.keys.has(key);
      return {
        frame: shown(receipt.frame, receipt.unixMs, receipt.seq),
        proof: receipt.proof,
        ...schedule,
        replaced: periodicity === undefined ? undefined : replaced !== undefined,
        starts_in_ms: startsInMs && Math.round(startsInMs),
        warnings: someWarnings(
          ...warnings,
          rivalBefore,
          ...replaced ? overwriteWarnings(replaced, order, message ?? catalog.describing(key)[0]) : [],
          ...receiptWarnings(receipt, input),
          isPlayed && `A playback sends ${arbId(key)} too, and may undo this frame. Stop it first.`,
        ),
      };
    },
  };
}

export function judgeSend({ frame, starts_in_ms }: Result, { dry_run }: SendInput): Outcome {
  return dry_run ? { frame } : { frame, cause: { seq: starts_in_ms ? undefined : frame.seq } };
}

function purposeOf({ label, message }: Selection, order: SendOrder, input: SendInput): Purpose {
  const { periodicity, duration, ramp, data } = input;
  const repetition = periodicity === undefined ? "once" : `every ${formatDuration(periodicity)}`;
  return {
    text: `${label} ${shorten(JSON.stringify(data), 400)}, ${repetition}`,
    lifts: input.ignore_range ? "ignore_range" : undefined,
    logged: ({ frame, seq, replaced }) => {
      const { payload_hex, remote } = contentResult(frame);
      return {
        name: message?.name,
        payload_hex,
        remote,
        seq,
        periodicity,
        duration,
        ramp,
        pages: order.pages?.length,
        replaced: periodicity === undefined ? undefined : replaced !== undefined,
        to_hex: ramp && toHex(order.frame.data),
      };
    },
  };
}

function receiptWarnings(receipt: SendReceipt, { duration, periodicity }: SendInput): string[] {
  const { frame, endedRamp, superseded, overriddenEveryMs } = receipt;
  return someWarnings(
    endedRamp && "This frame ended the ramp; the schedule stays at the values that it had reached.",
    superseded && "Another send replaced this one before its first slot, so the frame shown is that one's.",
    overriddenEveryMs &&
      `A schedule on ${arbId(keyOf(frame))} still sends its own data every ${formatDuration(overriddenEveryMs)}, ` +
        "and so undoes this frame. Send with a periodicity to replace it, or stop it first.",
    duration && duration < periodicity! &&
      `The duration, ${formatDuration(duration)}, is under one period. A plain number is milliseconds.`,
  ) ?? [];
}
