import {
  ECHO,
  formatLost,
  formatReceived,
  formatRefused,
  HI,
  OK,
  parseSend,
} from "../../bus/adapters/socketcand/elements.ts";
import { REMOTE } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { causeOf, Failure, quote } from "../../common/failure.ts";
import type { DaemonLink } from "./daemon_link.ts";
import { Doorway, Inbox, SocketSource } from "./inbox.ts";
import { Outbox } from "./outbox.ts";
import { descriptorOf, LOOPBACK, programHolding, socketBetween, type SocketRow } from "./peers.ts";
import { type Dialect, SharedClient, timeOfAsking } from "./shared_client.ts";

/** A web page can post text to the port, but cannot choose the first bytes. So nothing but these may come first. */
const FIRST_BYTES = "< open ";
const OPEN_WITHIN_MS = 5000;
/** Connections that have yet to open the bus. A newer one takes the place of the oldest. */
const MAX_STRANGERS = 64;
/** Longer than a CAN FD frame of sign-extended bytes. */
const MAX_ELEMENT_LENGTH = 2048;
/** python-can fails unless the last answer of the handshake comes alone in one read. */
const QUIET_AFTER_HANDSHAKE_MS = 100;
/** The user is told of this many connections that were turned away. */
const MAX_TOLD = 20;

const SOCKETCAND: Dialect = {
  name: "socketcand",
  // python-can 4.1 discards a character after the last whole element of each read, so one is there for it.
  format: (frame, unixMs) => frame.flags & REMOTE ? undefined : `${formatReceived(frame, unixMs)} `,
  formatLost: (count) => `${formatLost(count)} `,
};

/** Why a connection is ended, as the rest of a sentence. */
class TurnedAway extends Error {}

export function listenOnLoopback(port: number): Deno.TcpListener {
  try {
    return Deno.listen({ hostname: LOOPBACK, port });
  } catch (thrown) {
    const cause = `Cannot listen on port ${port}: ${causeOf(thrown)}.`;
    throw new Failure("io_error", cause, "Give another {{.port}}, or leave it out.");
  }
}

/** Serves socketcand's raw mode. */
export class SocketcandServer {
  readonly #connections = new Set<Connection>();
  #isClosed = false;
  #turnedAway = 0;

  constructor(
    readonly listener: Deno.TcpListener,
    readonly link: DaemonLink,
    readonly bus: string,
    readonly checksUser: boolean,
  ) {}

