import { ADAPTERS } from "../bus/adapters/catalog.ts";
import type { Bus } from "../bus/bus.ts";
import type {
  IssuedOrder,
  PlainFrame,
  PlaybackState,
  SendOrder,
  SendReceipt,
  TransferOrder,
  TransferReceipt,
} from "../bus/thread/protocol.ts";
import { arbId, FD, type Frame, type FrameKey, keyOf, REMOTE } from "../can/frame.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { type Caller, requireConsent } from "../contract/caller.ts";
import type { Job } from "./job.ts";
import type { Jobs } from "./jobs.ts";
import type { Audit } from "./journal.ts";
import { RunSchedules } from "./run_schedules.ts";
import type { SessionStops } from "./stops.ts";
import { type Intent, type LimitParts, SendLimits } from "./send_limits.ts";

/** What a send is for: as a person who must confirm it is told, and as the audit log has it. */
export interface Purpose extends Intent {
  text: string;
  /** For a call that sends on many IDs: what one consent to all of it stands for. That allows nothing else on them. */
  consentFor?: string;
  /** It is a part of the running flash, on whose IDs nothing else may be sent. */
  isFlash?: boolean;
  /** The details of the line that the gate logs when the call's first frame has gone out. */
  logged?(receipt: SendReceipt): Record<string, unknown>;
}

/** The gate's count of what one call has put on the bus. */
export class SendCounts {
  /** Single frames that the adapter has confirmed. */
  frames = 0;
  /** Frames that may have gone out, or may yet. */
  unconfirmed = 0;
  /** Schedules and playbacks, which count their own frames. */
  begun = 0;
  /** Set by the first frame, and resolved when its line is in the audit log. */
  logged?: Promise<void>;

  get mayHaveSent(): boolean {
    return this.frames + this.unconfirmed + this.begun > 0;
  }
}

/** A call, as the gate sees it. */
export interface Sender {
  caller: Caller;
  signal: AbortSignal;
  sent: SendCounts;
}

/** The parts of a session that the gate works with. */
export interface GateParts extends LimitParts {
  bus: Pick<Bus, "call" | "stop" | "info" | "playlist">;
  jobs: Jobs;
  stops: Pick<SessionStops, "barrier" | "heard">;
  audit: Audit;
}

/** A playback's way through the gate. Its frames are numbered on from `first`. */
export interface Playlist {
  first: number;
  /** Queues a frame whose time is counted from the start, and returns its number. */
  add(frame: PlayedFrame): number;
  start(): Promise<unknown>;
  fed(last?: number): Promise<PlaybackState>;
}

export interface PlayedFrame extends Frame {
  time: number;
}

/** Tells apart the frames that the gate may treat differently. */
export function kindOf(frame: Pick<Frame, "id" | "flags">): number {
  return keyOf(frame) * 256 + (frame.flags & (FD | REMOTE));
}

/** Two senders of one ID would fight. `played` are the identities of the running playback. */
export function refusePlayed(key: FrameKey, played?: ReadonlySet<FrameKey>): void {
  if (!played?.has(key)) return;
  const hint = "End it with {{trace_play}} and {{.stop}}.";
  throw new Failure("session_conflict", `A playback is sending ${arbId(key)}.`, hint, { reason: "busy" });
}

export function describeCaller({ frontEnd, pid, run }: Caller): string {
  return `${frontEnd} (pid ${pid}${run === undefined ? "" : ", in a sequence"})`;
}

const LIFTED = {
  ignore_range: "It uses ignore_range: its values may lie outside the DBC's limits.",
  allow_write: "It uses allow_write: it may change the ECU.",
};

/** The one way from any verb to the bus. The session's policy and the caller's ceiling are applied here, to raw IDs. */
export class TransmitGate {
  readonly limits: SendLimits;
  /** The last single frame, which no list of schedules or jobs shows. */
  lastSingle?: { receipt: SendReceipt; caller: Caller };
  /** Makes a consent given for one session worthless in the next, which may be another bus. */
  readonly #sessionId = crypto.randomUUID();
  readonly #parts: GateParts;
  #tickets = 0;

  constructor(parts: GateParts) {
    this.#parts = parts;
    this.limits = new SendLimits(parts);
  }

