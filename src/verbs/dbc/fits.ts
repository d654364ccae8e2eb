// Scores databases against a recording.
import { join } from "node:path";
import { describeMisfits, type Fit, scoreFit, verdictOf } from "../../analysis/fit/score.ts";
import { type IdSample, TrafficSample } from "../../analysis/fit/traffic_sample.ts";
import { namingFile, openDatabase } from "../../catalog/dbc_files.ts";
import { mismatchReason } from "../../catalog/mismatch.ts";
import { Failure, listSome, shorten } from "../../common/failure.ts";
import { fileFailure } from "../../common/files.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { CheckedDatabase } from "../../dbc/check/mod.ts";
import { readBuses } from "../../dbc/database.ts";
import type { Message } from "../../dbc/model.ts";
import type { DatabaseProblem } from "../../dbc/problems.ts";
import { isFastPacket } from "../../protocols/j1939/fast_packet.ts";
import { pgnOf } from "../../protocols/j1939/identifier.ts";
import { checkFiles } from "../../session/file_policy.ts";
import { FileSource } from "../../trace/file_source.ts";
import { fileOptions } from "../shared/evidence/file_options.ts";

const DATABASE_NAME = /\.(dbc|arxml|kcd|sym|eds|dcf)$/i;
const MAX_DATABASES = 2000;
const MAX_FOLDER_ENTRIES = 100_000;

type CheckInput = Input<"dbc_check">;

export interface Fitting {
  /** Best first. */
  fits: NonNullable<Output<"dbc_check">["fits"]>;
  problems: DatabaseProblem[];
  warnings: string[];
}

interface Candidate {
  path: string;
  bus?: string;
  fit: Fit;
}

export async function fitFile({ buses }: CheckedDatabase, input: CheckInput, context: CallContext): Promise<Fitting> {
  const { traffic, warnings } = await sampleTrace(input, context);
  const ranked = rank(candidatesOf(input.path, buses, traffic));
  const { fit } = bestOf(ranked);
  const verdict = verdictOf(fit);
  const problems: DatabaseProblem[] = [];
  if (verdict === "unrelated") {
    const messages = buses.flatMap((bus) => bus.messages);
    const why = mismatchReason(
      messages,
      traffic.map(({ key }) => key),
      "J1939 or NMEA 2000, with the protocol argument",
    );
    problems.push({ rule: "no_fit", text: `it matches none of the trace's frames. ${why}` });
  } else if (verdict === "poor") {
    problems.push({ rule: "poor_fit", text: `it is probably for another bus or machine: ${describeMisfits(fit)}` });
  } else if (verdict === "unproven") {
    problems.push({ rule: "unproven_fit", text: `the trace cannot tell whether it fits: ${describeOverlap(fit)}` });
  }
  return { fits: ranked.map(fitResult), problems, warnings };
}

/** The databases are only scored, not checked. */
export async function fitFolder(input: CheckInput, context: CallContext): Promise<Fitting> {
  const paths = await databasesIn(input.path);
  const { traffic, warnings } = await sampleTrace(input, context);
  const candidates: Candidate[] = [];
  const unread: string[] = [];
  for (const [done, path] of paths.entries()) {
    context.signal.throwIfAborted();
    context.progress({ done, total: paths.length, message: `${done} databases` });
    try {
      // A link in the folder may lead out of the place that an MCP server is confined to.
      await checkFiles([{ path, written: false }], false, context.caller.ceiling, () => []);
      const buses = await namingFile(
        path,
        async () => readBuses(await openDatabase(path), { ...input, isOneOfSeveral: true }),
      );
      candidates.push(...candidatesOf(path, buses, traffic));
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      unread.push(shorten(thrown.message, 300));
    }
  }
  if (unread.length > 0) {
    warnings.push(`${unread.length} of ${paths.length} files could not be read: ${listSome(unread, 3)}`);
  }
  const matching = rank(candidates).filter(({ fit }) => fit.idsMatched > 0);
  const others = candidates.length - matching.length;
  if (others > 0) warnings.push(`Databases that match none of the trace's IDs are not listed: ${others}.`);
  return { fits: matching.map(fitResult), problems: folderProblems(matching), warnings };
}

