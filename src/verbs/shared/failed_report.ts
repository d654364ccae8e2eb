// A report that stands in for one that has not been written, so that an older one which passed does not.
import { Failure } from "../../common/failure.ts";
import { errorResult } from "../../contract/spelling.ts";
import { type Report, writeReport } from "./report.ts";

const HEAD_BYTES = 4096;

export function writeUnfinished(report: Report, title: string): Promise<void> {
  const cause = "The run has not finished: it is still going on, or it never began, or its daemon ended first.";
  return writeFailed(report, title, "the run finishes", new Failure("not_connected", cause));
}

export function writeFailed(report: Report, script: string, name: string, failure: Failure): Promise<void> {
  const { line = 1, ...error } = errorResult(failure, "cli").error;
  const steps = [{ line, text: "not run", ok: false, at_ms: 0, error }];
  return writeReport(report, { title: script, cases: [{ name, outcome: "failed", ms: 0, steps }], ms: 0 });
}

/** Any other file may be one that the script reads, which only its check can tell. */
export async function isReportOrAbsent(path: string): Promise<boolean> {
  const info = await Deno.stat(path).catch(() => undefined);
  if (!info?.isFile) return info === undefined;
  using file = await Deno.open(path).catch(() => undefined);
  const head = new Uint8Array(HEAD_BYTES);
  const length = await file?.read(head) ?? 0;
  return /<testsuite|<meta name="generator" content="agent-can">/.test(
    new TextDecoder().decode(head.subarray(0, length)),
  );
}
