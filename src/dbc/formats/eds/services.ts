// The messages that every node has, beside its PDOs.
import { addressKey, type Dictionary } from "../../../protocols/canopen/dictionary.ts";
import type { ProblemLog } from "../../problems.ts";
import {
  ALL_NODES,
  BASE_IDS,
  EMCY_CODES,
  NMT_COMMANDS,
  NMT_ID,
  NMT_STATES,
} from "../../../protocols/canopen/network.ts";
import type { ValueTable } from "../../model.ts";
import { draftMessage, draftSignal, type GivenSignal, type MessageDraft, type SignalDraft } from "../shared/drafts.ts";
import { attempt } from "../shared/problem.ts";
import { identityOf, isDisabled, senderName, settingOf, warnIfAnothers } from "./cob_id.ts";

const OBJECTS = { syncId: 0x1005, emcyId: 0x1014, heartbeatTime: 0x1017, syncCounter: 0x1019 };
/** They come from the standard, and from no line of the file. */
const line = 1;

export function serviceDrafts(dictionary: Dictionary, problems: ProblemLog): MessageDraft[] {
  return Object.entries({ Heartbeat: heartbeat, EMCY: emergency, NMT: command, SYNC: sync }).flatMap(([name, build]) =>
    attempt(
      () => build(dictionary, problems),
      (cause) => problems.addUrgent("unreadable", `skipped ${name}: ${cause}`),
    ) ?? []
  );
}

function signal(name: string, startBit: number, bitLength: number, rest: Partial<GivenSignal> = {}): SignalDraft {
  return draftSignal({ line, name, startBit, bitLength, ...rest });
}

function labelled(values: Record<string, number>): ValueTable {
  return { labels: new Map(Object.entries(values).map(([label, value]) => [value, label])) };
}

function heartbeat(dictionary: Dictionary): MessageDraft {
  return draftMessage({
    line,
    name: "Heartbeat",
    id: BASE_IDS.heartbeat + dictionary.node,
    extended: false,
    len: 1,
    cycleMs: settingOf(dictionary, OBJECTS.heartbeatTime),
    senders: [senderName(dictionary)],
    comment: `The NMT state of node ${dictionary.node}.`,
    // Bit 7 alternates under node guarding.
    signals: [signal("State", 0, 7, { table: labelled(NMT_STATES), initial: NMT_STATES.PRE_OPERATIONAL })],
  });
}

function emergency(dictionary: Dictionary, problems: ProblemLog): MessageDraft {
  const cobId = settingOf(dictionary, OBJECTS.emcyId);
  // Some files give 0x80 or 0, and leave it to the node to add its ID.
  const isPredefined = cobId === undefined || isDisabled(cobId) || cobId === 0 || cobId === BASE_IDS.emcy;
  const draft = draftMessage({
    line: dictionary.entries.get(addressKey({ index: OBJECTS.emcyId, subindex: 0 }))?.line ?? line,
    name: "EMCY",
    ...identityOf(isPredefined ? BASE_IDS.emcy + dictionary.node : cobId),
    len: 8,
    senders: [senderName(dictionary)],
    comment: `Sent once when an error of node ${dictionary.node} comes or goes.`,
    signals: [
      signal("ErrorCode", 0, 16, { table: labelled(EMCY_CODES), comment: "Other codes are in the device's manual." }),
      signal("ErrorRegister", 16, 8, {
        comment: "Bits 0 to 5: generic, current, voltage, temperature, communication, profile; 7: the maker's.",
      }),
      signal("VendorData", 24, 40),
    ],
  });
  warnIfAnothers(draft, BASE_IDS.emcy, dictionary, problems);
  return draft;
}

function command({ node }: Dictionary): MessageDraft {
  return draftMessage({
    line,
    name: "NMT",
    id: NMT_ID,
    extended: false,
    len: 2,
    comment: "Starts, stops or resets the node that Node names. All nodes share this ID.",
    signals: [
      // A labelled value is always in range, so these limits admit the commands and nothing else.
      signal("Command", 0, 8, { table: labelled(NMT_COMMANDS), min: NMT_COMMANDS.START, max: NMT_COMMANDS.STOP }),
      signal("Node", 8, 8, {
        table: labelled({ ALL_NODES }),
        min: node,
        max: node,
        initial: node,
        comment: `${node} is this node. 0 commands every node on the bus.`,
      }),
    ],
  });
}

function sync(dictionary: Dictionary): MessageDraft | undefined {
  const cobId = settingOf(dictionary, OBJECTS.syncId);
  if (!cobId) return undefined;
  const overflow = settingOf(dictionary, OBJECTS.syncCounter) ?? 0;
  const signals = overflow > 1 ? [signal("Counter", 0, 8, { min: 1, max: overflow })] : [];
  const comment = "Makes every node send and apply its synchronous PDOs.";
  return draftMessage({ line, name: "SYNC", ...identityOf(cobId), len: signals.length, comment, signals });
}
