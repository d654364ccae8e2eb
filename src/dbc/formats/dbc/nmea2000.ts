import { NULL_ADDRESS, pgnOf, sourceAddress } from "../../../protocols/j1939/identifier.ts";
import type { ProblemLog } from "../../problems.ts";
import type { MessageDraft } from "../shared/drafts.ts";

/**
 * canboat's NMEA 2000 DBC names no protocol. Its messages are called `PGN_<number>_<name>`, and have an ID that holds
 * that PGN, with placeholders for the priority and the addresses.
 */
export function recogniseNmea2000(drafts: MessageDraft[], problems: ProblemLog): void {
  const found = drafts.filter(({ name, id, extended }) =>
    extended && sourceAddress(id) === NULL_ADDRESS && /^PGN_(\d+)(_|$)/.exec(name)?.[1] === String(pgnOf(id))
  );
  for (const draft of found) {
    draft.protocol = "nmea2000";
    // These two stand for a packet's counter and bytes, and mean nothing in the message that the packets make.
    draft.isOpaqueFast = draft.signals.some(({ name }) => name === "fastPacketData");
    if (draft.isOpaqueFast) draft.signals = [];
  }
  if (found.length === 0) return;
  problems.addUrgent(
    "assumed",
    `read as NMEA 2000: its messages that are named for their PGN (${found.length} of ${drafts.length}) are matched ` +
      "by PGN, whatever the priority and addresses",
  );
}
