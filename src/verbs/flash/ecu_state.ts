// What a flash that ended early has probably left in the ECU.
import type { Failure } from "../../common/failure.ts";
import type { ECU_STATES } from "../../contract/verbs/flash.ts";
import type { FlashStep } from "../../protocols/firmware/flash_steps.ts";
import { Refused } from "../diag/conversation.ts";

export type EcuState = typeof ECU_STATES[number];

export const ECU_STATE_TEXTS: Record<EcuState, string> = {
  unchanged: "Nothing was erased or written, so the ECU should still have the software that it had. " +
    "If it has entered its bootloader, it leaves that when its session lapses or at a reset.",
  incomplete: "The ECU's software is probably erased or only partly written, and will not run. " +
    "Keep the ECU powered, and flash it again.",
  unchecked:
    "The whole image was written, but the ECU has not confirmed that it is good, and may refuse to start it. " +
    "Keep the ECU powered, and flash it again.",
  not_started: "The image was written and passed the recipe's checks, but the requests after those did not complete. " +
    "The ECU may still be in its bootloader: reset it, and read its version.",
  flashed: "The image was written, and passed the recipe's checks.",
};

/** The negative responses by which an ECU says that it did not begin what was asked. */
const NOT_BEGUN = [0x11, 0x12, 0x13, 0x21, 0x22, 0x24, 0x31, 0x33, 0x7e, 0x7f];

/** `reached` are the steps that were begun, of which the last failed. `hasSent` says whether that one sent anything. */
export function stateAfter(reached: FlashStep[], failure: Failure, hasSent: boolean): EcuState {
  const last = reached.at(-1);
  const phase = last?.phase;
  if (phase === "after") return "not_started";
  if (phase === "check") return "unchecked";
  // A request that is repeated while the ECU is busy may have been accepted before it was refused.
  const isAskedOnce = last?.kind === "request" && !last.busy;
  const wasHarmless = !hasSent || isAskedOnce && failure instanceof Refused && NOT_BEGUN.includes(failure.nrc);
  const mayHaveActed = wasHarmless ? reached.slice(0, -1) : reached;
  const writes = ({ phase, kind }: FlashStep): boolean => kind === "request" && ["erase", "download"].includes(phase);
  return mayHaveActed.some(writes) ? "incomplete" : "unchanged";
}
