import { sep } from "node:path";
import { Failure } from "../common/failure.ts";
import { claimForWriting } from "../common/file_locks.ts";
import { fileFailure } from "../common/files.ts";
import { exists, realPathOf } from "../common/real_path.ts";
import type { Ceiling } from "../contract/caller.ts";
import type { NamedPath } from "../contract/validation.ts";
import { endingOf, recordedAs, writtenKindFor } from "../trace/formats.ts";
import { filesNamedBy } from "../trace/set/listing.ts";
import { refuseReplacedInputs, sameFileAmong, type SessionFiles, withMembers } from "./protected_inputs.ts";

/** How each kind of file that is no trace or export begins when it is written here, by its ending. */
const BEGINNINGS: Record<string, RegExp> = {
  xml: /^<\?xml[^>]*>\s*<testsuites? name="agent-can"/,
  html: /^<!DOCTYPE html>\s*<html[^\n]*<meta name="generator" content="agent-can">/,
  seq: /^\s*(#|\$ |(agent-can|test|setup|include|for|on|repeat|sleep|message|signal|diag|j1939|sdo|trace)[\s_])/,
  dbc: /^VERSION "agent-can draft"/,
  svg: /^(<\?xml[^>]*>\s*)?<svg/,
  png: /^\uFFFDPNG\r\n/,
};

const OPERATOR_ONLY = "Only the person who runs this MCP server can change that.";

/** Throws unless a call may read and write the files that it names. The paths are absolute. */
export async function checkFiles(
  paths: NamedPath[],
  overwrite: boolean,
  ceiling: Ceiling | undefined,
  sessionFiles: SessionFiles,
): Promise<void> {
  for (const { path, written, isTrace, isFolder } of paths) {
    const real = await realPathOf(path);
    if (ceiling?.files && (written || !ceiling.files.readable.includes(path))) {
      const { folder } = ceiling.files;
      // The folder itself may be searched, or recorded into.
      if (real !== folder || written && !isFolder) confine(path, real, folder);
      // Only now, so that nothing outside is listed. A file in a folder may be a link that leads outside.
      for (const file of isTrace ? await filesNamedBy(path) : []) {
        if (file !== path) confine(file, await realPathOf(file), folder);
      }
    }
    if (!written) continue;
    if (await sameFileAmong(await withMembers(ceiling?.fixedFiles ?? []), path) !== undefined) {
      throw new Failure("denied", `${path} is a file that the operator has fixed for this MCP server.`, OPERATOR_ONLY);
    }
    if (await isDaemonFile(real ?? path)) {
      throw new Failure("denied", `${path} is one of the daemon's own files.`, "Choose another path.");
    }
  }
  await refuseReplacedInputs(paths, sessionFiles);
  if (!overwrite) return;
  for (const { path, written, isFolder } of paths) {
    if (written && !isFolder) await checkReplaceable(path, ceiling !== undefined);
  }
}

function confine(path: string, real: string | undefined, folder: string): void {
  if (real?.startsWith(folder.endsWith(sep) ? folder : folder + sep)) return;
  throw new Failure("denied", `${path} is outside ${folder}, where this MCP server's files must be.`, OPERATOR_ONLY);
}

/** Goes by names, so that it knows the files of any session in any home, running or not. */
async function isDaemonFile(path: string): Promise<boolean> {
  const [, stem, ending] = /^(.*?)\.(audit\.jsonl|log|lock|pid|sock|stop|stopped|trip|unsent)(?:\.1)?$/is.exec(path) ??
    [];
  if (!stem) return false;
  return ending.length > 4 || await exists(`${stem}.audit.jsonl`) || await exists(`${stem}.pid`);
}

async function checkReplaceable(path: string, confined: boolean): Promise<void> {
  const info = await Deno.stat(path).catch(() => undefined);
  const refuse = (cause: string): never => {
    throw new Failure("denied", `${path} is not replaced, because ${cause}.`, "Choose another path.");
  };
  if (confined && !info?.isFile && await exists(path)) refuse("it is not a regular file");
  if (!info?.isFile) return;
  const file = await Deno.open(path).catch((thrown) =>
    confined ? Promise.reject(fileFailure("read", path, thrown)) : undefined
  );
  if (!file) return;
  try {
    claimForWriting(file, path);
    if (!confined) return;
    const head = new Uint8Array(512);
    const text = new TextDecoder().decode(head.subarray(0, await file.read(head) ?? 0));
    const ending = endingOf(path);
    const known = Object.hasOwn(BEGINNINGS, ending) ? BEGINNINGS[ending] : writtenKindFor(path)?.beginning;
    // A silent bus leaves some kinds empty.
    if (text ? (known ?? recordedAs(path).beginning).test(text) : known) return;
    refuse("this MCP server may replace only a file of the kind that it is writing");
  } finally {
    file.close();
  }
}
