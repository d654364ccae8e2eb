import { MAX_EXTENDED_ID, MAX_STANDARD_ID } from "../../../can/frame.ts";
import { hexDigits } from "../../../common/hex.ts";
import { addressKey, type Dictionary } from "../../../protocols/canopen/dictionary.ts";
import { isServiceId, MAX_NODE } from "../../../protocols/canopen/network.ts";
import type { ProblemLog } from "../../problems.ts";
import type { MessageDraft } from "../shared/drafts.ts";
import { Problem } from "../shared/problem.ts";

const DISABLED = 1 << 31;
const EXTENDED = 1 << 29;

/** The whole number that the file gives an object, if it gives one. */
export function settingOf({ entries }: Dictionary, index: number, subindex = 0): number | undefined {
  const value = entries.get(addressKey({ index, subindex }))?.initial;
  return typeof value === "bigint" ? Number(value) : undefined;
}

export function isDisabled(cobId: number): boolean {
  return (cobId & DISABLED) !== 0;
}

/** The frames that a COB-ID stands for. */
export function identityOf(cobId: number): { id: number; extended: boolean } {
  const [id, extended] = [cobId & MAX_EXTENDED_ID, (cobId & EXTENDED) !== 0];
  const text = `its ID 0x${hexDigits(id, 3)}`;
  if (!extended && id > MAX_STANDARD_ID) throw new Problem(`${text} needs 29 bits, but is not marked so`);
  if (!extended && isServiceId(id)) throw new Problem(`${text} is reserved for NMT, SDO or heartbeat`);
  return { id, extended };
}

/** Whether a COB-ID is the ID that the standard predefines, but without any node's number. */
export function isBareBase(cobId: number, base: number): boolean {
  return (cobId & (EXTENDED | MAX_EXTENDED_ID)) === base;
}

/**
 * Nodes that are built on CANopenNode store the bare base, and add their own number to it. So a maker's default means
 * the node's predefined ID. A value that someone chose (`isChosen`) may be meant as it stands, as for a PDO to all nodes.
 */
export function bareBaseIdentity(
  { name, line, base, isChosen }: { name: string; line: number; base: number; isChosen: boolean },
  { node }: Dictionary,
  problems: ProblemLog,
): { id: number; extended: boolean } {
  const [bare, own] = [base, base + node].map((id) => `0x${hexDigits(id, 3)}`);
  const outcome = isChosen
    ? `it is used as it stands, but some nodes add their ID and use ${own}`
    : `it is taken as ${own}, as nodes that add their ID use it`;
  problems.addUrgent("assumed", `${name} has the COB-ID ${bare}, without a node ID; ${outcome}`, line);
  return identityOf(isChosen ? base : base + node);
}

/** A file that was saved from one node often has that node's IDs written out. `base` is the message's ID less the node's. */
export function warnIfAnothers(draft: MessageDraft, base: number, { node }: Dictionary, problems: ProblemLog): void {
  const { name, id, extended, line } = draft;
  const owner = id - base;
  if (extended || owner === node || owner < 1 || owner > MAX_NODE) return;
  const text = `the file puts ${name} on 0x${hexDigits(id, 3)}, which is usually node ${owner}'s, not node ${node}'s`;
  problems.addUrgent("assumed", text, line);
}

export function senderName({ node }: Dictionary): string {
  return `node${node}`;
}
