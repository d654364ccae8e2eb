import { type PlainFrame, plainFrame } from "../../can/plain_frame.ts";
import type { FrameKey } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { Failure } from "../../common/failure.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import type { Conversation, EcuLink } from "../diag/conversation.ts";
import { frameOf } from "../diag/diag_exchange.ts";

const SILENT_TESTER_PRESENT = Uint8Array.of(0x3e, 0x80);

export function testerPresentOn(key: FrameKey, link: EcuLink): PlainFrame {
  return plainFrame(frameOf(link, key, new IsoTpSender(SILENT_TESTER_PRESENT, link.link).nextFrame()));
}

/** Sends a tester-present on the functional ID, where it cannot break into a long request, until `work` is done. */
export async function keepingAllAlive(
  { call, link, purpose, warnings }: Conversation,
  key: FrameKey,
  periodMs: number,
  work: () => Promise<void>,
): Promise<void> {
  const frame = testerPresentOn(key, link);
  const done = new AbortController();
  const repeat = async (): Promise<never> => {
    while (true) {
      await sleep(periodMs, done.signal);
      // Whether the session has outlived a missing one shows in the ECU's next answer.
      await call.session.gate.send({ frame }, call, purpose).catch((thrown) => {
        if (!call.signal.aborted) warnings.add(`A tester-present failed. ${Failure.from(thrown).message}`);
      });
    }
  };
  const repeating = repeat().catch(() => {});
  try {
    await work();
  } finally {
    done.abort();
    await repeating;
  }
}