  async serve(): Promise<void> {
    const doorway = new Doorway(this.listener);
    while (!this.#isClosed) {
      // Running out of descriptors passes once other clients leave.
      const socket = await doorway.accept().catch(() => sleep(50));
      if (socket) this.#serveOne(new Connection(socket, this, doorway.emptyAt));
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.listener.close();
    await Promise.all([...this.#connections].map((connection) => connection.end(true)));
  }

  async #serveOne(connection: Connection): Promise<void> {
    const strangers = [...this.#connections].filter(({ hasAsked }) => !hasAsked);
    if (strangers.length >= MAX_STRANGERS) strangers[0].end();
    this.#connections.add(connection);
    try {
      await connection.serve();
    } catch (thrown) {
      if (!(thrown instanceof TurnedAway)) this.link.fail(thrown);
      else if (++this.#turnedAway <= MAX_TOLD) this.link.tell(`Hung up on a connection, because ${thrown.message}.`);
    } finally {
      await connection.end();
      this.#connections.delete(connection);
    }
  }
}

/** One connection to the port, from its greeting to its end. */
class Connection {
  /** It has asked for the bus, though it may still be waiting for a safe state to end. */
  hasAsked = false;
  #client?: SharedClient;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  #peer?: SocketRow;
  #acknowledge = (): void => {};
  #isEnded = false;

  constructor(readonly socket: Deno.TcpConn, readonly server: SocketcandServer, madeAfter: number) {
    this.#inbox = new Inbox(new SocketSource(socket, madeAfter));
    this.#outbox = new Outbox((bytes) => socket.write(bytes));
  }

  async serve(): Promise<void> {
    const patience = setTimeout(() => this.hasAsked || this.end(), OPEN_WITHIN_MS);
    try {
      await this.#checkUser();
      this.#outbox.answer(HI);
      await this.#readElements();
    } finally {
      clearTimeout(patience);
    }
  }

  /** A client that has only closed its own side still gets the answers to what it sent. */
  async end(atOnce = false): Promise<void> {
    this.#isEnded = true;
    await this.#client?.leave(atOnce);
    try {
      this.socket.close();
    } catch {
      // Already closed.
    }
  }

  async #checkUser(): Promise<void> {
    let ends: Deno.NetAddr[];
    try {
      this.socket.setNoDelay(true);
      ends = [this.socket.localAddr, this.socket.remoteAddr];
    } catch {
      throw new TurnedAway("it closed at once");
    }
    const [ours, theirs] = ends;
    if (!this.server.checksUser) return;
    // From another address, the same port could be that of one of this user's own sockets.
    this.#peer = theirs.hostname === LOOPBACK ? await socketBetween(theirs.port, ours.port) : undefined;
    if (!this.#peer) throw new TurnedAway("it could not be told whose it was");
    if (this.#peer.uid !== Deno.uid()) throw new TurnedAway(`it came from another user, ${this.#peer.uid}`);
  }

  /** Text that is not an element ends the connection: to look for the next `<` would be to obey the body of a POST. */
  async #readElements(): Promise<void> {
    let text = "";
    for (let written; !this.#isEnded && (written = await this.#inbox.take());) {
      if (this.#isEnded) return;
      this.#acknowledge();
      text += written.text;
      if (!this.#client && !FIRST_BYTES.startsWith(text.slice(0, FIRST_BYTES.length))) {
        throw new TurnedAway("it does not speak socketcand");
      }
      const pieces = text.split(">");
      text = pieces.pop()!.trimStart();
      for (const piece of pieces) {
        const element = `${piece.trimStart()}>`;
        checkElement(element);
        if (this.#client) this.#obey(element, written.writtenAfter, this.#client);
        else await this.#open(element, timeOfAsking(written.writtenAfter));
      }
      if (text) checkElement(text);
      await this.#client?.room();
    }
  }

  async #open(element: string, askedAt: number): Promise<void> {
    const { link, bus } = this.server;
    this.hasAsked = true;
    const asked = element.slice(FIRST_BYTES.length, -1).trim();
    try {
      if (asked !== bus) throw new TurnedAway(`it asked for the bus ${quote(asked)}, and this one is ${bus}`);
      const program = this.#peer && await programHolding(`socket:[${this.#peer.inode}]`);
      if (this.#peer) await this.#acknowledgeAtOnce();
      const line = { inbox: this.#inbox, outbox: this.#outbox };
      this.#client = await SharedClient.join(link, SOCKETCAND, line, askedAt, program);
    } catch (thrown) {
      await this.socket.write(new TextEncoder().encode("< error could not open bus >")).catch(() => {});
      throw thrown instanceof Failure && thrown.code === "limit" ? new TurnedAway("there are too many") : thrown;
    }
    if (this.#isEnded) await this.#client.leave(true);
    this.#outbox.answer(OK);
  }

  /** python-can leaves Nagle's algorithm on, so its second frame would wait 40 ms for Linux to acknowledge the first. */
  async #acknowledgeAtOnce(): Promise<void> {
    const ours = await socketBetween(this.socket.localAddr.port, this.socket.remoteAddr.port);
    const fd = ours && descriptorOf(Deno.pid, `socket:[${ours.inode}]`);
    const { quickAck } = await import("../../../ffi/posix/tcp.ts");
    if (fd !== undefined) this.#acknowledge = () => quickAck(fd);
  }

  #obey(element: string, writtenAfter: number, client: SharedClient): void {
    const command = /^<\s*(\w*)/.exec(element)![1];
    this.#outbox.release();
    switch (command) {
      case "send":
        return client.send(
          parseSend(element),
          { text: element, writtenAfter },
          (failure) => failure ? `${formatRefused(failure.reason ?? failure.code)} ` : "",
        );
      case "echo":
        return client.answerWhenCaughtUp(ECHO);
      case "rawmode":
        this.#outbox.answer(OK);
        this.#outbox.hold();
        setTimeout(() => this.#outbox.release(), QUIET_AFTER_HANDSHAKE_MS);
        client.isListening = true;
        return;
      default:
        return client.decline(element, "< error unknown command >");
    }
  }
}

/** Takes an element or the start of one. */
function checkElement(text: string): void {
  if (text.lastIndexOf("<") === 0 && text.length <= MAX_ELEMENT_LENGTH) return;
  throw new TurnedAway(`it sent ${quote(text)}, which is no element of socketcand`);
}
