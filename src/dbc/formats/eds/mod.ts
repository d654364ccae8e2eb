import { Failure } from "../../../common/failure.ts";
import type { Dictionary } from "../../../protocols/canopen/dictionary.ts";
import { MAX_NODE } from "../../../protocols/canopen/network.ts";
import type { ProblemLog } from "../../problems.ts";
import type { MessageDraft } from "../shared/drafts.ts";
import { EntryReader } from "./entries.ts";
import { readSections, type Section } from "./ini.ts";
import { parseWhole } from "./numbers.ts";
import { pdoDrafts } from "./pdos.ts";
import { serviceDrafts } from "./services.ts";

/** The objects and messages of the node that an EDS or DCF describes. `node` outranks a DCF's own. */
export function readEds(
  text: string,
  problems: ProblemLog,
  node?: number,
): { objects: Dictionary; drafts: MessageDraft[] } {
  const sections = readSections(text, problems);
  if (!sections.keys().some((name) => /^[1-9a-f][0-9a-f]{3}$/.test(name))) {
    throw new Failure(
      "dbc_error",
      "it has sections like an EDS, but no CANopen object such as [1000]",
      "Give the device's CANopen EDS or DCF; one for EtherNet/IP or DeviceNet is another format.",
    );
  }
  const id = chooseNode(sections, problems, node);
  problems.addUrgent("assumed", `the PDO mapping is the file's, and the live node ${id} may be set up differently`);
  const objects = { node: id, entries: new EntryReader(sections, id, problems).read() };
  const pdos = pdoDrafts(objects, sections, problems);
  return { objects, drafts: [...pdos, ...serviceDrafts(objects, problems)] };
}

function chooseNode(sections: Map<string, Section>, problems: ProblemLog, given?: number): number {
  // The standard itself spells it with one m.
  const section = sections.get("devicecomissioning") ?? sections.get("devicecommissioning");
  const own = Number(parseWhole(section?.values.get("nodeid")));
  const hasOwn = own >= 1 && own <= MAX_NODE;
  if (given === undefined && !hasOwn) {
    throw new Failure(
      "dbc_error",
      `it describes a CANopen device, but gives no node ID from 1 to ${MAX_NODE}`,
      "Give the node with the file, as in drive@node:5=drive.eds.",
      { reason: "needs_node" },
    );
  }
  if (given !== undefined && hasOwn && given !== own) {
    problems.addUrgent(
      "assumed",
      `the file is for node ${own}, not ${given}; IDs that it writes without $NODEID are not moved`,
    );
  }
  return given ?? own;
}
