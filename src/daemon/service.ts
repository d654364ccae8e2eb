import { Turns } from "../common/async.ts";
import { Failure, quote, shorten } from "../common/failure.ts";
import { BUILD } from "../common/program.ts";
import { type CallContext, type Caller, ConsentNeeded } from "../contract/caller.ts";
import { type Input, isVerb, type Output, VERBS } from "../contract/registry.ts";
import { spell } from "../contract/spelling.ts";
import type { Request } from "../ipc/messages.ts";
import { admitted } from "../session/admission.ts";
import { dbcWarnings, modifiedAt } from "../catalog/dbc_files.ts";
import { isSessionVerb, runSessionVerb } from "../verbs/mod.ts";
import { status } from "../verbs/connect/status.ts";
import { sizeOf } from "../verbs/shared/paging.ts";
import { someWarnings, stopWarnings, traceResult } from "../verbs/shared/results.ts";
import { type Journals, Session } from "../session/session.ts";
import { differences, loadedFiles, settingsFrom } from "../session/settings.ts";

/** The answer to a connect that reached a daemon on its way out. When the socket closes, its front end starts another. */
const NEVER = new Promise<never>(() => {});

/** Validates each request and routes it; opens and closes the session. */
export class Service {
  #session?: Session;
  #leaving = false;
  readonly #lifecycle = new Turns();

  /** `leave` gives up the socket and the lock, and ends the process once the answers are out. */
  constructor(readonly journals: Journals, readonly leave: () => void) {}

  async handle(request: Request, context: CallContext): Promise<unknown> {
    const { verb, version } = request;
    if (verb === "disconnect") return this.disconnect(context.caller);
    if (version !== BUILD && verb !== "message_stop") {
      const cause = `The running daemon is another build of agent-can: ${BUILD}, where this is ${
        shorten(version, 40)
      }.`;
      throw new Failure("session_conflict", cause, "Run {{disconnect}}, then {{connect}} again.");
    }
    if (!isVerb(verb)) throw new Failure("invalid_argument", `There is no verb ${quote(verb)}.`);
    if (verb === "connect") {
      return this.#lifecycle.take(async () =>
        this.#connect(await admitted(verb, request.args, context.caller), context)
      );
    }
    if (!this.#session) await this.#lifecycle.take(() => Promise.resolve());
    const session = this.#session;
    if (!session && verb === "status") return { state: "disconnected" };
    if (!session) throw new Failure("not_connected", "There is no session.", "Start one with {{connect}}.");
    if (!isSessionVerb(verb)) throw new Failure("invalid_argument", `${verb} runs in the front end, not the daemon.`);
    const transmits = VERBS[verb].effect === "transmits";
    try {
      if (transmits && Date.now() > request.expires) {
        throw new Failure("timeout", "The request is too old to be sent safely.");
      }
      const input = admitted(verb, request.args, context.caller, () => loadedFiles(session.settings));
      // Without a wait where there is no file to check, calls begin in the order in which they came.
      return await runSessionVerb(verb, session, input instanceof Promise ? await input : input, context);
    } catch (thrown) {
      if (!(thrown instanceof Failure) && !context.signal.aborted) {
        this.journals.log.add({ event: "bug", verb, stack: (thrown as Error).stack });
      }
      if (transmits && request.args.dry_run !== true) await auditFailure(session, request, thrown);
      throw thrown;
    }
  }

  /** A daemon whose front end never sent its `connect` has no reason to stay. */
  leaveIfUnused(): void {
    if (!this.#session && this.#lifecycle.waiting === 0) this.#leave();
  }

  disconnect(caller: Caller): Promise<Output<"disconnect">> {
    return this.#lifecycle.take(async () => {
      const session = this.#session;
      this.#session = undefined;
      session?.end();
      const warnings = await session?.bus.stop().then(stopWarnings, (thrown) => [Failure.from(thrown).message]);
      const trace = await session?.close();
      await session?.audit(caller, "disconnect", {});
      if (session) await this.journals.log.add({ event: "disconnected", by: caller.frontEnd, trace });
      this.#leave();
      return {
        disconnected: session !== undefined,
        trace: trace && traceResult(trace, session!.bus.holes),
        warnings: someWarnings(...warnings ?? []),
      };
    });
  }

  async #connect(input: Input<"connect">, context: CallContext): Promise<Output<"connect">> {
    if (this.#leaving) return NEVER;
    if (input.check) return this.#check(input, context);
    const { caller } = context;
    const already = this.#session !== undefined;
    const warnings = this.#session ? await this.#attach(this.#session, input, caller) : await this.#open(input, caller);
    return {
      already_connected: already,
      status: await status(this.#session!, {}, sizeOf(warnings)),
      warnings: someWarnings(...warnings),
    };
  }

  async #check(input: Input<"connect">, context: CallContext): Promise<Output<"connect">> {
    if (this.#session) {
      const hint = "{{status}} and {{message_list}} show its bus. To check it anew, or another, {{disconnect}} first.";
      throw new Failure("session_conflict", "A session is running.", hint);
    }
    try {
      return await (await import("../verbs/connect/bus_check.ts")).checkBus(settingsFrom(input), context);
    } finally {
      if (this.#lifecycle.waiting === 1) this.#leave();
    }
  }

  async #open(input: Input<"connect">, caller: Caller): Promise<string[]> {
    try {
      const settings = settingsFrom(input);
      settings.readOnly ||= caller.ceiling?.readOnly ?? false;
      const session = this.#session = await Session.open(settings, this.journals, caller);
      const { adapter, readOnly, allowTx } = settings;
      this.journals.log.add({
        event: "connected",
        version: BUILD,
        pid: Deno.pid,
        adapter: adapter.name,
        ...session.bus.info,
      });
      await session.audit(caller, "connect", { adapter: adapter.name, read_only: readOnly, allow_tx: allowTx });
      return dbcWarnings(session.catalog.files);
    } catch (thrown) {
      // Another connect that is waiting its turn may be a good one.
      if (this.#lifecycle.waiting === 1) this.#leave();
      throw thrown;
    }
  }

  async #attach({ settings, bus, catalog }: Session, input: Input<"connect">, { ceiling }: Caller): Promise<string[]> {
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

  #leave(): void {
    if (!this.#leaving) this.leave();
    this.#leaving = true;
  }
}

/** `held` awaits a person's consent; `failed` may have reached the bus in part; `refused` never did. */
function auditFailure(session: Session, { verb, args, caller }: Request, thrown: unknown): Promise<void> {
  const { code, message } = Failure.from(thrown);
  const failed = ["adapter_error", "timeout", "io_error", "not_connected", "internal"].includes(code) ||
    verb === "sdo_request" && code === "limit";
  const outcome = failed ? "failed" : "refused";
  const event = thrown instanceof ConsentNeeded ? "held" : outcome;
  const [target, data] = [
    args.target ?? args.path ?? args.pgn ?? args.node,
    args.data ?? args.script ?? (args.object && [args.object, args.value]),
  ].map((value) => shorten(typeof value === "string" ? value : JSON.stringify(value ?? null), 200));
  return session.audit(caller, event, { verb, target, data, code, reason: shorten(spell(message, "mcp"), 300) });
}
