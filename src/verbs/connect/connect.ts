import { dbcWarnings, modifiedAt } from "../../catalog/dbc_files.ts";
import { Failure } from "../../common/failure.ts";
import { BUILD } from "../../common/program.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Journals } from "../../session/journal.ts";
import { Session } from "../../session/session.ts";
import { differences, settingsFrom } from "../../session/settings.ts";
import { sizeOf } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import { status } from "./status.ts";

type ConnectInput = Input<"connect">;
type Result = Output<"connect">;

/** The daemon, as far as `connect` needs it. */
export interface Host {
  readonly session?: Session;
  readonly journals: Journals;
  /** Makes a new session the daemon's, and resolves once a stop can reach it. */
  serve(session: Session): Promise<void>;
}

export async function connect(input: ConnectInput, host: Host, context: CallContext): Promise<Result> {
  const { session } = host;
  if (input.check) return check(input, session, context);
  const warnings = session ? await attach(session, input, context.caller) : await open(input, host, context.caller);
  return {
    already_connected: session !== undefined,
    status: await status(host.session!, {}, sizeOf(warnings)),
    warnings: someWarnings(...warnings),
  };
}

export async function disconnect(session: Session | undefined, caller: Caller): Promise<Output<"disconnect">> {
  if (!session) return { disconnected: false };
  const { trace, warnings } = await session.close(caller);
  await session.audit(caller, "disconnect", {});
  await session.journals.log.add({ event: "disconnected", by: caller.frontEnd, trace });
  return { disconnected: true, trace, warnings: someWarnings(...warnings) };
}

async function check(input: ConnectInput, session: Session | undefined, context: CallContext): Promise<Result> {
  if (!session) return await (await import("./bus_check.ts")).checkBus(settingsFrom(input), context);
  const hint = "{{status}} and {{message_list}} show its bus. To check it anew, or another, {{disconnect}} first.";
  throw new Failure("session_conflict", "A session is running.", hint);
}

async function open(input: ConnectInput, host: Host, caller: Caller): Promise<string[]> {
  const settings = settingsFrom(input);
  settings.readOnly ||= caller.ceiling?.readOnly ?? false;
  const session = await Session.open(settings, host.journals, caller);
  await host.serve(session);
  const { adapter, readOnly, allowTx } = settings;
  host.journals.log.add({
    event: "connected",
    version: BUILD,
    pid: Deno.pid,
    adapter: adapter.name,
    ...session.bus.info,
  });
  await session.audit(caller, "connect", { adapter: adapter.name, read_only: readOnly, allow_tx: allowTx });
  return dbcWarnings(session.catalog.files);
}

async function attach(
  { settings, bus, catalog }: Session,
  input: ConnectInput,
  { ceiling }: Caller,
): Promise<string[]> {
  const request = settingsFrom(input);
  // A read-only front end cannot send in any session, so it may attach to one that others can send in.
  if (ceiling?.readOnly) request.readOnly = settings.readOnly;
  const { bitrate, dataBitrate, fd } = bus.info;
  const conflicts = differences({ ...settings, bitrate, dataBitrate, fd: request.fd ? fd : settings.fd }, request);
  if (conflicts.length > 0) {
    throw new Failure(
      "session_conflict",
      `A session with other settings is running: ${conflicts.join("; ")}.`,
      "Use it as it is (see {{status}}), or end it with {{disconnect}}, which stops its schedules.",
    );
  }
  const stale = await Promise.all(
    catalog.files.map(async ({ path, modified }) => await modifiedAt(path) === modified ? [] : [path]),
  );
  return stale.flat().map((path) =>
    `${path} has changed since it was loaded; disconnect and connect to load it again.`
  );
}