  /** Cancelling takes back whatever has not reached the adapter. */
  async send(order: SendOrder, sender: Sender, purpose: Purpose): Promise<SendReceipt> {
    const { bus, jobs, audit } = this.#parts;
    const { caller, signal, sent } = sender;
    const key = keyOf(order.frame);
    const isSchedule = order.periodMs !== undefined;
    signal.throwIfAborted();
    this.check(order, caller, purpose);
    if (isSchedule) refusePlayed(key, jobs.running("playback")?.keys);
    jobs.noteUse(caller, key, isSchedule ? "took over" : "sent a frame against");
    if (isSchedule) this.#schedulesOf(caller)?.keys.add(key);
    try {
      const receipt = await this.#issue(order, sender, purpose, (issued) => bus.call("send", issued));
      const isSingle = !isSchedule && !order.fault;
      sent[isSingle ? "frames" : "begun"]++;
      if (isSingle) this.lastSingle = { receipt, caller };
      sent.logged ??= audit(caller, "send", { arb_id: arbId(key), ...purpose.logged?.(receipt) });
      return receipt;
    } catch (thrown) {
      const { reason } = Failure.from(thrown);
      if (reason === "unconfirmed" || reason === "keeps_trying") sent.unconfirmed++;
      throw thrown;
    }
  }

