import type { PseudoTerminal } from "../../../ffi/posix/pty.ts";
import { ALL_BITRATES, ALL_DATA_BITRATES } from "../../bus/adapters/slcan/firmware.ts";
import { BELL, formatFrame, isMeantAsFrame, parseCommandedFrame } from "../../bus/adapters/slcan/lines.ts";
import { ERROR, EXTENDED } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { causeOf, Failure, quote } from "../../common/failure.ts";
import { hexDigits } from "../../common/hex.ts";
import type { DaemonLink } from "./daemon_link.ts";
import { Inbox, type Written } from "./inbox.ts";
import { Outbox } from "./outbox.ts";
import { programHolding } from "./peers.ts";
import { type Dialect, SharedClient, timeOfAsking } from "./shared_client.ts";
import { TerminalSource } from "./terminal_source.ts";

const ACCEPTED = "\r";
/** Longer than any frame. The rest of a longer line is thrown away, and the line refused. */
const MAX_LINE_LENGTH = 256;
/** Lawicel's status flag for frames that were lost. */
const DATA_OVERRUN = 0x08;
const TIMESTAMP_WRAP_MS = 60_000;
/** python-can means this by S7, and every other client 800k. */
const PYTHON_CAN_S7 = 750e3;
const REOPEN_EVERY_MS = 50;

export interface Bitrates {
  bitrate?: number;
  bitrate_data?: number;
  fd?: boolean;
}

export async function openTerminal(): Promise<PseudoTerminal> {
  if (Deno.build.os === "windows") {
    throw new Failure("invalid_argument", "Windows has no pseudo-terminals.", "Leave out {{.pty}}, and use the port.");
  }
  try {
    return new (await import("../../../ffi/posix/pty.ts")).PseudoTerminal();
  } catch (thrown) {
    throw new Failure("io_error", `Cannot make a pseudo-terminal: ${causeOf(thrown)}.`, "Leave out {{.pty}}.");
  }
}

/** Behaves as a Lawicel-style SLCAN adapter. A client lasts from `O` or `L` until `C`, or until it closes the terminal. */
export class SlcanTerminal implements Dialect {
  readonly name = "slcan";
  /** Of the program that has the terminal now, or will have it next. */
  #inbox: Inbox<TerminalSource>;
  readonly #outbox: Outbox;
  /** What the user has been told of the program that has the terminal now. */
  readonly #told = new Set<string>();
  #client?: SharedClient;
  #isListenOnly = false;
  /** CANable's way to ask for listen-only: `M1`, and then `O`. */
  #isSilentMode = false;
  #hasTimestamps = false;
  #lossesFlagged = 0;
  #partial = "";
  #isClosed = false;

  constructor(readonly terminal: PseudoTerminal, readonly link: DaemonLink, readonly session: Bitrates) {
    this.#inbox = new Inbox(new TerminalSource(terminal));
    this.#outbox = new Outbox((bytes) => terminal.stream.write(bytes) || terminal.ready("write").then(() => 0));
  }

