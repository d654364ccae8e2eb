// An earlier run's passing report must not stand for a run that was refused, never reached a daemon, or died with one.
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import { errorResult } from "../contract/spelling.ts";
import { DaemonGone, DaemonSilent } from "../ipc/client.ts";
import { type Report, reportOf, scriptName, writeReport } from "../verbs/shared/report.ts";
import type { Input, VerbName } from "../contract/registry.ts";
import { pathsOf } from "../contract/validation.ts";
import { checkFiles } from "../session/file_policy.ts";
import { refuseReplacedInputs } from "../session/protected_inputs.ts";

const HEAD_BYTES = 4096;

/** Replaces the report with a failed one, makes the call, and if that is refused puts the reason in the report. */
export async function withFailedReport<T>(
  verb: VerbName,
  input: { path?: string; report?: string; overwrite?: boolean },
  { caller, signal }: CallContext,
  call: () => Promise<T>,
): Promise<T> {
  const report = reportOf(input)!;
  if (!await isReportOrAbsent(report.path)) return call();
  // Only the report's own path is admitted here, so that a refusal of the script's still ends up in it.
  await checkFiles([{ path: report.path, written: true }], true, caller.ceiling, () => []);
  await refuseReplacedInputs(pathsOf(verb, input as Input<VerbName>), () => []);
  const name = scriptName(input.path);
  const unfinished = "The run has not finished: it is still going on, or it never began, or its daemon ended first.";
  await writeFailed(report, name, "the run finishes", new Failure("not_connected", unfinished));
  try {
    return await call();
  } catch (thrown) {
    // In these cases the daemon may have written the run's own report, or may yet.
    const isOpen = signal.aborted || [DaemonGone, DaemonSilent, ConsentNeeded].some((kind) => thrown instanceof kind);
    if (!isOpen) await writeFailed(report, name, "the script is checked", Failure.from(thrown)).catch(() => {});
    throw thrown;
  }
}

function writeFailed(report: Report, script: string, name: string, failure: Failure): Promise<void> {
  const { line = 1, ...error } = errorResult(failure, "cli").error;
  const steps = [{ line, text: "not run", ok: false, at_ms: 0, error }];
  return writeReport(report, { title: script, cases: [{ name, outcome: "failed", ms: 0, steps }], ms: 0 });
}

/** Any other file may be one that the script reads, which only its check can tell. */
async function isReportOrAbsent(path: string): Promise<boolean> {
  const info = await Deno.stat(path).catch(() => undefined);
  if (!info?.isFile) return info === undefined;
  using file = await Deno.open(path).catch(() => undefined);
  const head = new Uint8Array(HEAD_BYTES);
  const length = await file?.read(head) ?? 0;
  return /<testsuite|<meta name="generator" content="agent-can">/.test(
    new TextDecoder().decode(head.subarray(0, length)),
  );
}
