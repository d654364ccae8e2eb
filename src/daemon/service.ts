import { Turns } from "../common/async.ts";
import { Failure, quote, shorten } from "../common/failure.ts";
import { BUILD } from "../common/program.ts";
import type { CallContext, Caller } from "../contract/caller.ts";
import { type Input, isVerb, type Output, type VerbName, VERBS } from "../contract/registry.ts";
import { admitted } from "../session/admission.ts";
import type { Journals } from "../session/journal.ts";
import type { Session } from "../session/session.ts";
import { connect, disconnect, type Host } from "../verbs/connect/connect.ts";
import { loadFamilies } from "../verbs/families.ts";
import { performCall } from "../verbs/mod.ts";
import type { StopListener } from "./stop_listener.ts";
import { resetGuards } from "../verbs/connect/guard_reset.ts";
import { GUARD_RESET, type Request, SHARE } from "../ipc/messages.ts";
import type { LatchPaths } from "../session/latches.ts";

/** The answer to a connect that reached a daemon on its way out. When the socket closes, its front end starts another. */
const NEVER = new Promise<never>(() => {});

/** Validates each request and routes it; opens and closes the session. */
export class Service implements Host {
  session?: Session;
  #leaving = false;
  /** The session was opened for one run, and ends if its opener goes. During the run, that waits for `finally`. */
  #opener?: { gone: AbortSignal; runs: number };
  readonly #lifecycle = new Turns();
  /** Begun by the first connect, so that its handshake does not wait for them. */
  #verbsLoaded?: Promise<void>;
  #shareLoaded?: Promise<typeof import("./share_steps.ts")>;

  /** `leave` gives up the sockets and the lock, and ends the process once the answers are out. */
  constructor(
    readonly journals: Journals,
    readonly latches: LatchPaths,
    readonly stopListener: StopListener,
    readonly leave: () => void,
  ) {}

  async handle(request: Request, context: CallContext, gone: AbortSignal): Promise<unknown> {
    const { verb, version, args } = request;
    if (verb === "disconnect") return this.disconnect(context.caller);
    if (version !== BUILD && verb !== "message_stop") {
      const cause = `The running daemon is another build of agent-can: ${BUILD}, where this is ${
        shorten(version, 40)
      }.`;
      throw new Failure("session_conflict", cause, "Run {{disconnect}}, then {{connect}} again.");
    }
    if (verb === GUARD_RESET) return this.#lifecycle.take(() => resetGuards(this, context.caller));
    if (verb === SHARE) return this.#share(args, context, gone);
    if (!isVerb(verb)) throw new Failure("invalid_argument", `There is no verb ${quote(verb)}.`);
    if (verb === "connect") return this.#lifecycle.take(() => this.#connect(args, context, gone));
    if (!this.session) await this.#lifecycle.take(() => Promise.resolve());
    const { session } = this;
    if (!session && verb === "status") return { state: "disconnected" };
    if (!session) throw new Failure("not_connected", "There is no session.", "Start one with {{connect}}.");
    if (VERBS[verb].runsIn === "front_end") {
      throw new Failure("invalid_argument", `${verb} runs in the front end, not the daemon.`);
    }
    const admit = (): Input<VerbName> | Promise<Input<VerbName>> => {
      if (VERBS[verb].effect === "transmits" && Date.now() > request.expires) {
        throw new Failure("timeout", "The request is too old to be sent safely.");
      }
      return admitted(verb, args, context.caller, () => session.filesRead);
    };
    const opener = context.caller.ownsSession ? this.#opener : undefined;
    if (opener) opener.runs++;
    try {
      const result = await performCall(session, { verb, args, admit }, context);
      // A run in the background is meant to outlive its caller.
      if (opener && (result as Output<"sequence_run">).running) this.#opener = undefined;
      return result;
    } catch (thrown) {
      if (!(thrown instanceof Failure)) this.journals.log.add({ event: "bug", verb, stack: (thrown as Error).stack });
      throw thrown;
    } finally {
      if (opener) opener.runs--;
      const isCancelled = context.caller.ownsSession && context.signal.aborted;
      if (this.session === session && (isCancelled || opener && this.#isAbandoned)) {
        await this.disconnect(context.caller);
      }
    }
  }

  async serve(session: Session): Promise<void> {
    const [error] = await Promise.all([this.stopListener.serve(session), this.#verbsLoaded]);
    if (error !== undefined) this.journals.log.add({ event: "bug", stack: `The stop thread cannot listen: ${error}` });
    this.session = session;
  }

  /** A daemon whose front end never sent its `connect` has no reason to stay. */
  leaveIfUnused(): void {
    if (!this.session && this.#lifecycle.waiting === 0) this.#leave();
  }

  disconnect(caller: Caller): Promise<Output<"disconnect">> {
    return this.#lifecycle.take(() => this.#disconnect(caller));
  }

  async #disconnect(caller: Caller): Promise<Output<"disconnect">> {
    const { session } = this;
    this.session = this.#opener = undefined;
    const result = await disconnect(session, caller);
    this.#leave();
    return result;
  }

  async #share(args: Record<string, unknown>, context: CallContext, gone: AbortSignal): Promise<unknown> {
    const { takeShareStep } = await (this.#shareLoaded ??= import("./share_steps.ts"));
    if (!this.session) throw new Failure("not_connected", "There is no session.", "Start one with {{connect}}.");
    return takeShareStep(this.session, args, context, gone);
  }

  get #isAbandoned(): boolean {
    return this.#opener?.runs === 0 && this.#opener.gone.aborted;
  }

  async #connect(args: Record<string, unknown>, context: CallContext, gone: AbortSignal): Promise<Output<"connect">> {
    if (this.#leaving) return NEVER;
    this.#verbsLoaded ??= loadFamilies();
    const { caller } = context;
    try {
      const result = await connect(await admitted("connect", args, caller), this, context);
      if (!caller.ownsSession || result.already_connected) return result;
      this.#opener = { gone, runs: 0 };
      gone.addEventListener("abort", () => this.#isAbandoned && this.disconnect(caller));
      // Within this turn, so that a connect that is waiting for its own cannot adopt the session.
      if (gone.aborted) await this.#disconnect(caller);
      return result;
    } finally {
      // Another connect that is waiting its turn may be a good one.
      if (!this.session && this.#lifecycle.waiting === 1) this.#leave();
    }
  }

  #leave(): void {
    if (!this.#leaving) this.leave();
    this.#leaving = true;
  }
}
