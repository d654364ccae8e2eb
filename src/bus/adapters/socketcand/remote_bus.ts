import type { TcpStream, WaitHandle } from "../../../../ffi/types.ts";
import { now } from "../../../common/clock.ts";
import { Failure, quote } from "../../../common/failure.ts";
import { toHex } from "../../../common/hex.ts";
import type { Adapter, AdapterInfo, BusEvents } from "../../adapter.ts";
import { ERROR, type Frame } from "../../../can/frame.ts";
import { DeviceClock } from "../shared/device_clock.ts";
import { CAN_ERR_BUSOFF, CAN_ERR_RESTARTED, describeErrorFrame } from "../shared/error_frames.ts";
import { ReplyOrder } from "../shared/reply_order.ts";
import { TextLink } from "../shared/text_link.ts";
import { Echoes } from "./echoes.ts";
import { ECHO, formatOpen, formatSend, HI, OK, parseLost, parseReceived, parseRefused, RAW_MODE } from "./elements.ts";

const ANSWER_WITHIN_MS = 4000;
/** A server without the echo command costs this much at each connect. */
const ECHO_WITHIN_MS = 500;
/** A cut cable gives no error for minutes, so the server is asked for echoes, and given up if it falls silent. */
const PING_EVERY_MS = 1000;
const SILENT_LIMIT_MS = 3000;
/** All that a paused server can hold. It writes them in one burst, which must fit a controller's queue of ten. */
const MOST_UNCONFIRMED = 8;
const HOLD_REPLIES_MS = 250;
/** The server's socket has the default buffer, which is full at a little over this many frames. */
const SERVER_BUFFER_FRAMES = 200;
/** The protocol does not tell the bitrate, so sends are paced for this one unless another is given. */
const ASSUMED_BITRATE = 250_000;

const HIDDEN_LOSS =
  "socketcand does not count frames that it loses, passes on no remote frames, and shows bus-off only if started with -e.";
const INTERFACE_QUEUE =
  "On a busy or broken bus, frames may still wait in the remote interface's queue, usually up to ten, and go out later.";
const NETWORK_QUEUE =
  "This server confirms nothing: any number of frames may still wait in the network or on that machine, and go out later.";

/** A bus on another machine, in socketcand's raw mode. */
export class RemoteBus implements Adapter {
  readonly info: AdapterInfo;
  /** Whether the server answers echoes. If so, a frame counts as sent when the echo behind it is back. */
  echoes = false;
  readonly #link: TextLink;
  readonly #clock = new DeviceClock();
  readonly #barriers = new Echoes();
  readonly #order: ReplyOrder;
  /** During set-up: what the server has said that is not a frame. */
  #answers?: string[] = [];
  /** A verdict waits for everything up to this time. */
  #wantedUntil = 0;
  #pingedAt = 0;
  #busOff = false;
  #lastReceived?: { seconds: string; frame: Frame };
  #lastSent?: Frame;
  /** The frames that were already waiting when the first of them came. */
  readonly #backlog = { since: 0, cameAt: 0, count: 0 };

  constructor(
    readonly stream: TcpStream,
    readonly server: string,
    bitrate: number | undefined,
    readonly events: BusEvents,
  ) {
    this.info = {
      bitrate,
      fd: false,
      silent: false,
      proof: "written",
      hiddenQueue: NETWORK_QUEUE,
      hiddenLoss: HIDDEN_LOSS,
    };
    this.#link = new TextLink(stream, server, />/, (piece) => this.#take(piece.trim()));
    this.#order = new ReplyOrder(events, { holdMs: HOLD_REPLIES_MS });
  }

  get handle(): WaitHandle | undefined {
    return this.#link.handle;
  }

