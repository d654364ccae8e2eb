import { arbId, type FrameKey, isPossible, keyOf, payloadLength } from "../../can/frame.ts";
import { aborted } from "../../common/async.ts";
import { Failure, invalid, listSome, quote } from "../../common/failure.ts";
import { parseRange } from "../../contract/bench_arguments.ts";
import type { Caller } from "../../contract/caller.ts";
import type { IdRange } from "../../contract/selector.ts";
import {
  type Departure,
  MAX_CLIENTS,
  MAX_SHARES,
  type Misses,
  type Offer,
  type ShareAnswers,
  STALE_AFTER_MS,
  type StepOf,
} from "../../ipc/share_messages.ts";
import type { Job } from "../job.ts";
import type { Session } from "../session.ts";
import { rangeRule } from "../signal_limits.ts";
import { describeIds, idRangesOf, isAmong } from "./allowed_ids.ts";
import type { ShareStatus } from "./client_account.ts";
import { Feed } from "./feed.ts";
import { Member, type Membership } from "./member.ts";

const LOOK_FOR_EXPIRY_MS = 100;
const MAX_RANGES_SHOWN = 8;
const MAX_IDS_NAMED = 256;
const START_AGAIN = "When it is safe to go on, start agent-can share again.";

/** The daemon's side of one `share` command: what its clients may send, and who they are. */
export class Share implements Membership {
  readonly feed: Feed;
  readonly caller: Caller;
  readonly #allowed: IdRange[];
  /** Stands for the clients' sending, so that whatever ends all sending ends that too. Absent if they only listen. */
  readonly #job?: Job;
  readonly #members = new Map<number, Member>();
  readonly #departures = new Set<Promise<Departure>>();
  readonly #expiryTimer?: ReturnType<typeof setInterval>;
  readonly #closed = new AbortController();
  #closing?: Promise<void>;

  constructor(readonly session: Session, readonly settings: StepOf<"open">, caller: Caller) {
    const { catalog, jobs, stops, events, shares, policy } = session;
    const { port, pty, allowTx, allowRange } = settings;
    if (shares.size >= MAX_SHARES) {
      throw new Failure(
        "limit",
        `The session is shared ${MAX_SHARES} times, which is the limit.`,
        "{{status}} lists them.",
      );
    }
    const ranges = allowRange.map((text) => rangeRule(catalog, parseRange(text)!));
    this.caller = { ...caller, ceiling: ranges.length > 0 ? { ranges } : undefined };
    this.#allowed = allowTx.flatMap((entry) => this.#admit(entry));
    this.feed = new Feed(session.bus.ring);
    if (this.#allowed.length > 0) {
      // Clients that were already sending would otherwise start the machine at the moment of the reset.
      if (events.trip) throw events.refusal();
      stops.refuseOvertaken(caller, "share");
      const job = this.#job = jobs.begin("share", caller);
      job.adopt({ finished: aborted(job.signal).then(() => ({})) });
    }
    const limitMs = policy.rules.safeState?.maxDurationMs;
    if (this.#job && limitMs !== undefined) {
      this.#expiryTimer = setInterval(() => this.#members.forEach((one) => one.expire(limitMs)), LOOK_FOR_EXPIRY_MS);
    }
    shares.add(this);
    session.audit(caller, "share", {
      port,
      pty,
      allow_tx: allowTx,
      allow_range: ranges.length ? allowRange : undefined,
    });
  }

