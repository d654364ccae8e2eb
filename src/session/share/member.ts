import { hasSafeState } from "../../bus/rules/rules.ts";
import { arbId, type FrameKey, keyOf, REMOTE } from "../../can/frame.ts";
import { frameFrom, type PlainFrame } from "../../can/plain_frame.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Departure } from "../../ipc/share_messages.ts";
import { reachSameEcu } from "../../protocols/diagnostics/addressing.ts";
import { announcedKey } from "../../protocols/j1939/transport.ts";
import type { Job } from "../job.ts";
import { isRequestId } from "../request_ids.ts";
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
  /** On the steady clock too. It may have waited long to join, as for a safe state to end. */
  readonly #askedAt: number;
  /** Its last frame on each ID of the safe state. `seq` is infinite where that frame is not known in the history. */
  readonly #commands = new Map<FrameKey, { seq: number; time: number }>();
  readonly #sending = new Set<Promise<unknown>>();
  readonly #left = new AbortController();

  constructor(readonly share: Membership, readonly number: number, askedAt: number, name: string, pid?: number) {
    this.#askedAt = askedAt + STOP_MARGIN_MS - wallOffset();
    this.account = new ClientAccount(name, pid, share.session.audit);
  }

  get caller(): Caller {
    const { pid, ceiling } = this.share.caller;
    const madeAt = this.#joinedAt + wallOffset();
    return { frontEnd: `share: ${this.account.name}`, pid: this.account.pid ?? pid, ceiling, madeAt };
  }

  /** Nothing if the adapter confirmed the frame. Frames go out in the order of the calls. */
  send(frame: PlainFrame, writtenAfter: number): Promise<Failure | undefined> {
    const sending = this.#send(frame, writtenAfter).then(() => undefined, (thrown) => this.fail(thrown, frame));
    this.#sending.add(sending);
    return sending.finally(() => this.#sending.delete(sending));
  }

  fail(thrown: unknown, frame?: PlainFrame, frames?: number): Failure {
    const failure = Failure.from(thrown);
    this.account.noteFailure(this.caller, failure, frame, frames);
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
    this.share.feed.forgetClient(this.number);
    const outcome = await this.#release([...this.#commands.keys()], (ids) => `left while it commanded ${ids}`);
    const { sent, unconfirmed, refused, lost, left_out } = this.account.status();
    await session.audit(this.caller, "share_leave", { frames: sent, unconfirmed, refused, lost, left_out });
    return { sent, refused, ...outcome };
  }

  async #send(frame: PlainFrame, writtenAfter: number): Promise<void> {
    const { session: { bus, gate, requests }, feed } = this.share;
    const { caller } = this;
    const key = keyOf(frame);
    const refusal = this.share.refusal(key) ?? this.#refusalAfterStop(key, caller, writtenAfter) ??
      this.#refusalWhileBusy(key);
    if (refusal) throw refusal;
    const purpose: Purpose = { text: "a shared client's frame", logged: () => ({ payload_hex: toHex(frame.data) }) };
    gate.check({ frame }, caller, purpose);
    this.#spoilRuns(key, caller);
    requests.outsiders.noteFrame(frameFrom(frame), describeCaller(caller), bus.ring);
    this.share.noteUse(key);
    const expected = feed.expect(this.number, frameFrom(frame));
    try {
      const sender = { caller, signal: this.#left.signal, sent: this.account.countsFor(key) };
      expected.seq = (await gate.send({ frame }, sender, purpose)).seq;
      this.#noteCommand(frame, expected.seq);
    } catch (thrown) {
      const { reason } = Failure.from(thrown);
      if (reason === "unconfirmed" || reason === "keeps_trying") {
        feed.expectLate(expected);
        this.#noteCommand(frame, Infinity);
      } else feed.forget(expected);
      throw thrown;
    }
  }

  /** The safe state that a client waited for does not bar it. A stop that came while it waited does. */
  #refusalAfterStop(key: FrameKey, caller: Caller, writtenAfter: number): Failure | undefined {
    const { barrier, askedFor } = this.share.session.stops;
    const madeAt = Math.min(this.#askedAt + wallOffset(), writtenAfter);
    if (!barrier.blocks(caller, key) && !askedFor.blocks({ ...caller, madeAt }, key)) return undefined;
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
      const claim = this.#claimTouched(run, key);
      if (claim === undefined || run.reported.failures.some(({ reason }) => reason === "interference")) continue;
      const how = claim === key ? "" : `${arbId(key)}, which reaches the same ECU as `;
      const cause = `Another program, ${describeCaller(caller)}, sent on ${how}the run's ${arbId(claim)}.`;
      run.fail(new Failure("session_conflict", cause, undefined, { reason: "interference" }));
    }
  }

  /** The identity of a run that a frame concerns: its own, or another on which the run asks the same ECU. */
  #claimTouched({ claims, asks }: Job, key: FrameKey): FrameKey | undefined {
    if (claims.has(key)) return key;
    const isForRequests = (one: FrameKey): boolean => asks.has(one) || isRequestId(one, false, this.share.session);
    if (!isForRequests(key)) return undefined;
    return claims.values().find((claim) => reachSameEcu(claim, key) && isForRequests(claim));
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
