import { dbcWarnings, modifiedAt } from "../../catalog/dbc_files.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { BUILD } from "../../common/program.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Journals } from "../../session/journal.ts";
import { Session } from "../../session/session.ts";
import { differences, type Settings } from "../../session/settings.ts";
import { sizeOf } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import { status } from "./status.ts";
import { requestedSettings, resolveNames } from "./preparation.ts";
import { describeTrip, HOW_TO_RESET } from "../../bus/rules/trip.ts";
import { spell } from "../../contract/spelling.ts";
import type { LatchPaths } from "../../session/latches.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";

/** How long a connect waits for the guards' messages. */
const MIN_LISTEN_MS = 500;
const MAX_LISTEN_MS = 3000;

type ConnectInput = Input<"connect">;
type Result = Output<"connect">;

/** The daemon, as far as `connect` needs it. */
export interface Host {
  readonly session?: Session;
  readonly journals: Journals;
  readonly latches: LatchPaths;
  /** Makes a new session the daemon's, and resolves once a stop can reach it. */
  serve(session: Session): Promise<void>;
}

export async function connect(input: ConnectInput, host: Host, context: CallContext): Promise<Result> {
  const { session } = host;
  const { caller } = context;
  const settings = await requestedSettings(input, caller);
  if (input.check) return check(settings, session, context);
  if (!session && settings.adapter.kind === "replay") {
    await (await import("./replayed_files.ts")).prepareReplay(settings.adapter.channel, context);
  }
  const warnings = session ? await attach(session, settings, caller) : await open(settings, host, caller);
  const { trip } = host.session!.events;
  warnings.unshift(...host.session!.events.unsentWarnings);
  if (trip) warnings.unshift(`${spell(describeTrip(trip), "mcp")} No command can be sent. ${HOW_TO_RESET}`);
  return {
    already_connected: session !== undefined,
    status: await status(host.session!, {}, caller, sizeOf(warnings)),
    warnings: someWarnings(...warnings),
  };
}

export async function disconnect(session: Session | undefined, caller: Caller): Promise<Output<"disconnect">> {
  if (!session) return { disconnected: false };
  const { trace, safe_state, safe_state_unsent, warnings } = await session.close(caller);
  await session.audit(caller, "disconnect", { safe_state, safe_state_unsent });
  await session.journals.log.add({ event: "disconnected", by: caller.frontEnd, trace });
  return { disconnected: true, trace, safe_state, safe_state_unsent, warnings: someWarnings(...warnings) };
}

async function check(settings: Settings, session: Session | undefined, context: CallContext): Promise<Result> {
  if (settings.bench) await resolveNames(settings);
  if (!session) return await (await import("./bus_check.ts")).checkBus(settings, context);
  const hint = "{{status}} and {{message_list}} show its bus. To check it anew, or another, {{disconnect}} first.";
  throw new Failure("session_conflict", "A session is running.", hint);
}

async function open(settings: Settings, host: Host, caller: Caller): Promise<string[]> {
  const { journals, latches } = host;
  settings.readOnly ||= caller.ceiling?.readOnly ?? false;
  const session = await Session.open({ settings, ...await resolveNames(settings), journals, latches }, caller);
  await host.serve(session);
  const { adapter, readOnly, allowTx, allowRange, bench } = settings;
  host.journals.log.add({
    event: "connected",
    version: BUILD,
    pid: Deno.pid,
    adapter: adapter.name,
    ...session.bus.info,
  });
  await session.audit(caller, "connect", {
    adapter: adapter.name,
    read_only: readOnly,
    allow_tx: allowTx,
    allow_range: allowRange,
    bench: bench?.path,
    bench_digest: bench?.digest,
  });
  return [...caller.isRehearsal ? [] : await listenForGuards(session), ...dbcWarnings(session.catalog.files)];
}

/** A command that followed the connect at once would be refused, since no guard could have heard its message yet. */
async function listenForGuards({ bus, settings, policy: { rules: { guards } } }: Session): Promise<string[]> {
  if (guards.length === 0 || settings.readOnly) return [];
  const deadline = now() + Math.min(MAX_LISTEN_MS, Math.max(MIN_LISTEN_MS, ...guards.map(({ silentMs }) => silentMs)));
  while (true) {
    const { unheard } = (await bus.snapshot()).interlock;
    if (unheard.length === 0) return [];
    if (now() > deadline) return [`No command can begin until these guards hear their messages: ${listSome(unheard)}.`];
    await sleep(10);
  }
}

async function attach(
  { settings, bus, catalog }: Session,
  request: Settings,
  { ceiling }: Caller,
): Promise<string[]> {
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
  settings.isBenchTrusted ||= request.isBenchTrusted;
  const stale = await Promise.all(
    catalog.files.map(async ({ path, modified }) => await modifiedAt(path) === modified ? [] : [path]),
  );
  return stale.flat().map((path) =>
    `${path} has changed since it was loaded; disconnect and connect to load it again.`
  );
}
