// A sequence that names a bench file brings its own session, if there is none.
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import type { Input, Output } from "../contract/registry.ts";
import { spell } from "../contract/spelling.ts";

type RunInput = Input<"sequence_run">;
type Result = Output<"sequence_run">;

/** The calls that it takes, each made as the front end would make it by itself. */
export interface BenchCalls {
  connect(bench: string, context: CallContext): Promise<Output<"connect">>;
  run(context: CallContext): Promise<Result>;
  disconnect(): Promise<Output<"disconnect">>;
  /** Whether an emergency stop has found no session since that time. */
  wasStoppedSince(unixMs: number): Promise<boolean>;
}

export class BenchSession {
  /** A session that was opened for a run, and is kept while a person is asked for consent, which holds only in it. */
  #held?: { pid?: number; calls: BenchCalls };

  async run({ bench, background }: RunInput, calls: BenchCalls, context: CallContext): Promise<Result> {
    const { caller, signal } = context;
    // A call that is older than its session is refused, so the session must count as the older.
    const opener = { ...caller, madeAt: caller.madeAt! - 1 };
    const { already_connected, status: { pid }, warnings } = await calls.connect(bench!, {
      ...context,
      caller: opener,
    });
    const ownsSession = !already_connected || this.#held?.pid === pid;
    if (await calls.wasStoppedSince(caller.madeAt!)) {
      if (ownsSession) await close(calls);
      const cause = "Nothing was sent, because an emergency stop came while the run was connecting.";
      throw new Failure("denied", cause, "Find out why it was stopped before running it again.", {
        reason: "emergency_stop",
      });
    }
    if (!ownsSession) return withWarnings(await calls.run(context), warnings);
    this.#held = undefined;
    if (signal.aborted) await calls.disconnect().then(() => signal.throwIfAborted());
    let result: Result;
    try {
      result = await calls.run({ ...context, caller: { ...caller, ownsSession } });
    } catch (thrown) {
      if (thrown instanceof ConsentNeeded) this.#held = { pid, calls };
      // After a cancel the daemon disconnects by itself, once `finally` has run.
      else if (!signal.aborted) await close(calls);
      throw thrown;
    }
    const kept = "The session stays open, so that status can give the result. Disconnect afterwards.";
    return withWarnings(result, warnings, background && result.running ? [kept] : await close(calls));
  }

  /** For a run that will not be tried again, because consent was not given. */
  async release(): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    if (held) await close(held.calls);
  }
}

/** Gives warnings and does not throw, since the run's verdict must not be lost. */
async function close(calls: BenchCalls): Promise<string[]> {
  try {
    const { warnings = [], trace } = await calls.disconnect();
    return trace?.error || trace?.missing ? [...warnings, `The trace ${trace.path} was not saved whole.`] : warnings;
  } catch (thrown) {
    return [`The session could not be ended. ${spell(Failure.from(thrown).message, "mcp")}`];
  }
}

function withWarnings(result: Result, ...more: (string[] | undefined)[]): Result {
  const warnings = [result.warnings, ...more].flatMap((some) => some ?? []);
  return { ...result, warnings: warnings.length > 0 ? warnings : undefined };
}
