import { Failure } from "../common/failure.ts";
import type { CallContext } from "../contract/caller.ts";
import { type ShareAnswers, shareStep } from "../ipc/share_messages.ts";
import type { Session } from "../session/session.ts";
import { Share } from "../session/share/share.ts";

/** By the signal of the connection that opened each. A share ends with that connection, however the command dies. */
const shares = new WeakMap<AbortSignal, Share>();

/** Carries out one request of a `share` command. */
export async function takeShareStep(
  session: Session,
  args: Record<string, unknown>,
  { caller, signal }: CallContext,
  gone: AbortSignal,
): Promise<ShareAnswers[keyof ShareAnswers]> {
  const { data } = shareStep.safeParse(args);
  if (!data) throw new Failure("invalid_argument", "That is no request of agent-can share.");
  const share = shares.get(gone);
  if (data.step === "open") {
    if (share || caller.frontEnd !== "share" || caller.ceiling) {
      throw new Failure("denied", "Only agent-can share may share the bus, once.", undefined, { reason: "policy" });
    }
    gone.throwIfAborted();
    const opened = new Share(session, data, caller);
    shares.set(gone, opened);
    gone.addEventListener("abort", () => opened.close());
    return {};
  }
  if (share?.session !== session) throw new Failure("not_connected", "The session that was shared has ended.");
  switch (data.step) {
    case "watch":
      return share.watch(data.knowsOfStop, signal);
    case "join":
      return share.join(data);
    case "read":
      return share.read(data);
    case "send":
      return share.send(data);
    case "leave":
      return share.leave(data.misses);
    case "close":
      await share.close();
      return {};
  }
}
