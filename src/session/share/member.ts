import { hasSafeState } from "../../bus/rules/rules.ts";
import { arbId, type FrameKey, keyOf, REMOTE } from "../../can/frame.ts";
import { frameFrom, type PlainFrame } from "../../can/plain_frame.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Departure } from "../../ipc/share_messages.ts";
import { announcedKey } from "../../protocols/j1939/transport.ts";
import type { Session } from "../session.ts";
import { unsentWarnings } from "../stop_result.ts";
import { describeCaller, type Purpose } from "../transmit_gate.ts";
import { ClientAccount } from "./client_account.ts";
import type { Feed } from "./feed.ts";

/** A stop's mark lies up to a millisecond ahead, and one that came before the client must not bar it. */
const STOP_MARGIN_MS = 2;

/** What a client has in common with the others of its `share`. */
export interface Membership {
  session: Session;
  feed: Feed;
  /** The `share` process, with the ranges that it was started with. */
  caller: Caller;
  /** Why no client may send on the identity. */
  refusal(key: FrameKey): Failure | undefined;
  noteUse(key: FrameKey): void;
}

/** One client of a `share`, in the daemon. Its frames go through the gate, and its leaving may begin the safe state. */
export class Member {
  readonly account: ClientAccount;
  /** Goes up whenever the session may have missed frames. */
  gapsHeardOf = 0;
  /** On the steady clock. To the gate a connection is one call, so a stop of an ID holds for as long as it lasts. */
  readonly #joinedAt = Date.now() + STOP_MARGIN_MS - wallOffset();
  /** Its last frame on each ID of the safe state. `seq` is infinite where that frame is not known in the history. */
  readonly #commands = new Map<FrameKey, { seq: number; time: number }>();
  readonly #sending = new Set<Promise<unknown>>();
  readonly #left = new AbortController();

  constructor(readonly share: Membership, readonly number: number, name: string, pid?: number) {
    this.account = new ClientAccount(name, pid, share.session.audit);
  }

  get caller(): Caller {
    const { pid, ceiling } = this.share.caller;
    const madeAt = this.#joinedAt + wallOffset();
    return { frontEnd: `share: ${this.account.name}`, pid: this.account.pid ?? pid, ceiling, madeAt };
  }

