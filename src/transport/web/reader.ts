import { Failure, invalid, quote } from "../../common/failure.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import type { VerbName } from "../../contract/registry.ts";
import type { Control, Dispatcher } from "../../client/dispatcher.ts";
import { filesNamedBy } from "../../trace/set/listing.ts";

import { type Call, FILE_CHANGED, MAX_CALLS } from "./protocol.ts";

/** The file that the command line named, and how to read it. */
export interface Recording {
  trace: string;
  dbc: DbcSource[];
  bench?: string;
  channel?: number;
  read_as?: string[];
}

type Allowed = Map<VerbName, string[]>;

const PAGING = ["limit", "offset"];
const SELECTION = ["select", "source", "include_tx"];
const PLACE = ["channel", "from", "to"];

// Arguments are listed as well as verbs, so that none that names a file, now or later, is within the page's reach.
const LIVE: Allowed = new Map([
  ["status", PAGING],
  ["schema", [...PAGING, "filter"]],
  ["message_list", [...PAGING, "allow_raw", "include_tx"]],
  ["message_read", [...SELECTION, "count"]],
  ["message_check", PAGING],
  ["signal_history", [...SELECTION, "signals", "let", "points", "window"]],
]);
const RECORDED: Allowed = new Map([
  ["trace_decode", [...PAGING, "channel"]],
  ["schema", PAGING],
  ["message_read", [...SELECTION, ...PLACE, "count"]],
  ["message_check", [...PAGING, "channel"]],
  ["signal_history", [...SELECTION, ...PLACE, "signals", "let", "points"]],
]);

/** The calls that the page may make: reads of the session, or else of one recording. */
export class Reader {
  /** The file as it was when its messages were last listed. */
  #listed?: string;

  constructor(readonly dispatcher: Dispatcher, readonly recording?: Recording) {}

  /** Refuses the whole list if any part of it is not allowed. */
  admit(calls: unknown): Call[] {
    if (!Array.isArray(calls) || calls.length > MAX_CALLS) {
      throw invalid(`A request is a list of up to ${MAX_CALLS} calls.`, "Send [{verb, args}].");
    }
    const allowed = this.recording ? RECORDED : LIVE;
    return calls.map((call) => {
      const { verb, args = {} } = call ?? {};
      const names = allowed.get(verb);
      if (!names) throw denied(`The page may not call ${quote(verb)}.`);
      if (typeof args !== "object" || args === null) {
        throw invalid("A call's args are an object.", "Send {verb, args}.");
      }
      const other = Object.keys(args).find((name) => !names.includes(name));
      if (other !== undefined) throw denied(`The page may not give ${verb} the argument ${quote(other)}.`);
      return { verb, args };
    });
  }

  async call({ verb, args }: Call, control: Control): Promise<unknown> {
    if (!this.recording) return this.dispatcher.call(verb, args, control);
    const { trace, bench, dbc, read_as, channel = args.channel } = this.recording;
    if (verb === "schema") return this.dispatcher.call(verb, { ...args, dbc }, control);
    // The check takes the bench file's counters and checksums too.
    const reading = { dbc, read_as, channel, ...verb === "message_check" && { bench } };
    const file = verb === "trace_decode" ? { path: trace } : { trace };
    const version = await versionOf(trace).catch(() => "");
    if (verb === "trace_decode") this.#listed = version;
    const result = await this.dispatcher.call(verb, { ...args, ...reading, ...file }, control) as {
      warnings?: string[];
    };
    return version === this.#listed ? result : { ...result, warnings: [FILE_CHANGED, ...result.warnings ?? []] };
  }
}

/** Changes when the file does, or any file of a folder or a glob. */
async function versionOf(trace: string): Promise<string> {
  const files = await Promise.all(
    (await filesNamedBy(trace)).map((path) => Deno.stat(path).catch(() => Deno.lstat(path))),
  );
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const changedAt = files.reduce((latest, { mtime }) => Math.max(latest, mtime?.getTime() ?? 0), 0);
  return `${files.length} ${bytes} ${changedAt}`;
}

function denied(message: string): Failure {
  return new Failure("denied", message, "Use the command line or MCP.");
}
