import type { PseudoTerminal } from "../../../ffi/posix/pty.ts";
import { ALL_BITRATES, ALL_DATA_BITRATES } from "../../bus/adapters/slcan/firmware.ts";
import { BELL, formatFrame, isMeantAsFrame, parseCommandedFrame } from "../../bus/adapters/slcan/lines.ts";
import { ERROR, EXTENDED } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { causeOf, Failure, quote } from "../../common/failure.ts";
import { hexDigits } from "../../common/hex.ts";
import type { DaemonLink } from "./daemon_link.ts";
import { Outbox } from "./outbox.ts";
import { programHolding } from "./peers.ts";
import { type Dialect, SharedClient } from "./shared_client.ts";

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
    this.#outbox = new Outbox((bytes) => terminal.stream.write(bytes) || terminal.ready("write").then(() => 0));
  }

  format: Dialect["format"] = (frame, unixMs) => {
    if (frame.flags & ERROR) return undefined;
    return formatFrame(frame, this.#hasTimestamps ? hexDigits(Math.floor(unixMs % TIMESTAMP_WRAP_MS), 4) : "");
  };

  async serve(): Promise<void> {
    const buffer = new Uint8Array(1 << 14);
    const decoder = new TextDecoder("latin1");
    while (!this.#isClosed) {
      const count = this.#read(buffer);
      if (count === undefined) await this.#hangUp();
      else if (count === 0) await this.terminal.ready("read");
      else await this.#take(decoder.decode(buffer.subarray(0, count)));
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#client?.leave(true);
  }

  /** Nothing once the client has closed the terminal. */
  #read(buffer: Uint8Array): number | undefined {
    try {
      return this.terminal.stream.read(buffer);
    } catch {
      return undefined;
    }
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
    await left;
    this.#outbox.clear();
    this.#outbox.release();
    this.#client = undefined;
    this.#isSilentMode = this.#hasTimestamps = false;
    this.#partial = "";
    this.#told.clear();
  }

  async #take(text: string): Promise<void> {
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
      if (isMeantAsFrame(line)) this.#send(line);
      else this.#answer(await this.#obey(line));
    }
    await this.#client?.room();
    // A client that writes without a break must not keep the bus's frames, or the other clients, waiting.
    if (text.length > MAX_LINE_LENGTH) await sleep(0);
  }

  #send(line: string): void {
    const client = this.#client;
    const frame = parseCommandedFrame(line);
    if (!client) {
      this.#tellOnce("A program sent frames to the terminal without opening it with O. For slcand, add -o.");
      return this.#answer(BELL);
    }
    const sent = frame && frame.flags & EXTENDED ? "Z\r" : "z\r";
    if (frame && this.#isListenOnly) client.refuse(frame, () => BELL);
    else client.send(frame, line, (failure) => failure ? BELL : sent);
  }

  /** Gives the answer to a command that is no frame. */
  async #obey(line: string): Promise<string> {
    if (/^[SY]\w$/.test(line)) return this.#checkBitrate(line);
    switch (line) {
      case "O":
      case "L":
        this.#isListenOnly = line === "L" || this.#isSilentMode;
        return await this.#openChannel();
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

  async #openChannel(): Promise<string> {
    if (this.#client) return ACCEPTED;
    try {
      const program = await programHolding(this.terminal.path);
      this.#client = await SharedClient.join(this.link, this, this.#outbox, program);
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