  /** Sends the rest of an ISO-TP message whose first frame has gone through `send`. The bus thread checks each frame. */
  async transfer(order: TransferOrder, sender: Sender, purpose: Purpose): Promise<TransferReceipt> {
    const { caller, signal, sent } = sender;
    signal.throwIfAborted();
    this.check(order, caller, purpose);
    const receipt = await this.#issue(
      order,
      sender,
      purpose,
      (issued) => this.#parts.bus.call("transfer", { ...order, ...issued }),
    );
    sent.frames += receipt.frames;
    sent.unconfirmed += receipt.unconfirmed;
    if (!receipt.failure) return receipt;
    signal.throwIfAborted();
    throw Failure.revive(receipt.failure);
  }

  /** Has `give` pass the order to the bus thread, and withdraws it there if the call is cancelled meanwhile. */
  async #issue<Receipt>(
    order: SendOrder,
    { caller, signal }: Sender,
    purpose: Purpose,
    give: (issued: IssuedOrder) => Promise<Receipt>,
  ): Promise<Receipt> {
    const { bus, stops } = this.#parts;
    const ticket = ++this.#tickets;
    const withdraw = (): void => void bus.call("withdraw", { ticket }).catch(() => {});
    const issued = { ticket, issuedAt: now(), stopsHeard: stops.heard, owner: caller.run, by: describeCaller(caller) };
    signal.addEventListener("abort", withdraw);
    try {
      return await give({ ...this.limits.marked(order, caller, purpose), ...issued, cue: caller.cue });
    } finally {
      signal.removeEventListener("abort", withdraw);
    }
  }

  /** Throws what `send` would. Without a purpose, no consent is asked for. */
  check(order: SendOrder, caller: Caller, purpose?: Purpose): void {
    this.checkCarriage(order);
    const refusal = this.limits.refusalOf(order, caller, purpose);
    if (refusal) throw refusal;
    this.#checkCaller(keyOf(order.frame), caller, purpose);
  }

  /** Why `send` would refuse the order now, even with every consent. Unlike `check`, it asks the guards and rates too. */
  async vet(order: SendOrder, caller: Caller, purpose?: Purpose): Promise<Failure | undefined> {
    const refusal = this.limits.refusalOf(order, caller, purpose);
    if (refusal) return refusal;
    const failure = await this.#parts.bus.call("vet", this.limits.marked(order, caller, purpose));
    return failure ? Failure.revive(failure) : undefined;
  }

  /** Throws unless the adapter and the bus can carry such frames. */
  checkCarriage({ frame, pages = [frame] }: SendOrder): void {
    const { bus, settings: { adapter: { kind } } } = this.#parts;
    // On a classic bus, every other node would answer an FD frame with error frames.
    if (!bus.info.fd && pages.some(({ flags }) => flags & FD)) {
      throw new Failure(
        "invalid_argument",
        "This is a CAN FD frame, but the session is classic CAN.",
        "If the bus is FD, {{connect}} anew with {{.fd}}. For J1939 transport, target pgn:NUMBER with {{.source}}.",
      );
    }
    if (ADAPTERS[kind].lacksRemote && pages.some(({ flags }) => flags & REMOTE)) {
      throw new Failure("invalid_argument", `${kind} cannot carry remote frames.`, "Use another adapter for them.");
    }
  }

  /** The frame that `send` would put out. */
  preview(order: SendOrder): Promise<PlainFrame> {
    this.checkCarriage(order);
    return this.#parts.bus.call("preview", order);
  }

  /** Admits a playback of frames like `samples`, which has one for each identity and format. No schedule can join it. */
  openPlayback(job: Job, samples: PlainFrame[], { caller, signal, sent }: Sender, purpose: Purpose): Playlist {
    const { bus, stops } = this.#parts;
    const { playlist } = bus;
    // An earlier playback may have queued frames that it never published. They must not count as this one's.
    playlist.publish();
    const first = playlist.head + 1;
    const kinds = new Set(samples.map(kindOf));
    const check = (): void => {
      signal.throwIfAborted();
      for (const frame of samples) this.check({ frame, isSample: true }, caller, purpose);
    };
    check();
    for (const frame of samples) job.keys.add(keyOf(frame));
    return {
      first,
      add: (frame) => {
        if (!kinds.has(kindOf(frame))) throw new Error("a playback has a frame that the gate has not admitted");
        return playlist.write(frame.id, frame.flags, frame.len, frame.data, 0, frame.time, 0);
      },
      start: async () => {
        check();
        playlist.publish();
        await bus.call("play", { first, stopsHeard: stops.heard, ranges: caller.ceiling?.ranges });
        sent.begun++;
      },
      fed: (last) => {
        playlist.publish();
        return bus.call("fed", { last });
      },
    };
  }

  /** The job that stands for the schedules of the run that a call is a step of. */
  #schedulesOf(caller: Caller): Job | undefined {
    const { bus, jobs, audit } = this.#parts;
    const run = jobs.runOf(caller);
    const known = run && jobs.ownedBy(run).find(({ kind }) => kind === "schedules");
    if (known || !run) return known;
    const job = jobs.begin("schedules", caller);
    job.adopt(new RunSchedules(job, bus, audit));
    return job;
  }

  #checkCaller(key: FrameKey, caller: Caller, purpose?: Purpose): void {
    const { jobs, stops: { barrier } } = this.#parts;
    if (barrier.blocks(caller, key)) {
      throw new Failure(
        "denied",
        `Nothing more was sent on ${arbId(key)}, because a stop or a new session came after this call was made.`,
        "Find out why it was stopped before sending again.",
        { reason: barrier.blocks(caller) ? "emergency_stop" : "stopped" },
      );
    }
    const flash = jobs.running("flash");
    if (flash?.reserves?.(key) && !purpose?.isFlash) {
      const cause = `A flash is under way, and a frame on ${arbId(key)} could spoil it.`;
      throw new Failure("session_conflict", cause, "Wait for its end, which {{status}} shows.", { reason: "busy" });
    }
    if (!purpose) return;
    const { text, lifts, consentFor } = purpose;
    if (consentFor !== undefined) {
      return requireConsent(caller, `A person must confirm ${text}.`, {
        token: [this.#sessionId, consentFor, lifts].join("/"),
        question: `Allow ${text} on ${this.#parts.settings.adapter.name}? ${lifts ? LIFTED[lifts] : ""}`.trim(),
      });
    }
    const tokenFor = (lifted?: string): string => [this.#sessionId, arbId(key), lifted].join("/");
    // Whoever may change an ECU may also read it, as a read does that follows an unlock.
    if (purpose.isRequest && caller.ceiling?.consents?.includes(tokenFor("allow_write"))) return;
    requireConsent(caller, `A person must confirm the first send to ${arbId(key)}.`, {
      token: tokenFor(lifts),
      question: [
        `Allow sending on ${arbId(key)} of ${this.#parts.settings.adapter.name}? First: ${text}.`,
        lifts && LIFTED[lifts],
        `Later frames on this ID, with any data, will be sent without asking${
          lifts ? "" : ", unless they use ignore_range or allow_write"
        }.`,
      ].filter(Boolean).join(" "),
    });
  }
}
