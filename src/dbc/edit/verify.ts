// No edit is trusted: the new text is read as a whole, and compared with the old.
import { Failure, listSome } from "../../common/failure.ts";
import type { CheckedDatabase } from "../check/mod.ts";
import type { Change } from "../compare/change.ts";
import { describeChange } from "../compare/mod.ts";
import { type DatabaseProblem, isError } from "../problems.ts";

/** What an edit is aimed at: each message and signal by its name before and after. */
export interface Aim {
  messages: string[];
  signals?: string[];
}

/** Refuses an edit that adds an error, and gives the lesser problems that it adds. After a renumbering, only their counts tell. */
export function addedProblems(
  before: CheckedDatabase,
  after: CheckedDatabase,
  aim: Aim | "renumbered" = { messages: [] },
): DatabaseProblem[] {
  // Lines move, and a renamed signal's old overlap is no new one. So a problem is known by its rule and its subject.
  const identity = ({ rule, message, signal, other, text }: DatabaseProblem): string => {
    if (aim === "renumbered") return rule;
    if (message === undefined) return rule === "dangling_reference" ? text : rule;
    const isAimed = aim.messages.includes(message);
    const names = [signal, other].map((name) => isAimed && aim.signals?.includes(name!) ? "" : name);
    return JSON.stringify([rule, isAimed || message, ...names]);
  };
  const known = Map.groupBy(before.problems, identity);
  const added = after.problems.filter((problem) => !known.get(identity(problem))?.pop());
  const errors = added.filter(isError);
  if (errors.length === 0) return added;
  throw new Failure(
    "dbc_error",
    `The file is not changed, because the edit would add ${errors.length === 1 ? "an error" : "errors"}: ${
      listSome(errors.map(({ rule, text }) => `${text} (${rule})`), 5)
    }.`,
    "Give other values, or first change what is in the way. {{schema}} with {{.dbc}} shows what is there.",
    { reason: "adds_error" },
  );
}

/** In a file with repeated IDs or names, one statement can be about several messages or signals. */
export function refuseSideEffects(changes: Change[], { messages, signals }: Aim): void {
  const aimed = new Set(messages);
  const stray = changes.find((change) => {
    if (!aimed.has(change.message)) return true;
    return signals && change.signal !== undefined && !signals.includes(change.signal);
  });
  if (!stray) return;
  throw new Failure(
    "dbc_error",
    `The file is not changed, because the edit would also change something else (${describeChange(stray)}).`,
    "Give repeated IDs and names their own first; {{dbc_check}} lists them.",
  );
}