  refusal(key: FrameKey): Failure | undefined {
    const job = this.#job;
    if (job?.signal.aborted) {
      const { reason } = job.signal.reason as Failure;
      return new Failure("denied", `${this.#whyBarred} No client of this share can send.`, START_AGAIN, { reason });
    }
    if (isAmong(this.#allowed, key)) return undefined;
    const cause = job
      ? `${arbId(key)} is not among the IDs that clients may send on (${listSome(this.#allowed.map(describeIds), 8)}).`
      : `Nothing was sent on ${arbId(key)}, because clients only listen.`;
    return new Failure("denied", cause, "Start agent-can share with {{.allow_tx}} for that ID.", { reason: "policy" });
  }

  /** By these identities a stop knows that it concerns the clients. */
  noteUse(key: FrameKey): void {
    if (this.#job!.keys.size < MAX_IDS_NAMED) this.#job!.keys.add(key);
  }

  async watch(knowsOfStop: boolean, cancelled: AbortSignal): Promise<ShareAnswers["watch"]> {
    const { ended } = this.session;
    const barred = this.#job && !knowsOfStop ? [this.#job.signal] : [];
    const signal = AbortSignal.any([ended, cancelled, this.#closed.signal, ...barred]);
    await aborted(signal);
    if (barred.length === 0 || ["disconnected", "cancelled"].includes(signal.reason.reason)) throw signal.reason;
    return { cause: `${this.#whyBarred} Clients can still listen, but not send. ${START_AGAIN}` };
  }

  async join({ client, name, pid, askedAt }: StepOf<"join">): Promise<ShareAnswers["join"]> {
    const { bus, audit } = this.session;
    // One test after another connects anew, and its first frames must not be lost to the safe state of the last.
    await Promise.all(this.#departures);
    if (this.#job) await bus.safeState();
    const gaps = await this.#gaps();
    this.#closed.signal.throwIfAborted();
    if (this.#members.size >= MAX_CLIENTS || this.#members.has(client)) {
      throw new Failure("limit", `It has ${MAX_CLIENTS} clients, which is the limit.`, "Close some.");
    }
    const member = new Member(this, client, askedAt, name, pid);
    member.gapsHeardOf = gaps;
    this.#members.set(client, member);
    audit(member.caller, "share_join", {});
    return { head: bus.ring.head };
  }

  read({ after, misses }: StepOf<"read">): Promise<ShareAnswers["read"]> {
    for (const one of misses) this.#noteMisses(one);
    return this.feed.read(after);
  }

  async send({ client, offers, catchUp }: StepOf<"send">): Promise<ShareAnswers["send"]> {
    const member = this.#member(client);
    const outcomes = await Promise.all(offers.map((offer) => this.#take(member, offer)));
    const failures = outcomes.map((failure) => failure?.toJSON() ?? null);
    if (!catchUp) return { failures };
    const gaps = await this.#gaps();
    const hasGap = gaps !== member.gapsHeardOf;
    member.gapsHeardOf = gaps;
    return { failures, head: this.session.bus.ring.head, hasGap };
  }

  leave(misses: Misses): Promise<Departure> {
    this.#noteMisses(misses);
    return this.#dismiss(this.#member(misses.client));
  }

  /** Also for a `share` that has died, and as the session ends. Resolves once each client's counts are in the audit log. */
  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    const cause = new Failure("denied", "The share has ended.", undefined, { reason: "cancelled" });
    this.#closed.abort(cause);
    this.#job?.stop(cause);
    clearInterval(this.#expiryTimer);
    for (const member of this.#members.values()) this.#dismiss(member);
    await Promise.all(this.#departures);
    this.session.shares.delete(this);
    await this.session.audit(this.caller, "share_end", {});
  }

  status(): ShareStatus {
    const { port, pty, checksUser, allowRange } = this.settings;
    const more = this.#allowed.length - MAX_RANGES_SHOWN;
    return {
      pid: this.caller.pid,
      port,
      pty,
      checks_user: checksUser,
      allow_tx: [...this.#allowed.slice(0, MAX_RANGES_SHOWN).map(describeIds), ...more > 0 ? [`and ${more} more`] : []],
      allow_range: allowRange.length > 0 ? allowRange.slice(0, MAX_RANGES_SHOWN) : undefined,
      can_send: this.#job?.signal.aborted === false,
      clients: [...this.#members.values()].map(({ account }) => account.status()),
    };
  }

  get #whyBarred(): string {
    const { reason, message } = this.#job!.signal.reason as Failure;
    return reason === "emergency_stop" ? "There was an emergency stop." : message;
  }

  /** An entry that the session's own policy bars whole is a mistake, which clients would only meet as silence. */
  #admit(entry: string): IdRange[] {
    const { catalog, policy: { allowed }, gate } = this.session;
    const ranges = idRangesOf(entry, catalog);
    const key = allowed?.values().find((one) => isAmong(ranges, one)) ?? ranges[0].first;
    const refusal = gate.limits.refusal(key, this.caller);
    if (refusal) throw refusal.with({ message: `Clients could not send on ${quote(entry)}. ${refusal.message}` });
    return ranges;
  }

  #take(member: Member, offer: Offer): Failure | Promise<Failure | undefined> {
    if ("refusal" in offer) {
      const { cause, reason } = offer.refusal;
      const code = reason === "malformed" ? "invalid_argument" : "denied";
      return member.fail(new Failure(code, cause, undefined, { reason }), undefined, offer.frames);
    }
    const { frame, writtenAfter, heldSince } = offer;
    if (!isPossible(frame) || frame.data.length !== payloadLength(frame)) {
      return member.fail(invalid("No bus can carry that frame.", "Check its ID and length.", { reason: "malformed" }));
    }
    if (Date.now() - heldSince > STALE_AFTER_MS) {
      const cause = `The daemon was held up for too long to send the frame on ${arbId(keyOf(frame))}.`;
      return member.fail(new Failure("timeout", cause, undefined, { reason: "not_sent" }), frame);
    }
    return member.send(frame, writtenAfter);
  }

  /** A number that goes up whenever the session may have missed frames. The ring then has all that came before the call. */
  async #gaps(): Promise<number> {
    const { state, counters, outages } = await this.session.bus.snapshot();
    // While the bus is out of reach, no two answers are alike.
    return state === "error" ? NaN : counters.dropped + outages;
  }

  #member(client: number): Member {
    const member = this.#members.get(client);
    if (member) return member;
    this.session.ended.throwIfAborted();
    throw new Failure("not_found", `The share has no client ${client}.`);
  }

  #noteMisses({ client, lost, leftOut }: Misses): void {
    const member = this.#members.get(client);
    if (member) member.account.misses = { lost, leftOut };
  }

  #dismiss(member: Member): Promise<Departure> {
    this.#members.delete(member.number);
    const inUse = new Set(this.#members.values().flatMap(({ account }) => account.keys));
    for (const key of this.#job?.keys.difference(inUse) ?? []) this.#job!.keys.delete(key);
    const departure = member.leave().finally(() => this.#departures.delete(departure));
    this.#departures.add(departure);
    return departure;
  }
}
