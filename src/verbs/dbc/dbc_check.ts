import { invalid, shorten } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Change } from "../../dbc/compare/change.ts";
import { compareDatabases } from "../../dbc/compare/mod.ts";
import { type DatabaseProblem, isError, isOpenQuestion, RULES } from "../../dbc/problems.ts";
import { someWarnings } from "../shared/results.ts";
import { paginate, sizeOf } from "../shared/paging.ts";
import { checkFile } from "./check_file.ts";
import { fitFile, fitFolder, type Fitting } from "./fits.ts";

type Result = Output<"dbc_check">;

const MAX_TEXT_LENGTH = 1000;

export async function dbcCheck(input: Input<"dbc_check">, context: CallContext): Promise<Result> {
  const { path, against, trace, bitrate_data: dataBitrate } = input;
  if ((await Deno.stat(path).catch(() => undefined))?.isDirectory) {
    if (trace !== undefined && against === undefined) {
      return resultOf(input, [], undefined, await fitFolder(input, context));
    }
    throw invalid(
      `${path} is a folder, whose databases can only be ranked.`,
      "Give one file; or give {{.trace}}, without {{.against}}.",
    );
  }
  const database = await checkFile(path, { ...input, dataBitrate, isOneOfSeveral: against !== undefined });
  if (database.ecu && trace !== undefined) {
    throw invalid(
      `${path} describes an ECU's services and no frames, so it cannot be scored against a trace.`,
      "{{trace_decode}} with it as {{.dbc}} shows the answers that it decodes.",
    );
  }
  const old = against === undefined ? undefined : await checkFile(against, { ...input, isOneOfSeveral: true });
  const fitting = trace === undefined ? undefined : await fitFile(database, input, context);
  const unread = old?.problems.filter(({ rule }) => rule === "unreadable" || rule === "invalid_id").length;
  const caveat = unread && `${unread} parts of ${against} could not be read, so changes to those are not listed.`;
  return resultOf(input, database.problems, old && compareDatabases(old, database), fitting, caveat);
}

/** The three lists are paged as one. What the call asked for comes first, since a file may have hundreds of old problems. */
function resultOf(
  input: Input<"dbc_check">,
  found: DatabaseProblem[],
  changes?: Change[],
  fitting?: Fitting,
  caveat?: string | 0,
): Result {
  const problems = [...fitting?.problems ?? [], ...found];
  const errors = problems.filter(isError).length;
  const isOpen = errors === 0 && problems.some(isOpenQuestion);
  const warnings = someWarnings(caveat, ...fitting?.warnings ?? []);
  const { page, ...paging } = paginate(
    [...fitting?.fits ?? [], ...changes?.map(changeResult) ?? [], ...problems.map(problemResult)],
    input,
    (item) => "text" in item ? { ...item, text: shorten(item.text, MAX_TEXT_LENGTH) } : item,
    sizeOf(warnings ?? []),
  );
  return {
    passed: errors === 0 && !isOpen,
    inconclusive: isOpen || undefined,
    counts: {
      errors,
      warnings: problems.length - errors,
      changes: changes?.length,
      breaking: changes?.filter(({ breaking }) => breaking).length,
    },
    problems: page.filter((item) => "rule" in item),
    changes: changes && page.filter((item) => "breaking" in item),
    fits: fitting && page.filter((item) => "score" in item),
    ...paging,
    warnings,
  };
}

function changeResult({ message, signal, breaking, text }: Change): NonNullable<Result["changes"]>[number] {
  return { message, signal, breaking, text };
}

function problemResult({ rule, line, message, signal, text }: DatabaseProblem): Result["problems"][number] {
  return { rule, severity: RULES[rule], line, message, signal, text };
}
