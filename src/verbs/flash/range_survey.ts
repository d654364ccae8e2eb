// Holds every frame of a flash to the limits on values beforehand, since a refusal halfway would leave the ECU erased.
import { RangeCheck } from "../../bus/rules/range_check.ts";
import { isMatch } from "../../bus/rules/id_match.ts";
import { arbId, type FrameKey } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { Failure, quote } from "../../common/failure.ts";
import { blockRequests } from "../../protocols/firmware/flash_steps.ts";
import { CONTINUE, FLOW_CONTROL, type LinkOptions, wrap } from "../../protocols/isotp/link.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import { TESTER_PRESENT } from "../diag/conversation.ts";
import { frameOf } from "../diag/diag_exchange.ts";
import type { Call } from "../shared/plan.ts";
import { type FlashPlan, stepName } from "./flash_plan.ts";

const FRAMES_PER_SLICE = 8192;

/** Frames on one identity, and what an error calls them. */
type Batch = [name: string, key: FrameKey, payloads: Iterable<Uint8Array>];

export async function refuseOutOfRange(plan: FlashPlan, { session, caller, signal }: Call): Promise<void> {
  const rules = session.gate.limits.rangesFor(caller).filter(({ ids }) => plan.keys.some((key) => isMatch(ids, key)));
  if (rules.length === 0) return;
  const { request } = plan.link.addressing;
  const own = rules.filter(({ ids }) => isMatch(ids, request));
  const rate = own.find(({ isForRate }) => isForRate);
  if (rate) throw unforeseeable(rate.name, request, "Only a person may take that allow_rate away.");
  const blockSize = plan.ecu?.flash?.block_size;
  if (own.length > 0 && blockSize === undefined) {
    throw unforeseeable(own[0].name, request, "With block_size in the recipe, every frame is checked beforehand.");
  }
  const ranges = new RangeCheck(rules);
  let count = 0;
  for (const [name, key, payloads] of batchesOf(plan, own.length > 0 ? blockSize : undefined)) {
    for (const payload of payloads) {
      const refusal = ranges.ofFrame(frameOf(plan.link, key, payload));
      if (refusal) throw refusal.with({ message: `The flash would be refused at ${name}. ${refusal.message}` });
      if (++count % FRAMES_PER_SLICE === 0) await sleep(0, signal);
    }
  }
}

function unforeseeable(name: string, key: FrameKey, hint: string): Failure {
  const cause = `${name} is limited, so a frame of the image on ${arbId(key)} might be refused after the erase.`;
  return new Failure("denied", cause, hint, { reason: "value_limit" });
}

/** Without a `blockSize`, the image is left out. A key cannot be foreseen. */
function* batchesOf(plan: FlashPlan, blockSize?: number): Generator<Batch> {
  const { link: { link, addressing: { request: own } }, functional, keepAliveMs, keepsAllAlive } = plan;
  yield ["its flow control", own, [wrap(link, [FLOW_CONTROL << 4 | CONTINUE, link.blockSize, link.stMin])]];
  if (keepAliveMs && !keepsAllAlive) yield ["its tester-present", own, payloadsOf(TESTER_PRESENT, link)];
  for (const step of plan.steps) {
    const name = quote(stepName(step));
    if (step.kind === "request") {
      yield [name, step.isFunctional ? functional!.request : own, payloadsOf(step.request, link)];
    } else if (step.kind === "data" && blockSize) {
      for (const block of blockRequests(step.segment.data, blockSize)) yield [name, own, payloadsOf(block, link)];
    }
  }
}

function* payloadsOf(message: Uint8Array, link: LinkOptions): Generator<Uint8Array> {
  for (const sender = new IsoTpSender(message, link); sender.state !== "done"; sender.sent(0)) yield sender.nextFrame();
}