  /** Nothing if the adapter confirmed the frame. Frames go out in the order of the calls. */
  send(frame: PlainFrame): Promise<Failure | undefined> {
    const sending = this.#send(frame).then(() => undefined, (thrown) => this.fail(thrown, frame));
    this.#sending.add(sending);
    return sending.finally(() => this.#sending.delete(sending));
  }

  fail(thrown: unknown, frame?: PlainFrame): Failure {
    const failure = Failure.from(thrown);
    this.account.noteFailure(this.caller, failure, frame);
    return failure;
  }

  /** A command that is left standing by a client which has hung, or been forgotten, ends as a schedule's does. */
  async expire(limitMs: number): Promise<void> {
    const overdue = [...this.#commands].filter(([, { time }]) => now() - time >= limitMs).map(([key]) => key);
    await this.#release(overdue, (ids) => `did not send ${ids} again within ${formatDuration(limitMs)}`);
  }

  /** A client that closes cannot be told from one that dies, so both are followed by the safe state. */
  async leave(): Promise<Departure> {
    const { session } = this.share;
    this.#left.abort(new Failure("denied", "The client had gone.", undefined, { reason: "cancelled" }));
    await Promise.all(this.#sending);
    const outcome = await this.#release([...this.#commands.keys()], (ids) => `left while it commanded ${ids}`);
    const { sent, unconfirmed, refused, lost, left_out } = this.account.status();
    await session.audit(this.caller, "share_leave", { frames: sent, unconfirmed, refused, lost, left_out });
    return { sent, refused, ...outcome };
  }

  async #send(frame: PlainFrame): Promise<void> {
    const { session: { gate, requests }, feed } = this.share;
    const { caller } = this;
    const key = keyOf(frame);
    const refusal = this.share.refusal(key) ?? this.#refusalAfterStop(key, caller) ?? this.#refusalWhileBusy(key);
    if (refusal) throw refusal;
    const purpose: Purpose = { text: "a shared client's frame", logged: () => ({ payload_hex: toHex(frame.data) }) };
    gate.check({ frame }, caller, purpose);
    this.#spoilRuns(key, caller);
    requests.outsiders.noteFrame(key, describeCaller(caller));
    this.share.noteUse(key);
    const expected = feed.expect(this.number, frameFrom(frame));
    try {
      const sender = { caller, signal: this.#left.signal, sent: this.account.countsFor(key) };
      expected.seq = (await gate.send({ frame }, sender, purpose)).seq;
      this.#noteCommand(frame, expected.seq);
    } catch (thrown) {
      feed.forget(expected);
      if (Failure.from(thrown).reason === "unconfirmed") this.#noteCommand(frame, Infinity);
      throw thrown;
    }
  }

  /** The gate would refuse it too, but in words that are meant for a call. */
  #refusalAfterStop(key: FrameKey, caller: Caller): Failure | undefined {
    if (!this.share.session.stops.barrier.blocks(caller, key)) return undefined;
    const cause = `${arbId(key)} has been stopped, or given the safe state, since this client connected.`;
    return new Failure("denied", cause, "To send on it again, the client must connect anew.", { reason: "stopped" });
  }

  /** A stray frame in the middle of a request would break it off, or draw an answer that passed for the request's. */
  #refusalWhileBusy(key: FrameKey): Failure | undefined {
    if (!this.share.session.requests.outsiders.wouldDisturb(key)) return undefined;
    const cause = `A request or a flash is under way, which a frame on ${arbId(key)} would disturb.`;
    return new Failure("session_conflict", cause, "Send it when that has ended.", { reason: "busy" });
  }

  /** Whatever a run goes on to see may be this frame's doing. */
  #spoilRuns(key: FrameKey, caller: Caller): void {
    for (const run of this.share.session.jobs.ofKind("sequence")) {
      if (!run.claims.has(key) || run.reported.failures.some(({ reason }) => reason === "interference")) continue;
      const cause = `Another program, ${describeCaller(caller)}, sent on the run's ${arbId(key)}.`;
      run.fail(new Failure("session_conflict", cause, undefined, { reason: "interference" }));
    }
  }

  #noteCommand(frame: PlainFrame, seq: number): void {
    const { rules } = this.share.session.policy;
    const announced = announcedKey(frameFrom(frame));
    const time = now();
    if (hasSafeState(rules, keyOf(frame))) {
      this.#commands.set(keyOf(frame), { seq: frame.flags & REMOTE ? Infinity : seq, time });
    } else if (announced !== undefined && hasSafeState(rules, announced)) {
      this.#commands.set(announced, { seq: Infinity, time });
    }
  }

  /** Begins the safe state, unless that has been sent since or another sender has taken all these identities over. */
  async #release(keys: FrameKey[], deed: (ids: string) => string): Promise<Pick<Departure, "safeState" | "alarm">> {
    const { bus, latest, ended } = this.share.session;
    const standing = keys.filter((key) => (latest.get(key)?.tx?.latest.seq ?? 0) <= this.#commands.get(key)!.seq);
    for (const key of keys) this.#commands.delete(key);
    if (standing.length === 0 || ended.aborted) return { safeState: [] };
    try {
      const { owed = standing } = (await bus.snapshot()).interlock.safeState ?? {};
      const ids = standing.filter((key) => owed.includes(key)).map(arbId);
      if (ids.length === 0) return { safeState: [] };
      const report = await bus.safeState(`The client ${describeCaller(this.caller)} ${deed(listSome(ids, 8))}.`);
      return { safeState: report?.sent.map(arbId) ?? [], alarm: unsentWarnings(report)[0] };
    } catch (thrown) {
      return { safeState: [], alarm: ended.aborted ? undefined : Failure.from(thrown).message };
    }
  }
}
