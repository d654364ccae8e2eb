import { MIN_INTERVALS } from "../../analysis/check/beat.ts";
import { mostTellingFirst } from "../../analysis/check/causes.ts";
import { compare } from "../../analysis/check/comparison.ts";
import type { Finding } from "../../analysis/check/finding.ts";
import { finish } from "../../analysis/discovery/work.ts";
import { arbId } from "../../can/frame.ts";
import { roundToMicros, seconds, wallOffset } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { checkCreatable } from "../../common/files.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { paginate, sizeOf } from "../shared/paging.ts";
import { type Report, writeReport } from "../shared/report.ts";
import { someWarnings } from "../shared/results.ts";
import type { Baseline } from "./baseline.ts";
import { verdictsOf } from "./cases.ts";
import { doubtsOf, shortfalls } from "./doubts.ts";
import { examine, type Setting } from "./examination.ts";
import { roll } from "./roll.ts";
import type { Scope } from "./scope.ts";
import { callThatShows } from "./showing.ts";

const MOST_IDS_LISTED = 64;
const UNFINISHED = "The recording is not finished, and has no other messages, so these may all have stopped. " +
  "Stop the recording first, or check only a span of it.";

type Result = Output<"message_check">;

export interface Check {
  setting: Setting;
  scope: Scope;
  baseline?(): Promise<Baseline>;
  report?: Report;
}

export async function messageCheck(input: Input<"message_check">, check: Check): Promise<Result> {
  const { setting, scope, report } = check;
  const { evidence } = setting;
  const { isFile, signal } = evidence;
  const startedAt = performance.now();
  if (report) await checkCreatable(report.path, report.overwrite);
  // Live, the span ends at the call, however long the baseline takes to read.
  const asked = await setting.span(input.window);
  const baseline = await check.baseline?.();
  if (baseline?.portrait.messages.values().every(({ count }) => count <= MIN_INTERVALS)) throw emptyBaseline(input);
  const examination = await examine(setting, scope, asked, input, baseline?.portrait);
  const remarks = await evidence.warnings();

  const { scene, portrait } = examination;
  const { survey, span } = scene;

  const own = baseline
    ? await finish(compare({ scene, own: portrait, good: baseline.portrait, labelOf: scope.labelOf }), signal)
    : portrait.findings;
  const attendance = roll(scope, scene, own, baseline !== undefined);
  const findings = mostTellingFirst([...own, ...attendance.findings]);
  const zero = isFile ? 0 : span.from;
  const doubts = [...doubtsOf(examination, scope, zero, baseline), ...shortfalls(input, span), ...attendance.doubts];
  const faults = findings.filter(({ isFault }) => isFault).length;
  const watches = survey.watches.filter(({ subject }) => subject.isWanted);
  const sent = [...survey.sent].filter((key) => scope.definitionsOf(key)).map(arbId);
  const shared = watches.filter(({ key }) => (scope.definitionsOf(key)?.length ?? 0) > 1).map(({ label }) => label);
  const isEndUnknown = isFile && scope.isAsked && input.to === undefined && setting.endsAt?.() === undefined &&
    watches.length > 0 && watches.length === survey.watches.length;
  if (isEndUnknown && setting.isUnfinished?.()) doubts.push(UNFINISHED);
  const rest = {
    faults,
    checked: {
      messages: watches.length,
      // The frames that carried a polled value are counted already.
      frames: watches.reduce((total, { stats, subject }) => total + (subject.isPolled ? 0 : stats.count), 0),
      counters: watches.reduce((total, { counters }) => total + counters.length, 0),
      checksums: watches.filter(({ checksum }) => checksum).length,
    },
    bus: survey.bus.load(span),
    duration_s: seconds(roundToMicros(span.to - span.from)),
    start_unix_ms: isFile ? undefined : roundToMicros(zero + wallOffset()),
    report: report?.path,
    warnings: someWarnings(
      ...doubts,
      isEndUnknown && !setting.isUnfinished?.() &&
        "The trace does not say when it ended, and has no other messages. So if these all stopped at its end, that is not seen.",
      sent.length > 0 &&
        `Frames that this side sent itself were not checked: ${
          listSome(sent, 5)
        }. The argument include_tx takes them in.`,
      shared.length > 0 && `Where several databases describe an ID, only one was used: ${listSome(shared, 5)}.`,
      ...remarks,
      ...baseline?.warnings.map((warning) => `Of the baseline: ${warning}`) ?? [],
    ),
  };
  const describe = (finding: Finding): Result["findings"][number] => {
    const { kind, isFault, keys, signal, from, to, count, text } = finding;
    const label = keys.length === 1 ? scope.labelOf(keys[0]) : undefined;
    const name = finding.name ?? (label === arbId(keys[0]) ? undefined : label);
    return {
      kind,
      severity: isFault ? "fault" : "note",
      arb_ids: keys.slice(0, MOST_IDS_LISTED).map(arbId),
      arb_ids_omitted: Math.max(0, keys.length - MOST_IDS_LISTED) || undefined,
      name,
      signal,
      from_s: seconds(roundToMicros(from - zero)),
      to_s: seconds(roundToMicros(to - zero)),
      count,
      text: `${text} See: ${callThatShows({ ...finding, name }, input, scene)}`,
    };
  };
  const passed = faults === 0 && doubts.length === 0;
  if (report) {
    const ms = performance.now() - startedAt;
    const facts = { input, scene, findings, doubts, unseen: attendance.unseen, describe, passed, ms };
    await writeReport(report, { ...verdictsOf(facts), warnings: rest.warnings });
  }
  const { page, ...paging } = paginate(findings, input, describe, sizeOf(rest));
  return { passed, inconclusive: !passed && faults === 0 || undefined, findings: page, ...paging, ...rest };
}

function emptyBaseline({ filter, sender }: Input<"message_check">): Failure {
  const whose = (filter ?? sender) === undefined ? "" : " of the messages that were asked for";
  const hint = "Give a {{.baseline}} and a {{.baseline_span}} that hold a good run.";
  return new Failure("not_found", `The baseline has too few received frames${whose} to compare with.`, hint, {
    reason: "no_frames",
  });
}
