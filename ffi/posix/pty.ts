import { check, closingOnFailure, IS_MACOS, libc, LIBC_PATH } from "./libc.ts";
import { O_NOCTTY, O_RDWR, TCSANOW, termios } from "./serial.ts";
import { descriptorStream, ioctl } from "./stream.ts";
import { FIONBIO } from "./tcp.ts";
import type { ByteStream } from "../types.ts";

const pty = Deno.dlopen(LIBC_PATH, {
  posix_openpt: { parameters: ["i32"], result: "i32" },
  grantpt: { parameters: ["i32"], result: "i32" },
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname: { parameters: ["i32"], result: "pointer" },
  select: {
    name: IS_MACOS ? "select$DARWIN_EXTSN" : "select",
    parameters: ["i32", "buffer", "buffer", "buffer", "buffer"],
    result: "i32",
    nonblocking: true,
  },
}).symbols;

const FD_SETSIZE = 1024;
const TCIFLUSH = IS_MACOS ? 1 : 0;
const TIOCSETD = IS_MACOS ? 0x8004741b : 0x5423;
const N_TTY = 0;
const ECHO = 8;
/** The place of c_lflag in 32-bit words. macOS has 64-bit flags. */
const LFLAG = IS_MACOS ? 6 : 3;

/** The master of a raw pseudo-terminal, whose slave only this user can open. */
export class PseudoTerminal {
  readonly path: string;
  /** Reading throws while nobody has the slave open. */
  readonly stream: ByteStream;
  readonly #master: number;
  /** What a wait on another thread writes into, which must not be collected before it returns. */
  readonly #inUse = new Set<Int32Array[]>();
  #slave?: number;

  constructor() {
    const master = this.#master = check(pty.posix_openpt(O_RDWR | O_NOCTTY));
    this.path = closingOnFailure(master, () => {
      check(pty.grantpt(master));
      const path = Deno.UnsafePointerView.getCString(pty.ptsname(master)!);
      // By default the group tty may write to it.
      Deno.chmodSync(path, 0o600);
      check(pty.unlockpt(master));
      return path;
    });
    this.stream = descriptorStream(master);
    closingOnFailure(master, () => {
      this.hold();
      ioctl(master, FIONBIO, Int32Array.of(1));
    });
  }

  /** Keeps the slave open while no client has it, and clears what the last one left: unread bytes and its settings. */
  hold(): void {
    const slave = this.#slave ??= check(termios.open(new TextEncoder().encode(`${this.path}\0`), O_RDWR | O_NOCTTY));
    // An slcand that was killed leaves its line discipline, and with it its network interface, in place.
    ioctl(slave, TIOCSETD, Int32Array.of(N_TTY));
    termios.tcflush(slave, TCIFLUSH);
    makeRaw(slave);
  }

  /** Lets go of the slave, so that reading fails when the client closes it, or dies. */
  release(): void {
    if (this.#slave !== undefined) libc.close(this.#slave);
    this.#slave = undefined;
  }

  /** A terminal that echoes hands every received frame back, as one to send. True if it did, and has been made raw. */
  stopEcho(): boolean {
    const settings = new Uint32Array(64);
    if (termios.tcgetattr(this.#master, settings) < 0 || !(settings[LFLAG] & ECHO)) return false;
    makeRaw(this.#master);
    return true;
  }

  /** Resolves when the master can be read, or written, or after a second. */
  async ready(to: "read" | "write"): Promise<void> {
    const descriptors = new Int32Array(FD_SETSIZE / 32);
    descriptors[this.#master >> 5] = 1 << this.#master;
    const readable = to === "read" ? descriptors : null;
    const writable = to === "write" ? descriptors : null;
    const timeval = Int32Array.of(1, 0, 0, 0);
    const buffers = [descriptors, timeval];
    this.#inUse.add(buffers);
    await pty.select(this.#master + 1, readable, writable, null, timeval);
    this.#inUse.delete(buffers);
  }
}

function makeRaw(fd: number): void {
  const settings = new Uint32Array(64);
  check(termios.tcgetattr(fd, settings));
  termios.cfmakeraw(settings);
  check(termios.tcsetattr(fd, TCSANOW, settings));
}
