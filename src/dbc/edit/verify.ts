// No edit is trusted: the new text is read as a whole, and compared with the old.
import { Failure, listSome } from "../../common/failure.ts";
import type { CheckedDatabase } from "../check/mod.ts";
import type { AspectName, Change } from "../compare/change.ts";
import { describeChange } from "../compare/mod.ts";
import { type DatabaseProblem, isError } from "../problems.ts";

/** What an edit is aimed at: each message and signal by its name before and after. */
export interface Aim {
  messages: string[];
  signals?: string[];
  /** The properties that may change, of the message and of the signal. Without this, any may. */
  aspects?: { message: Set<AspectName>; signal: Set<AspectName> };
}

/** Refuses an edit that adds an error or makes one worse, and gives the lesser problems that it adds. After a renumbering, only their counts tell. */
export function addedProblems(
  before: CheckedDatabase,
  after: CheckedDatabase,
  aim: Aim | "renumbered" = { messages: [] },
): DatabaseProblem[] {
  // Lines move, and a renamed signal's old overlap is no new one. So a problem is known by its rule and its subject.
  const identity = ({ rule, message, signal, other, text }: DatabaseProblem): string => {
    if (aim === "renumbered") return rule;
    if (message === undefined) return rule === "dangling_reference" || rule === "attribute_range" ? text : rule;
    const isAimed = aim.messages.includes(message);
    const names = [signal, other].map((name) => isAimed && aim.signals?.includes(name!) ? "" : name);
    return JSON.stringify([rule, isAimed || message, ...names]);
  };
  const known = Map.groupBy(before.problems, identity);
  const added = after.problems.filter((problem) => {
    const old = known.get(identity(problem))?.shift();
    return !old || aim !== "renumbered" && (problem.extent ?? 0) > (old.extent ?? 0);
  });
  // A catalogue of more messages than any one bus carries must still be able to grow.
  const errors = added.filter((problem) => isError(problem) && !(problem.rule === "bus_load" && known.has("bus_load")));
  if (errors.length === 0) return added;
  throw new Failure(
    "dbc_error",
    `The file is not changed, because the edit would add or worsen ${errors.length === 1 ? "an error" : "errors"}: ${
      listSome(errors.map(({ rule, text }) => `${text} (${rule})`), 5)
    }.`,
    "Give other values, or first change what is in the way. {{schema}} with {{.dbc}} shows what is there.",
    { reason: "adds_error" },
  );
}

/** Refuses any change that was not asked for. In a file with repeated IDs or names, one statement can be about several things. */
export function refuseSideEffects(changes: Change[], { messages, signals, aspects }: Aim): void {
  const aimed = new Set(messages);
  const stray = changes.find((change) => {
    if (!aimed.has(change.message)) return true;
    if (!aspects) return false;
    if (change.signal === undefined) return !aspects.message.has(change.aspect);
    // A message that is mended gets back the signals whose presence could not be told.
    if (change.aspect === "existence" && !change.breaking) return false;
    return !signals?.includes(change.signal) || !aspects.signal.has(change.aspect);
  });
  if (!stray) return;
  throw new Failure(
    "dbc_error",
    `The file is not changed, because the edit would also change something else (${describeChange(stray)}).`,
    "If IDs or names are repeated, give each its own first; {{dbc_check}} lists them. Otherwise use a text editor.",
    { reason: "side_effect" },
  );
}
