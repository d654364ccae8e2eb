// An earlier run's passing report must not stand for a run or a check that was refused, never reached a daemon, or died with one.
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import { DaemonGone, DaemonSilent } from "../ipc/client.ts";
import { isReportOrAbsent, writeFailed, writeUnfinished } from "../verbs/shared/failed_report.ts";
import { reportOf, scriptName } from "../verbs/shared/report.ts";
import type { Input, VerbName } from "../contract/registry.ts";
import { commandOf } from "../contract/spelling.ts";
import { pathsOf } from "../contract/validation.ts";
import { checkFiles } from "../session/file_policy.ts";
import { refuseReplacedInputs } from "../session/protected_inputs.ts";

/** Replaces the report with a failed one, makes the call, and if that is refused puts the reason in the report. */
export async function withFailedReport<T>(
  verb: VerbName,
  input: { path?: string; report?: string; overwrite?: boolean },
  { caller, signal }: CallContext,
  call: () => Promise<T>,
): Promise<T> {
  if (!await isReportOrAbsent(input.report!)) return call();
  const report = reportOf(input)!;
  // Only the report's own path is admitted here, so that a refusal of the script's still ends up in it.
  await checkFiles([{ path: report.path, written: true }], true, caller.ceiling, () => []);
  await refuseReplacedInputs(pathsOf(verb, input as Input<VerbName>), () => []);
  const isRun = verb === "sequence_run";
  const name = isRun ? scriptName(input.path) : commandOf(verb);
  await writeUnfinished(report, name);
  try {
    return await call();
  } catch (thrown) {
    // In these cases the daemon may have written the run's own report, or may yet.
    const isOpen = signal.aborted || [DaemonGone, DaemonSilent, ConsentNeeded].some((kind) => thrown instanceof kind);
    const step = isRun ? "the script is checked" : "the check is made";
    if (!isOpen) await writeFailed(report, name, step, Failure.from(thrown)).catch(() => {});
    throw thrown;
  }
}
