import type { ProblemLog } from "../../problems.ts";
import {
  arbId,
  FD,
  type FrameKey,
  isExtended,
  isPossible,
  keyFor,
  MAX_EXTENDED_ID,
  MAX_STANDARD_ID,
} from "../../../can/frame.ts";
import { FIRST_PROPRIETARY_FAST, isFastPacket } from "../../../protocols/j1939/fast_packet.ts";
import { pgnOf } from "../../../protocols/j1939/identifier.ts";
import { markSpecialValues } from "../../labels.ts";
import type { Message, Protocol } from "../../model.ts";
import { MAX_DEFINITIONS_PER_ID } from "./bounds.ts";
import type { MessageDraft } from "./drafts.ts";
import { UniqueNames } from "./names.ts";
import { SignalFinisher } from "./finish_signals.ts";

const OPAQUE_FAST = "canboat's DBC has no fields for fast packets; bit fields such as bits8:16 read them";

/** The draft's identity; nothing if no frame can have it. */
export function keyOfDraft({ id, extended }: Pick<MessageDraft, "id" | "extended">): FrameKey | undefined {
  return id <= MAX_EXTENDED_ID ? keyFor(id, extended || id > MAX_STANDARD_ID) : undefined;
}

/** Checks a file's drafts, and gives the messages that they describe. `protocol` overrides what the file says. */
export function finishMessages(drafts: MessageDraft[], problems: ProblemLog, protocol?: Protocol): Message[] {
  const definitions = Map.groupBy(drafts, keyOfDraft);
  const names = new UniqueNames(problems);
  const signals = new SignalFinisher(problems);
  const messages = drafts.flatMap((draft): Message[] => {
    const { name, line, len } = draft;
    const key = keyOfDraft(draft);
    const subject = { message: name };
    const twins = definitions.get(key)!;
    if (key === undefined) {
      problems.add("invalid_id", `skipped ${name}: its ID ${draft.id} does not fit 29 bits`, line, subject);
      return [];
    }
    if (twins.length > MAX_DEFINITIONS_PER_ID) {
      problems.addUrgent(
        "duplicate_id",
        `skipped ${name}: over ${MAX_DEFINITIONS_PER_ID} messages share its ID`,
        line,
        subject,
      );
      return [];
    }
    if (twins[0] !== draft) {
      problems.add("duplicate_id", `${name} has the same ID as ${twins[0].name}`, line, {
        ...subject,
        other: twins[0].name,
      });
    }
    if (isExtended(key) && !draft.extended) {
      problems.add(
        "frame_format",
        `${name} has no extended flag, but ${arbId(key)} can only be an extended ID`,
        line,
        subject,
      );
    }
    const follows = isExtended(key) ? protocol ?? draft.protocol : undefined;
    const j1939 = follows !== undefined;
    const fd = draft.fd || len > 8 && !j1939;
    // A container's length is only the most that it may hold.
    if (
      !j1939 && !draft.container && draft.serviceByte === undefined && !isPossible({ id: 0, flags: fd ? FD : 0, len })
    ) {
      problems.add("invalid_length", `${name} is ${len} bytes long, which no frame is`, line, subject);
    }
    if (j1939 && len > 8 && draft.branchLengths) {
      draft.unsupported.push("it takes several frames, and its branches differ in length");
    }
    const message: Message = {
      ...signals.finish(draft),
      container: draft.container,
      serviceByte: draft.serviceByte,
      damage: reportFaults(draft, problems) ?? (draft.isOpaqueFast ? OPAQUE_FAST : undefined),
      name: names.take(name, line),
      key,
      len,
      fd,
      brs: fd && draft.brs === true,
      isBrsUnstated: fd && draft.brs === undefined,
      j1939,
      nmea2000: follows === "nmea2000",
      fast: follows === "nmea2000" && comesFast(draft, pgnOf(key)),
      cycleMs: draft.cycleMs! > 0 && draft.cycleMs! < Infinity ? draft.cycleMs : undefined,
      senders: draft.senders,
      comment: draft.comment,
      unusedBits: draft.unusedBits,
    };
    return [problems.noteLine(message, line)];
  });
  messages.filter(({ j1939 }) => j1939).forEach(markSpecialValues);
  if (protocol && !messages.some(({ j1939 }) => j1939)) {
    problems.addUrgent("assumed", `the protocol ${protocol} changes nothing: no message has an extended ID`);
  }
  return messages;
}

/** Makers also use the proprietary fast groups for single frames, so there a short definition is taken at its word. */
function comesFast({ isOpaqueFast = false, len }: MessageDraft, pgn: number): boolean {
  return isOpaqueFast || isFastPacket(pgn) && (len > 8 || pgn < FIRST_PROPRIETARY_FAST);
}

/** Warns of each reason why the message cannot be sent, and returns the first. */
function reportFaults({ name, line, damage, unsupported }: MessageDraft, problems: ProblemLog): string | undefined {
  const faults = [
    ...damage.map((cause) => ({ rule: "damaged", text: `${name} is damaged and cannot be sent: ${cause}` } as const)),
    ...unsupported.map((cause) => ({ rule: "unsupported", text: `${name} cannot be sent: ${cause}` } as const)),
  ];
  faults.forEach(({ rule, text }, index) =>
    problems[index === 0 ? "addUrgent" : "add"](rule, text, line, { message: name })
  );
  return damage[0] ?? unsupported[0];
}
