import { arbId, type Frame, keyOf } from "../../can/frame.ts";
import { type PlainFrame, plainFrame } from "../../can/plain_frame.ts";
import { asUnixMs, now } from "../../common/clock.ts";
import { type FailureData, quote } from "../../common/failure.ts";
import { MAX_BATCH, type Misses, type Offer, type ShareAnswers, STALE_AFTER_MS } from "../../ipc/share_messages.ts";
import type { DaemonLink, Receiver } from "./daemon_link.ts";
import type { Inbox, Written } from "./inbox.ts";
import type { Outbox } from "./outbox.ts";
import type { Program } from "./peers.ts";

/** With this many commands waiting, the client is not read until some have been carried out. */
const MAX_WAITING = 16_384;
/** The user is told of this many different refusals of one client. */
const MAX_TOLD = 20;
/** An `open` that may be older than this has been held up, and counts from the earliest that it may have been written. */
const PROMPT_OPEN_MS = 250;

type Refusal = Extract<Offer, { refusal: unknown }>;

const STALE: Refusal["refusal"] = {
  cause: "The frame was held up for too long, and is not sent late.",
  reason: "not_sent",
};

/** The two directions of a client's connection. */
export interface Line {
  inbox: Inbox;
  outbox: Outbox;
}

/** When a client asked for the bus, given the earliest that it may have. Call it as the request is taken. */
export function timeOfAsking(writtenAfter: number): number {
  return now() - writtenAfter > PROMPT_OPEN_MS ? writtenAfter : now();
}

/** How one protocol writes what comes from the bus. */
export interface Dialect {
  name: "socketcand" | "slcan";
  /** Nothing if the protocol has no way to write the frame. */
  format(frame: Frame, unixMs: number): string | undefined;
  /** What tells the client that it has lost frames, if the protocol has a way. */
  formatLost?(count: number): string;
}

/** One command of a client. They are carried out, and answered, in the order in which they came. */
interface Command {
  offer?: Refusal | { frame: PlainFrame; writtenAfter: number };
  /** It is answered only after every frame that had come by then. */
  catchesUp?: boolean;
  answer(failure?: FailureData): string;
}

/** A program that has the bus open, in either protocol. */
export class SharedClient implements Receiver {
  readonly misses: Misses;
  readonly name: string;
  /** False while it has asked for no frames. */
  isListening = false;
  readonly #commands: Command[] = [];
  readonly #told = new Set<string>();
  #working?: Promise<void>;
  #leaving?: Promise<void>;
  #lossesTold = 0;
  /** Until this time its frames were waiting only for its own earlier ones, which were going out while it was there. */
  #flowedAt = -Infinity;

  static async join(
    link: DaemonLink,
    dialect: Dialect,
    { inbox, outbox }: Line,
    askedAt: number,
    program?: Program,
  ): Promise<SharedClient> {
    const client = new SharedClient(link, dialect, inbox, outbox, program);
    await link.join(client, asUnixMs(askedAt), client.name, program?.pid);
    link.tell(`${client.name} has connected${program ? `, as pid ${program.pid}` : ""}.`);
    return client;
  }

  private constructor(
    readonly link: DaemonLink,
    readonly dialect: Dialect,
    readonly inbox: Inbox,
    readonly outbox: Outbox,
    program?: Program,
  ) {
    this.misses = { client: link.nextClientNumber(), lost: 0, leftOut: 0 };
    this.name = `${dialect.name} client ${this.misses.client}${program ? `, ${program.name}` : ""}`;
  }

