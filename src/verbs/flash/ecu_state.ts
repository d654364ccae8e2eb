// What a flash has probably left in the ECU.
import type { Failure } from "../../common/failure.ts";
import type { ECU_STATES } from "../../contract/verbs/flash.ts";
import type { FlashStep } from "../../protocols/firmware/flash_steps.ts";
import type { Session } from "../../session/session.ts";
import { Refused } from "../diag/conversation.ts";

export type EcuState = typeof ECU_STATES[number];

export interface EcuReport {
  state: EcuState;
  text: string;
}

/** How far a flash got. */
export interface Ending {
  /** The steps that were begun. If there is a `failure`, it is that of the last. */
  reached: FlashStep[];
  failure?: Failure;
  /** Whether the last step sent anything. */
  hasSent: boolean;
  /** Whether a check was let pass without a good answer. */
  hasOpenCheck: boolean;
}

const TEXTS = {
  unchanged: "This flash erased and wrote nothing, so the ECU should be as it was before. " +
    "If it has entered its bootloader, it leaves that when its session lapses or at a reset.",
  incomplete: "The ECU's software is probably erased or only partly written, and will not run. " +
    "Keep the ECU powered, and flash it again.",
  unchecked:
    "The whole image was written, but the ECU has not confirmed that it is good, and may refuse to start it. " +
    "Keep the ECU powered, and flash it again.",
  not_started: "The requests after the checks did not complete. " +
    "The ECU may still be in its bootloader: reset it, and read its version.",
};

const ERASE_MEMORY = "3101ff00";

/** The ECUs that each session's flashes have left without good software. */
const damaged = new WeakMap<Session, Map<string, "incomplete" | "unchecked">>();

/** The negative responses by which an ECU says that it did not begin what was asked. */
const NOT_BEGUN = [0x11, 0x12, 0x13, 0x21, 0x22, 0x24, 0x31, 0x33, 0x7e, 0x7f];

/** Says how a flash has left the ECU that `ecuId` stands for, and remembers that for the next flash. */
export function concludeState(session: Session, ecuId: string, ending: Ending): EcuReport {
  const known = damaged.getOrInsert(session, new Map());
  const state = ending.failure && stateAfter(ending);
  if (state === "unchanged") {
    const earlier = known.get(ecuId);
    if (!earlier) return { state, text: TEXTS.unchanged };
    return { state: earlier, text: `This flash changed nothing, but an earlier one failed. ${TEXTS[earlier]}` };
  }
  if (state === "incomplete" || state === "unchecked") {
    known.set(ecuId, state);
    return { state, text: TEXTS[state] };
  }
  known.delete(ecuId);
  if (ending.hasOpenCheck) {
    const text =
      "The image was written, but the ECU did not pass an optional check. Read its version before relying on it.";
    return { state: "unchecked", text };
  }
  const written = ending.reached.some(({ phase, kind }) => phase === "check" && kind === "request")
    ? "The image was written, and passed the recipe's checks."
    : "The image was written. The recipe's list of checks has no request.";
  return state ? { state, text: `${written} ${TEXTS[state]}` } : { state: "flashed", text: written };
}

function stateAfter({ reached, failure, hasSent, hasOpenCheck }: Ending): keyof typeof TEXTS {
  const last = reached.at(-1);
  if (last?.phase === "after") return hasOpenCheck ? "unchecked" : "not_started";
  if (last?.phase === "check") return "unchecked";
  // A request that is repeated while the ECU is busy may have been accepted before it was refused.
  const isAskedOnce = last?.kind === "request" && !last.busy;
  const wasTurnedDown = failure instanceof Refused && !failure.wasPending && NOT_BEGUN.includes(failure.nrc);
  const mayHaveActed = !hasSent || isAskedOnce && wasTurnedDown ? reached.slice(0, -1) : reached;
  return mayHaveActed.some(writes) ? "incomplete" : "unchanged";
}

function writes(step: FlashStep): boolean {
  if (step.kind !== "request") return false;
  return ["erase", "download"].includes(step.phase) || step.request.toHex().startsWith(ERASE_MEMORY);
}
