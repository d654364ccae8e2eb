import { arbId, type FrameKey } from "../../../can/frame.ts";
import { Failure, listSome, quote, shorten } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { type Bus, isFrame, layoutKey, type MessageDraft } from "./drafts.ts";
import { keyOfDraft } from "./finish.ts";

/** The messages of all the buses, as if they were one. */
export function messagesOf(chosen: Bus[], problems: ProblemLog): MessageDraft[] {
  const lists = chosen.map((bus) => bus.messages().filter(isFrame));
  if (lists.length <= 1) return lists[0] ?? [];
  const names = listSome(chosen.map(({ name = "one without a name" }) => shorten(name, 40)), 6);
  problems.addUrgent(
    "assumed",
    `all ${chosen.length} buses are loaded as one; choose one with ALIAS@bus:NAME=PATH. They are ${names}`,
  );
  const shared = sharedKeys(lists);
  if (shared.length > 0) {
    problems.addUrgent(
      "assumed",
      `the buses share IDs, whose frames decode by each definition: ${listSome(shared.map(arbId), 12)}`,
    );
  }
  return withoutCopies(lists);
}

/** The bus of that name, or else every one. A name that none has is refused. */
export function chooseBuses(
  buses: Bus[],
  { bus: wanted, isOneOfSeveral }: { bus?: string; isOneOfSeveral?: boolean },
): Bus[] {
  if (wanted === undefined || isOneOfSeveral && buses.every(({ name }) => name === undefined)) return buses;
  const exact = buses.filter(({ name }) => name === wanted);
  const found = exact.length > 0 ? exact : buses.filter(({ name }) => name?.toLowerCase() === wanted.toLowerCase());
  if (found.length > 0) return found;
  const names = buses.flatMap(({ name }) => name ?? []);
  const cause = `there is no bus ${quote(wanted)}`;
  throw names.length > 0
    ? new Failure("dbc_error", `${cause}; the file has ${listSome(names, 100)}`, "Name one of them.")
    : new Failure("dbc_error", `${cause}; the file names none`, "Leave out the bus.");
}

function sharedKeys(lists: MessageDraft[][]): FrameKey[] {
  const keys = lists.flatMap((list) => [...new Set(list.flatMap((draft) => keyOfDraft(draft) ?? []))]);
  return [...Map.groupBy(keys, (key) => key)].flatMap(([key, uses]) => uses.length > 1 ? [key] : []);
}

/** A frame that a gateway passes on unchanged is one message, however many buses list it. */
function withoutCopies(lists: MessageDraft[][]): MessageDraft[] {
  const groups = Map.groupBy(lists.flat(), (draft) => `${keyOfDraft(draft)} ${draft.name}`);
  return [...groups.values()].flatMap((group) => {
    if (group.length === 1) return group;
    return [...Map.groupBy(group, contentKey).values()].map((copies) => ({
      ...copies[0],
      senders: [...new Set(copies.flatMap(({ senders = [] }) => senders))],
    }));
  });
}

function contentKey({ len, fd, brs, protocol, signals, damage, unsupported }: MessageDraft): string {
  const layouts = signals.map((signal) => [layoutKey(signal), signal.min, signal.max, signal.branch?.ranges]);
  return JSON.stringify([len, fd, brs === true, protocol, layouts, damage, unsupported]);
}
