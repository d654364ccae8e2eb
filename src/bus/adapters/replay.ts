import { now } from "../../common/clock.ts";
import { causeOf, Failure } from "../../common/failure.ts";
import { longFileSettings } from "../../trace/long_files.ts";
import { TraceFile } from "../../trace/read/trace_file.ts";
import { namesManyFiles } from "../../trace/trace_reading.ts";
import type { Adapter, AdapterInfo, AdapterOptions, BusEvents } from "../adapter.ts";
import { FrameEvent, PREJOINED, STRAY_TIME, TX } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";

const FRAMES_PER_RECEIVE = 256;
/** Loggers of several channels write frames this far out of order. */
const DISORDER_MS = 50;
const BACKWARDS = "The file's times run backwards.";
const JOINED = "The file has a message without its frames, which cannot be replayed. Ask the file itself.";
const ENDED = "The replay has ended, and the silence after it says nothing of the bus.";

type Streamed = Pick<TraceFile, "advance" | "warnings"> & AsyncDisposable;

export async function open({ channel, bitrate, dataBitrate, fd }: AdapterOptions, events: BusEvents): Promise<Adapter> {
  const queue: FrameEvent[] = [];
  const holes: Hole[] = [];
  const reader = await namesManyFiles(channel)
    ? (await import("../../trace/set/streamed_set.ts")).StreamedSet
    : TraceFile;
  const trace: Streamed = await reader.open(
    channel,
    (frame) => queue.push(new FrameEvent().copy(frame)),
    (hole) => holes.push(hole),
    undefined,
    // The bus thread must not wait for the disk, as a reading in blocks does.
    { ...longFileSettings(), leastBytes: Infinity },
  ).catch((thrown) => {
    if (!(thrown instanceof Failure) || thrown.reason !== "needs_read_as") throw thrown;
    throw thrown.with({ hint: `Convert it first, with {{trace_decode}} and {{.out}}. ${thrown.hint}` });
  });
  return new Replay({ bitrate, dataBitrate, fd, silent: true, proof: "virtual" }, trace, queue, holes, events);
}

/** Plays a trace once, in real time, from its first frame. */
class Replay implements Adapter {
  readonly survivesPauses = true;
  #next = 0;
  #reached = -Infinity;
  /** What to add to the file's times to get the session's. */
  #shift?: number;
  /** Why no more frames will be read. */
  #ending?: string;
  readonly #channels = new Set<number>();

  constructor(
    readonly info: AdapterInfo,
    readonly trace: Streamed,
    readonly queue: FrameEvent[],
    readonly holes: Hole[],
    readonly events: BusEvents,
  ) {}

  get dueAt(): number {
    const frame = this.queue[this.#next];
    if (!frame) return this.#ending ? Infinity : 0;
    // A frame whose time is stray is played with the next one, and does not hold that up.
    const fits = ({ flags }: FrameEvent, index: number): boolean => index > this.#next && !(flags & STRAY_TIME);
    const { time } = frame.flags & STRAY_TIME ? this.queue.find(fits) ?? frame : frame;
    return time + (this.#shift ??= now() - time);
  }

  get note(): string {
    const progress = this.dueAt === Infinity
      ? this.#ending
      : `Replaying, at ${((now() - (this.#shift ?? now())) / 1000).toFixed(1)}s of the file.`;
    const mixed = this.#channels.size > 1
      ? ["Its channels are played as one bus; trace_decode can write out a single one."]
      : [];
    return [progress, ...mixed, ...this.trace.warnings.list(2).map((warning) => `Warning: ${warning}.`)].join(" ");
  }

  receive(): boolean | Promise<void> {
    if (this.#next === this.queue.length && !this.#ending) return this.#refill();
    if (this.dueAt === Infinity) this.info.hiddenLoss = ENDED;
    const time = now();
    for (let count = 0; count < FRAMES_PER_RECEIVE; count++) {
      const due = this.dueAt;
      if (this.#next === this.queue.length) return count > 0;
      if (due > time) return false;
      this.#reportHoles(due);
      if (due < this.#reached - DISORDER_MS) this.events.dropped(0, BACKWARDS, due);
      this.#reached = Math.max(this.#reached, due);
      const { id, flags, len, data, channel } = this.queue[this.#next++];
      this.#channels.add(channel);
      if (flags & PREJOINED) this.events.dropped(0, JOINED, due);
      // What the recorder sent, this session only hears.
      else this.events.frame(id, flags & ~(TX | STRAY_TIME), len, data, 0, due);
    }
    return true;
  }

  /** A question may end in a hole, long before the frame that ends the hole is due. */
  inspect(): void {
    const time = now();
    if (this.#shift === undefined || this.dueAt <= time) return;
    this.#reportHoles(time);
    const earliest = this.queue.slice(this.#next, this.#next + FRAMES_PER_RECEIVE)
      .filter(({ flags }) => !(flags & STRAY_TIME))
      .reduce((least, frame) => Math.min(least, frame.time), Infinity) + this.#shift;
    if (earliest < time - DISORDER_MS) this.events.dropped(0, BACKWARDS, earliest);
  }

  send(): boolean {
    return false;
  }

  close(): void {
    this.trace[Symbol.asyncDispose]();
  }

  /** What the recorder missed, this session has missed too. */
  #reportHoles(due: number): void {
    const { holes, events } = this;
    while (holes.length > 0 && holes[0].from + this.#shift! < due) {
      const { from, to, cause } = holes[0];
      events.dropped(0, cause, from + this.#shift!);
      if (to + this.#shift! > due) break;
      holes.shift();
    }
  }

  async #refill(): Promise<void> {
    this.queue.length = this.#next = 0;
    try {
      if (await this.trace.advance()) return;
      this.#ending = "The replay has reached the end of the file.";
      if (this.queue.length === 0) this.info.hiddenLoss = ENDED;
    } catch (thrown) {
      // Throwing would count as a lost device, and reopening it would play the file again.
      this.events.trouble(this.#ending = `The replay has stopped: ${causeOf(thrown)}`);
    }
  }
}
