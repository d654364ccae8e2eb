import { Failure, listSome } from "../common/failure.ts";
import type { CallContext } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import { Client } from "./client.ts";
import { type Endpoint, otherEndpoints } from "./endpoint.ts";
import { RemoteSession } from "./remote_session.ts";
import { markStop } from "./stop_mark.ts";

/** How long the answer to a stop waits to hear what other sessions are doing. */
const LOOK_AROUND_MS = 1500;

type Result = Output<"message_stop">;

/** Stops the session, and then says which others are sending; or stops them all at once. */
export async function emergencyStop(own: RemoteSession, everywhere: boolean, context: CallContext): Promise<Result> {
  const stopping = stop(own, context).then((outcome) => {
    const isAbsent = outcome instanceof Failure && outcome.code === "not_connected";
    // A session may have come up, and have looked for the mark, just before that was left.
    return isAbsent && markStop(own.endpoint, false) ? stop(own, context) : outcome;
  });
  const others = otherEndpoints(own.endpoint);
  if (everywhere) return await stopEverywhere(own.endpoint, stopping, others, context);
  await stopping;
  const warnings = (await Promise.all(others.map((other) => describeSending(other, context)))).flat();
  if (warnings.length > 0) {
    warnings.push("To stop every session, add everywhere: agent-can message stop --all --everywhere");
  }
  const outcome = await stopping;
  if (!(outcome instanceof Failure)) return withWarnings(outcome, warnings);
  throw outcome.with({ message: [outcome.message, ...warnings].join(" ") });
}

async function stopEverywhere(
  own: Endpoint,
  stopping: Promise<Result | Failure>,
  others: Endpoint[],
  context: CallContext,
): Promise<Result> {
  const outcomes = await Promise.all([
    stopping,
    ...others.map((endpoint) => {
      const session = new RemoteSession(endpoint);
      return stop(session, context).finally(() => session.close());
    }),
  ]);
  markStop(own, true);
  const sessions: NonNullable<Result["sessions"]> = [];
  const warnings: string[] = [];
  const failures: Failure[] = [];
  const joined = (field: "safe_state" | "safe_state_unsent"): string[] | undefined => {
    const lists = outcomes.flatMap((outcome) => outcome instanceof Failure || !outcome[field] ? [] : [outcome[field]]);
    return lists.length > 0 ? [...new Set(lists.flat())] : undefined;
  };
  outcomes.forEach((outcome, index) => {
    const { session } = [own, ...others][index];
    if (!(outcome instanceof Failure)) {
      sessions.push({ session, stopped: outcome.stopped });
      warnings.push(...outcome.warnings?.map((warning) => `Session ${session}: ${warning}`) ?? []);
    } else if (outcome.code !== "not_connected") {
      failures.push(
        new Failure(outcome.code, `Session ${session} may still be sending. ${outcome.message}`, outcome.hint),
      );
    }
  });
  if (failures.length > 0) {
    const done = `Stopped: ${listSome(sessions.map(({ session }) => session)) || "no session"}.`;
    throw new Failure(
      failures[0].code,
      [...failures.map(({ message }) => message), done, ...warnings].join(" "),
      failures[0].hint,
    );
  }
  const { seq, unix_ms } = outcomes[0] instanceof Failure ? {} as Partial<Result> : outcomes[0];
  return withWarnings(
    {
      stopped: [...new Set(sessions.flatMap(({ stopped }) => stopped))],
      safe_state: joined("safe_state"),
      safe_state_unsent: joined("safe_state_unsent"),
      seq,
      unix_ms,
      sessions,
    },
    warnings,
  );
}

function stop(session: RemoteSession, context: CallContext): Promise<Result | Failure> {
  return (session.call("message_stop", { all: true }, context) as Promise<Result>).catch(Failure.from);
}

async function describeSending(endpoint: Endpoint, context: CallContext): Promise<string[]> {
  let client: Client | undefined;
  try {
    client = await Client.dial(endpoint, true);
    const signal = AbortSignal.timeout(LOOK_AROUND_MS);
    const status = await client?.call("status", {}, { ...context, signal }) as Output<"status"> | undefined;
    const sending = [
      ...status?.playback?.done === false || status?.jobs?.some(({ kind }) => kind === "playback")
        ? ["a playback"]
        : [],
      ...status?.sequence?.running || status?.jobs?.some(({ kind }) => kind === "sequence") ? ["a sequence"] : [],
      ...status?.jobs?.some(({ kind }) => kind === "scan") ? ["a scan"] : [],
      ...status?.flash?.running ? ["a flash"] : [],
      ...status?.polls?.map(({ arb_id }) => `a poll of ${arb_id}`) ?? [],
      ...status?.shares?.some(({ can_send }) => can_send) ? ["whatever the clients of its share send"] : [],
      ...status?.schedules?.map(({ arb_id }) => arb_id) ?? [],
    ];
    return sending.length > 0
      ? [`Session ${endpoint.session} is still sending ${listSome(sending, 8)} on ${status!.adapter}.`]
      : [];
  } catch {
    return [`Session ${endpoint.session} does not say whether it is sending.`];
  } finally {
    client?.channel.close();
  }
}

function withWarnings(result: Result, more: string[]): Result {
  return more.length > 0 ? { ...result, warnings: [...result.warnings ?? [], ...more] } : result;
}
