import { CanLanes } from "../../../../ffi/linux/can_lanes.ts";
import { CAN_MTU, CANFD_MTU, type CanPort, CanSocket, RECEIVE_BUFFER_BYTES } from "../../../../ffi/linux/can_socket.ts";
import type { NetworkLink } from "../../../../ffi/linux/netlink.ts";
import { knownWallOffset, now, wallOffset } from "../../../common/clock.ts";
import { causeOf, Failure } from "../../../common/failure.ts";
import type { Adapter, AdapterInfo, AdapterOptions, BusEvents } from "../../adapter.ts";
import {
  BRS,
  ERROR,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  type Frame,
  MAX_EXTENDED_ID,
  REMOTE,
  TX,
} from "../../../can/frame.ts";
import { CAN_ERR_BUSOFF, CONTROLLER_STATES, describeErrorFrame } from "../shared/error_frames.ts";
import { ReplyOrder } from "../shared/reply_order.ts";
import { isKernelSlcan, isVirtual, MAY_BE_DEAF } from "./drivers.ts";
import { findInterface, isDown, prepareInterface } from "./interface.ts";

export { discover } from "./interface.ts";

const CAN_EFF_FLAG = 1 << 31;
const CAN_RTR_FLAG = 1 << 30;
const CAN_ERR_FLAG = 1 << 29;
const CANFD_BRS = 1;
const CANFD_ESI = 2;
const LEN8_DLC = 7;

/** A queue of this many frames outlasts the time that code takes to be compiled. */
const ROOMY_FRAMES = 4096;
const WARM_UP_BATCHES = 400;
const PLAUSIBLE_AGE_MS = 20;
const ASK_CONTROLLER_EVERY_MS = 5000;

/** Loss below the socket, which its own counter never shows. These count events, each of at least one frame. */
const LOSS_COUNTERS = [
  ["overruns", "The controller's receive buffer overflowed."],
  ["fifoErrors", "The driver's receive queue overflowed."],
] as const;

export function open(options: AdapterOptions, events: BusEvents): Adapter {
  const { link, info, restore } = prepareInterface(options);
  try {
    return new SocketCan(openPort(link.index), info, link, options, events, restore);
  } catch (thrown) {
    restore?.();
    const cause = `Cannot open a CAN socket on ${options.channel}: ${causeOf(thrown)}.`;
    throw new Failure("adapter_error", cause, "Load the kernel's raw CAN module: sudo modprobe can_raw");
  }
}

/** With no interface, it receives nothing. */
function openPort(interfaceIndex?: number): CanPort {
  const trial = new CanSocket();
  const isRoomy = trial.capacity() >= ROOMY_FRAMES;
  try {
    return isRoomy ? new CanSocket(interfaceIndex) : new CanLanes(interfaceIndex);
  } finally {
    trial.close();
  }
}

export function warmUp(options: AdapterOptions, events: BusEvents): void {
  try {
    const info: AdapterInfo = { fd: false, silent: true, proof: "virtual" };
    const adapter = new SocketCan(openPort(), info, findInterface(options.channel), options, events);
    if (adapter.queueFrames < ROOMY_FRAMES) adapter.warmUp();
    adapter.socket.close();
  } catch {
    // Opening it will fail too, and say why.
  }
}

class SocketCan implements Adapter {
  readonly echoes = true;
  readonly survivesPauses = true;
  readonly queueFrames: number;
  readonly handle: number;
  readonly #ids: Int32Array;
  readonly #outgoing = new Uint8Array(CANFD_MTU);
  readonly #outgoingId = new Int32Array(this.#outgoing.buffer, 0, 1);
  readonly #order: ReplyOrder;
  #drops = 0;
  #dropsPolledAt = now();
  #linkPolledAt = now();
  #askControllerAt = 0;

  constructor(
    readonly socket: CanPort,
    readonly info: AdapterInfo,
    private link: NetworkLink,
    readonly options: AdapterOptions,
    readonly events: BusEvents,
    readonly restore?: () => void,
  ) {
    this.handle = socket.fd;
    this.queueFrames = socket.capacity();
    this.#ids = new Int32Array(socket.frames.buffer);
    this.#order = new ReplyOrder(events, { exactTimes: isVirtual(link) });
  }

  get note(): string | undefined {
    return isKernelSlcan(this.link) && this.link.listenOnly ? MAY_BE_DEAF : undefined;
  }

  get dueAt(): number {
    return this.socket.holdsFrames ? 0 : this.#order.dueAt;
  }

  get completeUntil(): number | undefined {
    return this.#order.heldSince;
  }