function folderProblems(ranked: Candidate[]): DatabaseProblem[] {
  const best = ranked.length > 0 ? bestOf(ranked) : undefined;
  switch (best && verdictOf(best.fit)) {
    case "fits":
      return [];
    case "unproven": {
      const text = `no database in the folder is shown to fit the trace. The nearest is ${best!.path}: ${
        describeOverlap(best!.fit)
      }`;
      return [{ rule: "unproven_fit", text }];
    }
    default:
      return [{ rule: "no_fit", text: "no database in the folder fits the trace" }];
  }
}

/** A small database that fits can have a lower score than a large one that shares IDs by chance. */
function bestOf(ranked: Candidate[]): Candidate {
  return ranked.find(({ fit }) => verdictOf(fit) === "fits") ??
    ranked.find(({ fit }) => verdictOf(fit) === "unproven") ?? ranked[0];
}

function describeOverlap({ messagesSeen, idsDefined, idsMatched, idsSeen }: Fit): string {
  return `${messagesSeen} of its ${idsDefined} messages were seen, on ${idsMatched} of the trace's ${idsSeen} IDs, which could be chance`;
}

function candidatesOf(path: string, buses: { name?: string; messages: Message[] }[], traffic: IdSample[]): Candidate[] {
  return buses.map(({ name, messages }) => ({
    path,
    bus: buses.length > 1 ? name : undefined,
    fit: scoreFit(messages, traffic),
  }));
}

/** Of two that describe the trace equally well, the one with less else in it comes first. */
function rank(candidates: Candidate[]): Candidate[] {
  return candidates.sort((a, b) => b.fit.score - a.fit.score || a.fit.idsDefined - b.fit.idsDefined);
}

function fitResult({ path, bus, fit }: Candidate): Fitting["fits"][number] {
  const [score, agreement] = [fit.score, fit.agreement].map((share) => Math.round(1000 * share) / 1000);
  const misfits = describeMisfits(fit) || undefined;
  return {
    path,
    bus,
    verdict: verdictOf(fit),
    score,
    agreement,
    ids_matched: fit.idsMatched,
    ids_seen: fit.idsSeen,
    messages_seen: fit.messagesSeen,
    messages_defined: fit.idsDefined,
    misfits,
  };
}

async function sampleTrace(
  input: CheckInput,
  context: CallContext,
): Promise<{ traffic: IdSample[]; warnings: string[] }> {
  const sample = new TrafficSample();
  // The databases are yet to be chosen, so only its PGN can say that an ID carries fast packets.
  const options = fileOptions(input, { isFast: (key) => isFastPacket(pgnOf(key)) }, context);
  const source = new FileSource(input.trace!, { ...options, mixesChannels: true });
  await source.scan({ covers: () => true, includeTx: true, reassemble: true }, (frame) => sample.add(frame));
  const { channels, file } = source;
  const traffic = sample.ids.map((id) => file.hasTimes ? id : { ...id, cycleMs: undefined });
  if (traffic.length === 0) {
    throw new Failure("not_found", `${input.trace} has no data frames to score against.`, "Give another trace.", {
      reason: "no_frames",
    });
  }
  const warnings = file.warnings.list(3);
  if (input.channel === undefined && channels.length > 1) {
    warnings.push(
      `The trace's channels ${listSome(channels.map(String))} are scored as one bus; give a channel to score one.`,
    );
  }
  if (sample.isPartial) warnings.push(`Only the trace's first ${traffic.length} IDs are scored.`);
  return { traffic, warnings };
}

/** The databases in a folder and in those below it, but for hidden ones. Links to folders are not followed. */
async function databasesIn(root: string): Promise<string[]> {
  const found: string[] = [];
  const folders = [root];
  let entries = 0;
  for (const folder of folders) {
    const listing = await Array.fromAsync(Deno.readDir(folder)).catch((thrown) =>
      Promise.reject(fileFailure("read", folder, thrown))
    );
    for (const { name, isDirectory } of listing.filter(({ name }) => !name.startsWith("."))) {
      if (isDirectory) folders.push(join(folder, name));
      else if (DATABASE_NAME.test(name)) found.push(join(folder, name));
    }
    if ((entries += listing.length) > MAX_FOLDER_ENTRIES || found.length > MAX_DATABASES) {
      const cause = `${root} holds over ${MAX_DATABASES} databases or ${MAX_FOLDER_ENTRIES} files.`;
      throw new Failure("limit", cause, "Give a smaller folder.");
    }
  }
  if (found.length > 0) return found.sort();
  throw new Failure("not_found", `${root} holds no .dbc, .arxml, .kcd, .sym, .eds or .dcf file.`, "Check the path.");
}