  format: Dialect["format"] = (frame, unixMs) => {
    if (frame.flags & ERROR) return undefined;
    return formatFrame(frame, this.#hasTimestamps ? hexDigits(Math.floor(unixMs % TIMESTAMP_WRAP_MS), 4) : "");
  };

  async serve(): Promise<void> {
    while (!this.#isClosed) {
      const written = await this.#inbox.take();
      await (written ? this.#take(written) : this.#hangUp());
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#client?.leave(true);
  }

  async #hangUp(): Promise<void> {
    const client = this.#client;
    const left = client?.leave();
    // Its remaining answers must not reach the next program.
    this.#outbox.hold();
    this.#outbox.clear();
    try {
      this.terminal.hold();
    } catch {
      // The client made the terminal exclusive. Until the next one opens it, each read fails at once.
      await sleep(REOPEN_EVERY_MS);
    }
    this.#inbox = new Inbox(new TerminalSource(this.terminal, this.#inbox.source.closedAt));
    await left;
    this.#outbox.clear();
    this.#outbox.release();
    this.#client = undefined;
    this.#isSilentMode = this.#hasTimestamps = false;
    this.#partial = "";
    this.#told.clear();
  }

  async #take({ text, writtenAfter }: Written): Promise<void> {
    this.terminal.release();
    if (this.terminal.stopEcho()) {
      this.#tellOnce(
        "The terminal was set to echo, which would send back every frame. It has been closed and made raw.",
      );
      this.#partial = "";
      return await this.#closeChannel();
    }
    const lines = (this.#partial + text).split(/\r\n|[\r\n]/);
    this.#partial = lines.pop()!.slice(0, MAX_LINE_LENGTH);
    for (const line of lines) {
      if (this.#isClosed) return;
      if (isMeantAsFrame(line)) this.#send(line, writtenAfter);
      else this.#answer(await this.#obey(line, writtenAfter));
    }
    await this.#client?.room();
  }

  #send(line: string, writtenAfter: number): void {
    const client = this.#client;
    const frame = parseCommandedFrame(line);
    if (!client) {
      this.#tellOnce("A program sent frames to the terminal without opening it with O. For slcand, add -o.");
      return this.#answer(BELL);
    }
    const sent = frame && frame.flags & EXTENDED ? "Z\r" : "z\r";
    if (frame && this.#isListenOnly) client.refuse(frame, () => BELL);
    else client.send(frame, { text: line, writtenAfter }, (failure) => failure ? BELL : sent);
  }

  /** Gives the answer to a command that is no frame. */
  async #obey(line: string, writtenAfter: number): Promise<string> {
    if (/^[SY]\w$/.test(line)) return this.#checkBitrate(line);
    switch (line) {
      case "O":
      case "L":
        this.#isListenOnly = line === "L" || this.#isSilentMode;
        return await this.#openChannel(timeOfAsking(writtenAfter));
      case "C":
        await this.#closeChannel();
        return ACCEPTED;
      case "M0":
      case "M1":
        this.#isSilentMode = line === "M1";
        return ACCEPTED;
      case "Z0":
      case "Z1":
        this.#hasTimestamps = line === "Z1";
        return ACCEPTED;
      case "F": {
        const lost = this.#client?.misses.lost ?? 0;
        const flags = lost > this.#lossesFlagged ? DATA_OVERRUN : 0;
        this.#lossesFlagged = lost;
        return `F${hexDigits(flags, 2)}\r`;
      }
      case "V":
        return "V1013\r";
      case "N":
        return "NACAN\r";
      case "":
        return ACCEPTED;
      default:
        return BELL;
    }
  }

  async #openChannel(askedAt: number): Promise<string> {
    if (this.#client) return ACCEPTED;
    try {
      const program = await programHolding(this.terminal.path);
      const line = { inbox: this.#inbox, outbox: this.#outbox };
      this.#client = await SharedClient.join(this.link, this, line, askedAt, program);
    } catch (thrown) {
      if (Failure.from(thrown).code !== "limit") throw thrown;
      this.#tellOnce("The terminal could not be opened, because there are too many clients.");
      return BELL;
    }
    this.#client.isListening = true;
    this.#lossesFlagged = 0;
    return ACCEPTED;
  }

  async #closeChannel(): Promise<void> {
    await this.#client?.leave();
    this.#client = undefined;
  }

  /** A client cannot change the bitrate. It is told so if it asks for another, though few clients look. */
  #checkBitrate(command: string): string {
    const { bitrate, bitrate_data, fd } = this.session;
    const isData = command[0] === "Y";
    const actual = isData ? bitrate_data : bitrate;
    const table = isData ? ALL_DATA_BITRATES : ALL_BITRATES;
    const isActual = actual === undefined ? Object.values(table).includes(command) : table[actual] === command;
    if ((fd || !isData) && (isActual || command === "S7" && actual === PYTHON_CAN_S7)) return ACCEPTED;
    const setting = isData && !fd ? "is classic CAN" : `keeps its own${actual ? `, ${actual / 1000} kbit/s` : ""}`;
    this.#tellOnce(`A program asked the terminal for another bitrate, with ${quote(command)}. The session ${setting}.`);
    return BELL;
  }

  #answer(text: string): void {
    if (this.#client) this.#client.answer(text);
    else this.#outbox.answer(text);
  }

  #tellOnce(news: string): void {
    if (!this.#told.has(news)) this.link.tell(news);
    this.#told.add(news);
  }
}