  receive(): boolean {
    try {
      if (this.#receiveBatch()) return true;
      this.#order.releaseOverdue();
      return false;
    } catch (thrown) {
      throw this.#lost(thrown);
    }
  }

  send(frame: Frame, since: number): boolean {
    const { id, flags, len, data } = frame;
    const outgoing = this.#outgoing;
    const size = flags & FD ? CANFD_MTU : CAN_MTU;
    this.#outgoingId[0] = id | (flags & EXTENDED ? CAN_EFF_FLAG : 0) | (flags & REMOTE ? CAN_RTR_FLAG : 0);
    outgoing[4] = len;
    outgoing[5] = flags & BRS ? CANFD_BRS : 0;
    for (let index = 0; index < size - 8; index++) outgoing[8 + index] = index < data.length ? data[index] : 0;
    try {
      const taken = this.socket.send(outgoing, size);
      if (taken) this.#order.expect(frame, since);
      return taken;
    } catch (thrown) {
      throw this.#lost(thrown);
    }
  }

  inspect(thorough: boolean): void {
    this.#countDrops();
    const time = now();
    if (!thorough && time < this.#askControllerAt) return;
    const link = findInterface(this.options.channel);
    if (link.index !== this.link.index) throw new Failure("adapter_error", `${this.options.channel} was replaced.`);
    const state = CONTROLLER_STATES[link.state ?? -1];
    if (state) this.events.controller(state);
    // Asking holds up frames that are due, and a healthy controller announces most changes with an error frame.
    this.#askControllerAt = state === "error-active" ? time + ASK_CONTROLLER_EVERY_MS : 0;
    if (isVirtual(link)) this.#askControllerAt = Infinity;
    for (const [counter, cause] of LOSS_COUNTERS) {
      const count = link[counter] - this.link[counter];
      if (count > 0) this.events.dropped(count, cause, this.#linkPolledAt);
    }
    this.link = link;
    this.#linkPolledAt = time;
  }

  close(): void {
    try {
      // Frames that arrived before a link went down are still in the socket. The bound holds against a flood.
      for (let batches = 0; batches < 1000 && this.#receiveBatch(); batches++);
      if (this.socket.holdsFrames) this.#receiveBatch();
      this.#countDrops();
    } finally {
      this.socket.close();
      this.#order.releaseAll();
      this.restore?.();
    }
  }

  /** Its socket must be bound to no interface. */
  warmUp(): void {
    for (let batch = 0; batch < WARM_UP_BATCHES; batch++) {
      this.receive();
      this.#deliver(this.socket.pretend(Date.now(), batch % 8 === 0 ? CAN_EFF_FLAG : 0));
    }
  }

  /** True if it left a backlog. */
  #receiveBatch(): boolean {
    this.#deliver(this.socket.receive());
    return this.socket.hasBacklog;
  }

  #deliver(count: number): void {
    const { socket, events } = this;
    if (count === 0) return;
    const latest = now();
    // The kernel stamps by the wall clock, so a frame from the future or the far past may mean that it has stepped.
    const age = latest - (socket.unixMs(count - 1) - knownWallOffset());
    const offset = age < -1 || age > PLAUSIBLE_AGE_MS ? wallOffset() : knownWallOffset();
    const { frames } = socket;
    let trouble: string | undefined;
    for (let index = 0; index < count; index++) {
      const at = socket.offsetOf(index);
      const word = this.#ids[at >> 2];
      const time = Math.min(socket.unixMs(index) - offset, latest);
      let flags = 0;
      if (word & CAN_ERR_FLAG) {
        flags = ERROR;
        this.#askControllerAt = 0;
        trouble = describeErrorFrame(word, frames[at + 9]) ?? trouble;
        // It may have restarted by the time that it is next asked.
        if (word & CAN_ERR_BUSOFF && !isVirtual(this.link)) events.dropped(0, "The controller went bus-off.", time);
      } else {
        if (word & CAN_EFF_FLAG) flags |= EXTENDED;
        if (socket.isOwn(index)) flags |= TX;
        if (socket.isFd(index)) {
          flags |= FD | (frames[at + 5] & CANFD_BRS ? BRS : 0) | (frames[at + 5] & CANFD_ESI ? ESI : 0);
        } else {
          if (word & CAN_RTR_FLAG) flags |= REMOTE;
          if (frames[at + 4] === 8) flags |= excessDlcFlags(frames[at + LEN8_DLC]);
        }
      }
      this.#order.frame(
        word & (flags & (EXTENDED | ERROR) ? MAX_EXTENDED_ID : 0x7ff),
        flags,
        frames[at + 4],
        frames,
        at + 8,
        time,
      );
    }
    if (trouble) events.trouble(trouble);
  }

  #countDrops(): void {
    const since = this.#dropsPolledAt;
    this.#dropsPolledAt = now();
    const drops = this.socket.drops();
    if (drops === this.#drops) return;
    const advice = `sudo sysctl -w net.core.rmem_max=${RECEIVE_BUFFER_BYTES}`;
    this.events.dropped(
      drops - this.#drops >>> 0,
      `The kernel dropped frames: its socket buffer was full. Unprivileged sessions get a larger one after: ${advice}`,
      since,
    );
    this.#drops = drops;
  }

  /** The interface itself explains a failed call better than errno does. */
  #lost(thrown: unknown): Failure {
    const { channel } = this.options;
    const link = findInterface(channel);
    if (!link.up) return isDown(channel, link, { ...this.options, ...this.info });
    return new Failure("adapter_error", `${channel} failed: ${causeOf(thrown)}.`);
  }
}
