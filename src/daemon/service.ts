import { Turns } from "../common/async.ts";
import { Failure, quote, shorten } from "../common/failure.ts";
import { BUILD } from "../common/program.ts";
import type { CallContext, Caller } from "../contract/caller.ts";
import { type Input, isVerb, type Output, type VerbName, VERBS } from "../contract/registry.ts";
import { admitted } from "../session/admission.ts";
import type { Journals } from "../session/journal.ts";
import type { Session } from "../session/session.ts";
import { loadedFiles } from "../session/settings.ts";
import { connect, disconnect, type Host } from "../verbs/connect/connect.ts";
import { loadFamilies } from "../verbs/families.ts";
import { performCall } from "../verbs/mod.ts";
import type { StopListener } from "./stop_listener.ts";
import { resetGuards } from "../verbs/connect/guard_reset.ts";
import { GUARD_RESET, type Request } from "../ipc/messages.ts";
import type { LatchPaths } from "../session/latches.ts";

/** The answer to a connect that reached a daemon on its way out. When the socket closes, its front end starts another. */
const NEVER = new Promise<never>(() => {});

/** Validates each request and routes it; opens and closes the session. */
export class Service implements Host {
  session?: Session;
  #leaving = false;
  readonly #lifecycle = new Turns();
  readonly #verbsLoaded = loadFamilies();

  /** `leave` gives up the sockets and the lock, and ends the process once the answers are out. */
  constructor(
    readonly journals: Journals,
    readonly latches: LatchPaths,
    readonly stopListener: StopListener,
    readonly leave: () => void,
  ) {}

  async handle(request: Request, context: CallContext): Promise<unknown> {
    const { verb, version, args } = request;
    if (verb === "disconnect") return this.disconnect(context.caller);
    if (version !== BUILD && verb !== "message_stop") {
      const cause = `The running daemon is another build of agent-can: ${BUILD}, where this is ${
        shorten(version, 40)
      }.`;
      throw new Failure("session_conflict", cause, "Run {{disconnect}}, then {{connect}} again.");
    }
    if (verb === GUARD_RESET) return this.#lifecycle.take(() => resetGuards(this, context.caller));
    if (!isVerb(verb)) throw new Failure("invalid_argument", `There is no verb ${quote(verb)}.`);
    if (verb === "connect") return this.#lifecycle.take(() => this.#connect(args, context));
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
      return admitted(verb, args, context.caller, () => loadedFiles(session.settings));
    };
    try {
      return await performCall(session, { verb, args, admit }, context);
    } catch (thrown) {
      if (!(thrown instanceof Failure)) this.journals.log.add({ event: "bug", verb, stack: (thrown as Error).stack });
      throw thrown;
    } finally {
      const isAbandoned = context.caller.ownsSession && context.signal.aborted && this.session === session;
      if (isAbandoned) await this.disconnect(context.caller);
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
    return this.#lifecycle.take(async () => {
      const { session } = this;
      this.session = undefined;
      const result = await disconnect(session, caller);
      this.#leave();
      return result;
    });
  }

  async #connect(args: Record<string, unknown>, context: CallContext): Promise<Output<"connect">> {
    if (this.#leaving) return NEVER;
    try {
      return await connect(await admitted("connect", args, context.caller), this, context);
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
