import { listSome } from "../../../common/failure.ts";
import type { Output } from "../../../contract/registry.ts";
import { indent, phrase, plural, table } from "../layout.ts";

type Result = Output<"diag_scan">;

const SKIPS: Record<Result["skipped"][number]["reason"], string> = {
  in_use: "in use",
  ordinary_message: "ordinary messages",
  policy: "barred by the policy",
};

export function scanLines({ ecus, skipped, skipped_omitted, probed, dry_run, arb_ids = [] }: Result): string[] {
  const summary = dry_run
    ? `Dry run: would probe ${plural(probed, "ID")}${probed > 0 ? `: ${listSome(arb_ids, 12)}` : ""}.`
    : `Found ${plural(ecus.length, "ECU")} by probing ${plural(probed, "ID")}.`;
  const skips = [...Map.groupBy(skipped, ({ reason }) => reason)].map(([reason, group]) =>
    `Skipped as ${SKIPS[reason]}: ${listSome(group.map(({ arb_id }) => arb_id))}`
  );
  return [...ecus.flatMap(ecuLines), summary, ...skips, ...skipped_omitted ? [`Skipped ${skipped_omitted} more.`] : []];
}

function ecuLines({ request_id, reply_id, identification, dtcs, dtc_count }: Result["ecus"][number]): string[] {
  const faults = dtcs
    ? dtcs.map(({ code, text }) => phrase([code, text && `(${text})`], " ")).join(", ") || "none"
    : dtc_count ?? "not read";
  return [
    `${request_id}, answering on ${reply_id}`,
    ...indent(table([...Object.entries(identification), ["fault codes", faults]])),
  ];
}