  get dueAt(): number {
    return Math.min(this.#link.dueAt, this.#order.dueAt, this.#givenUpAt);
  }

  get completeUntil(): number | undefined {
    return this.echoes ? Math.min(this.#barriers.completeUntil, this.#order.heldSince ?? Infinity) : undefined;
  }

  async start(bus: string): Promise<this> {
    for (const [command, expected] of [["", HI], [formatOpen(bus), OK], [RAW_MODE, OK]]) {
      this.#link.write(command);
      await this.#link.until(() => this.#answers!.length > 0, ANSWER_WITHIN_MS);
      const answer = this.#answers!.shift();
      if (answer === expected) continue;
      const said = answer === undefined ? "said nothing" : `said ${quote(answer)}`;
      throw new Failure(
        "adapter_error",
        `${this.server} ${said} ${command ? `to ${command}` : "in place of socketcand's greeting"}.`,
      );
    }
    // The server opens the interface only after its last "ok", and hangs up if there is none.
    this.#ping();
    await this.#link.until(() => this.echoes || this.#answers!.length > 0, ECHO_WITHIN_MS);
    this.#answers = undefined;
    return this;
  }

  receive(): boolean {
    const time = now();
    const more = this.#link.pump();
    if (this.#barriers.completeUntil < this.#wantedUntil && !this.#barriers.oldest) this.#ping();
    if (more) return true;
    this.#order.releaseOverdue();
    if (time < this.#givenUpAt) return false;
    throw new Failure(
      "adapter_error",
      `${this.server} has stopped answering.`,
      "Check the network. Frames that it has already taken may still go out.",
    );
  }

  send(frame: Frame): boolean {
    if (this.#barriers.unconfirmed.length >= MOST_UNCONFIRMED) return false;
    const text = formatSend(frame) + (this.echoes ? ECHO : "");
    const sentAt = now();
    if (!this.#link.writeFrame(text, frame, this.info.bitrate ?? ASSUMED_BITRATE)) return false;
    if (this.echoes) this.#barriers.asked({ sentAt, sent: { frame, awaited: this.#order.expect(frame, sentAt) } });
    else this.#lastSent = frame;
    return true;
  }

  inspect(thorough: boolean): void {
    if (!this.echoes) return;
    if (thorough) this.#wantedUntil = now();
    // With one on its way, the next follows its answer.
    if (!this.#barriers.oldest && (thorough || now() - this.#pingedAt >= PING_EVERY_MS)) this.#ping();
  }

  close(): void {
    this.#order.releaseAll();
    // Commands that wait out an outage in our send buffer must not reach the machine when the network returns.
    if (this.echoes && this.#barriers.oldest) this.stream.discardUnsent();
    this.stream.close();
  }

  get #givenUpAt(): number {
    const askedAt = this.echoes && this.#barriers.oldest?.sentAt;
    return askedAt ? Math.max(askedAt - PING_EVERY_MS, this.#link.lastHeardAt) + SILENT_LIMIT_MS : Infinity;
  }

  #ping(): void {
    const sentAt = now();
    if (!this.#link.write(ECHO)) return;
    this.#pingedAt = sentAt;
    this.#barriers.asked({ sentAt });
  }

  #take(element: string): void {
    if (element === ECHO) return this.#takeEcho();
    const received = parseReceived(element);
    if (!received) return this.#takeOther(element);
    const { frame, seconds } = received;
    if (this.#isPhantom(frame, seconds)) {
      throw new Failure(
        "adapter_error",
        `The CAN interface at ${this.server} is down.`,
        "Bring it up on that machine.",
      );
    }
    this.#lastReceived = { seconds, frame };
    const time = this.#clock.toLocal(Number(seconds) * 1000);
    this.#barriers.sawFrame(time);
    this.#watchBacklog(time);
    this.#followController(frame);
    this.#order.frame(frame.id, frame.flags, frame.len, frame.data, 0, time);
  }

  /** When its interface goes down, the server passes on its buffer, last used to receive or to send, with the old time. */
  #isPhantom(frame: Frame, seconds: string): boolean {
    if (Number(seconds) === 0) return true;
    if (seconds !== this.#lastReceived?.seconds) return false;
    return [this.#lastReceived.frame, this.#lastSent, ...this.#barriers.unconfirmed].some((other) =>
      other?.id === frame.id && toHex(other.data, other.len) === toHex(frame.data, frame.len)
    );
  }

  #watchBacklog(time: number): void {
    const backlog = this.#backlog;
    if (time >= backlog.cameAt) Object.assign(backlog, { since: time, cameAt: this.#link.lastHeardAt, count: 0 });
    if (++backlog.count !== SERVER_BUFFER_FRAMES) return;
    this.events.dropped(0, `Frames from ${this.server} came so late that it may have lost some.`, backlog.since);
  }

  #followController({ id, flags }: Frame): void {
    const classes = flags === ERROR ? id : 0;
    const trouble = describeErrorFrame(classes, 0);
    if (trouble) this.events.trouble(trouble);
    // The server's mask may leave out the news of a restart, but traffic shows it too.
    const recovered = flags !== ERROR || classes & CAN_ERR_RESTARTED;
    const busOff = (classes & CAN_ERR_BUSOFF) !== 0 || this.#busOff && !recovered;
    if (busOff !== this.#busOff) this.events.controller(busOff ? "bus-off" : "error-active");
    this.#busOff = busOff;
  }

  #takeEcho(): void {
    if (!this.echoes) Object.assign(this.info, { proof: "accepted", hiddenQueue: INTERFACE_QUEUE });
    this.echoes = true;
    const sent = this.#barriers.answered()?.sent;
    if (!sent) return;
    this.#lastSent = sent.frame;
    this.#order.confirm(sent.frame, this.#link.lastHeardAt, sent.awaited);
  }

  /** A refusal comes just ahead of its frame's echo, which then confirms nothing. */
  #takeRefusal(reason: string): void {
    const cause = `${this.server} refused a frame, with the reason ${reason}.`;
    const echo = this.#barriers.oldest;
    if (!echo?.sent) return this.events.trouble(cause);
    this.#order.forget(echo.sent.awaited);
    echo.sent = undefined;
    this.events.refused(cause);
  }

  #takeOther(element: string): void {
    const refusal = parseRefused(element);
    const lost = parseLost(element);
    if (refusal) this.#takeRefusal(refusal);
    else if (lost !== undefined) this.events.dropped(lost, `${this.server} says that it lost some.`);
    else if (element.startsWith("< fdframe ")) {
      this.events.dropped(1, `${this.server} sent a CAN FD frame, which this adapter does not read.`);
    } else if (element.includes("frame")) {
      this.events.dropped(1, `${this.server} sent a garbled frame: ${quote(element)}.`);
    } else if (this.#answers) this.#answers.push(element);
    else this.events.trouble(`${this.server} said ${quote(element)}.`);
  }
}
