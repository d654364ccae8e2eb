import type { Output } from "../../../contract/registry.ts";
import { phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { outcomeWord, pageFooter } from "./parts.ts";

export function dbcCheckLines(result: Output<"dbc_check">): string[] {
  const { counts, problems, changes = [], fits = [] } = result;
  const fitRows = fits.map((fit) => [
    fit.score.toFixed(3),
    `${fit.ids_matched} of ${fit.ids_seen}`,
    `${fit.messages_seen} of ${fit.messages_defined}`,
    fit.agreement.toFixed(2),
    fit.verdict,
    phrase([fit.path, fit.bus && `(bus ${fit.bus})`], " "),
  ]);
  const summary = phrase([
    plural(counts.errors, "error"),
    plural(counts.warnings, "warning"),
    counts.changes !== undefined && `${plural(counts.changes, "change")} (${counts.breaking} breaking)`,
  ]);
  return [
    ...fits.length > 0 ? table(fitRows, ["SCORE", "IDS", "MESSAGES", "AGREEMENT", "VERDICT", "DATABASE"]) : [],
    ...fits[0]?.misfits ? [`The first disagrees with the trace: ${fits[0].misfits}`] : [],
    ...table(
      changes.map((
        { breaking, message, signal, text },
      ) => [breaking && paint("red", "BREAKING"), phrase([message, signal], "."), text]),
    ),
    ...table(problems.map(({ severity, line, rule, text }) => [
      paint(severity === "error" ? "red" : "yellow", severity),
      line !== undefined && `line ${line}`,
      rule,
      text,
    ])),
    ...pageFooter(result),
    `${outcomeWord(result)}  ${summary}`,
  ];
}

export function dbcEditLines({ path, written, diff }: Output<"dbc_edit">): string[] {
  if (!diff && !written) return [`${path} is already so.`];
  const colours = { "+": "green", "-": "red" } as const;
  const lines = diff.split("\n").map((line) => paint(colours[line[0] as "+" | "-"] ?? "dim", line));
  return [...lines, written ? `Saved ${path}` : `Dry run: ${path} is not changed.`];
}