  take(frame: Frame, unixMs: number): void {
    if (!this.isListening) return;
    const text = this.dialect.format(frame, unixMs);
    if (text === undefined) this.misses.leftOut++;
    else if (this.outbox.addFrame(this.#lossNotice + text)) this.#lossesTold = this.misses.lost;
    else this.misses.lost++;
  }

  flush(): void {
    if (this.misses.lost > 0) this.#tellOnce(`${this.name} does not keep up, and is losing frames.`);
    this.outbox.flush();
  }

  /** Without a `frame`, the client's `text` was meant as one and is none. */
  send(frame: Frame | undefined, { text, writtenAfter }: Written, answer: Command["answer"]): void {
    if (frame) return this.#add({ offer: { frame: plainFrame(frame), writtenAfter }, answer });
    this.#add({ offer: { refusal: { cause: `${quote(text)} is not a frame.`, reason: "malformed" } }, answer });
  }

  /** For a client that has opened the bus only to listen. */
  refuse(frame: Frame, answer: Command["answer"]): void {
    const cause = `Nothing was sent on ${arbId(keyOf(frame))}, because the client opened the bus as listen-only.`;
    this.#add({ offer: { refusal: { cause, reason: "policy" } }, answer });
  }

  answer(text: string): void {
    this.#add({ answer: () => text });
  }

  /** For a command that is not served. */
  decline(command: string, answer: string): void {
    this.#tellOnce(`${this.name} sent ${quote(command)}, which is not served.`);
    this.answer(answer);
  }

  /** Answers once its frames so far have been sent, and it has been given all that the bus had by then. */
  answerWhenCaughtUp(text: string): void {
    this.#add({ catchesUp: true, answer: () => text });
  }

  /** Resolves when more commands may be read. */
  async room(): Promise<void> {
    while (this.#commands.length >= MAX_WAITING) await this.#working;
  }

  /** What it wrote before it went is still sent until that is stale, unless `atOnce`. Resolves after the safe state, if one follows. */
  leave(atOnce = false): Promise<void> {
    const unsent = atOnce ? this.#commands.splice(0).filter(({ offer }) => offer).length : 0;
    if (unsent > 0) this.link.tell(`${unsent} frames of ${this.name} were still waiting, and are not sent.`);
    this.isListening = false;
    return this.#leaving ??= this.#leave().catch((thrown) => this.link.fail(thrown));
  }

  async #leave(): Promise<void> {
    const drain = async (): Promise<void> => {
      while (this.#working) await this.#working;
    };
    const { sent, refused, safeState, alarm } = await this.link.leave(this, drain());
    const counts = `${sent} frames sent, ${refused} refused, ${this.misses.lost} lost`;
    const safe = safeState.length > 0 ? ` Sent the safe state on ${safeState.join(", ")}.` : "";
    this.link.tell(`${this.name} has left: ${counts}.${safe}`);
    if (alarm) this.link.alarm(alarm);
  }

  get #lossNotice(): string {
    const count = this.misses.lost - this.#lossesTold;
    return count > 0 && this.dialect.formatLost?.(count) || "";
  }

  #add(command: Command): void {
    if (this.#leaving) return;
    this.#commands.push(command);
    this.#work();
  }

  #work(): void {
    if (this.#working || this.#commands.length === 0) return;
    // Commands that were read together go to the daemon together.
    this.#working = Promise.resolve().then(() => this.#carryOutSome())
      .catch((thrown) => {
        this.#commands.length = 0;
        this.link.fail(thrown);
      })
      .finally(() => {
        this.#working = undefined;
        this.#work();
      });
  }

  /** Frames that are stale are refused all at once, so that a long backlog does not put off the safe state. */
  async #carryOutSome(): Promise<void> {
    const firstOther = this.#commands.findIndex((command) => !this.#isStale(command));
    const stale = this.#commands.splice(0, firstOther < 0 ? Infinity : firstOther);
    if (stale.length === 0) return await this.#carryOut(this.#commands.splice(0, MAX_BATCH));
    const { failures: [failure] } = await this.#offer([{ refusal: STALE, frames: stale.length }], false);
    this.outbox.answer(stale.map(({ answer }) => answer(failure!)).join(""));
  }

  async #carryOut(commands: Command[]): Promise<void> {
    const offering = commands.filter(({ offer }) => offer);
    const catchUp = commands.some(({ catchesUp }) => catchesUp);
    let failures: (FailureData | null)[] = [];
    if (offering.length > 0 || catchUp) {
      const answer = await this.#offer(offering.map((command) => this.#offerOf(command)), catchUp);
      failures = answer.failures;
      if (answer.head !== undefined) await this.link.reached(answer.head);
      if (catchUp) this.#tellOfLosses(answer.hasGap);
    }
    const last = offering.findLast(({ offer }) => "frame" in offer!);
    if (last && !this.#isStale(last) && this.inbox.isAttended) this.#flowedAt = now();
    this.outbox.answer(commands.map((one) => one.answer(failures[offering.indexOf(one)] ?? undefined)).join(""));
  }

  async #offer(offers: Offer[], catchUp: boolean): Promise<ShareAnswers["send"]> {
    const answer = await this.link.ask({ step: "send", client: this.misses.client, offers, catchUp });
    for (const failure of answer.failures) if (failure) this.#tellOfFailure(failure);
    return answer;
  }

  #offerOf(command: Command): Offer {
    const offer = command.offer!;
    if ("refusal" in offer) return offer;
    if (this.#isStale(command)) return { refusal: STALE };
    const { frame, writtenAfter } = offer;
    return { frame, writtenAfter: asUnixMs(writtenAfter), heldSince: asUnixMs(this.#heldSince(writtenAfter)) };
  }

  #heldSince(writtenAfter: number): number {
    return Math.max(writtenAfter, this.#flowedAt);
  }

  #isStale({ offer }: Command): boolean {
    return offer !== undefined && "frame" in offer && now() - this.#heldSince(offer.writtenAfter) > STALE_AFTER_MS;
  }

  #tellOfLosses(hasGap = false): void {
    const notice = this.#lossNotice || hasGap && this.dialect.formatLost?.(0);
    this.#lossesTold = this.misses.lost;
    if (notice) this.outbox.answer(notice);
  }

  /** Failures that differ only in their numbers, such as each new value beyond a range, are told once. */
  #tellOfFailure({ message, hint }: FailureData): void {
    this.#tellOnce(`${this.name}: ${message} ${hint ?? ""}`.trim(), message.replace(/\b\d+\b/g, ""));
  }

  #tellOnce(news: string, kind = news): void {
    if (this.#told.has(kind) || this.#told.size >= MAX_TOLD) return;
    this.#told.add(kind);
    this.link.tell(news);
  }
}
