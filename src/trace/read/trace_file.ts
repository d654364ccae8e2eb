import type { FrameEvent } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { KeyCache } from "../../can/key_cache.ts";
import { Failure } from "../../common/failure.ts";
import { regularFileSize } from "../../common/files.ts";
import { markedEncoding } from "../../common/text_encoding.ts";
import { Warnings } from "../../common/warnings.ts";
import { binaryFormatOf } from "../formats.ts";
import { type LongFileSettings, longFileSettings } from "../long_files.ts";
import { ReadAs } from "../read_as.ts";
import type { BlockFeed } from "./blocks/block_feed.ts";
import { asUtf8, type Chunks, type Content, fileChunks, gunzipped, peek } from "./byte_source.ts";
import { ClockSteps } from "./clock_steps.ts";
import type { Listening, LossDetail, Passing, SeekingReader, TraceOutput, TraceReader } from "./format.ts";
import { type Interfaces, plainChannels } from "./interfaces.ts";
import { CUT_OFF, Losses } from "./losses.ts";
import { OrderedRun } from "./ordered_run.ts";
import { HEAD_BYTES, recognise } from "./recognise.ts";
import { StrayTimes } from "./stray_times.ts";
import { RestoringTape, type Tape } from "./tape.ts";
import { TextReader } from "./text_reader.ts";
import type { Unwanted } from "./unwanted.ts";

/** Two weeks of a saturated bus as ASC. Memory does not depend on the size. */
const MAX_TRACE_BYTES = 2 ** 40;

/** A trace being read, in whichever format its content shows. Memory stays flat whatever its size. */
export class TraceFile implements TraceOutput, AsyncDisposable {
  format!: string;
  startUnixMs?: number;
  /** Known once the file is open. */
  hasTimes = true;
  bytesRead = 0;
  size = 0;
  unreadErrorDetail = 0;
  /** Present if the file is long, and is text that can be read from the middle. */
  blocks?: BlockFeed;
  readonly statedListening: Listening = {};
  readonly interfaces: Map<number, string> = new Map();
  readonly warnings: Warnings = new Warnings();
  readonly clock: ClockSteps = new ClockSteps(this.warnings, (hole) => this.#report(hole));
  readonly #losses = new Losses((hole) => this.#report(hole));
  readonly #strays = new StrayTimes({
    frame: (frame) => this.#passOn(frame),
    moveZero: (ms) => {
      if (this.startUnixMs !== undefined) this.startUnixMs += ms;
    },
  });
  readonly #run = new OrderedRun((...run) => this.#noteRun(...run));
  #passing?: Passing;
  #file!: Chunks;
  #chunks!: Chunks;
  #reader!: TraceReader;
  #seeking?: SeekingReader;
  #unplaced?: { interfaces: Interfaces; head: Uint8Array };
  #holeCount = 0;
  #isGzipCut = false;
  #thrownByTaker?: unknown;

  /** `words`, from `READ_AS_WORDS`, settle what the file leaves open. */
  static async open(
    path: string,
    emit: TraceOutput["emit"],
    hole: TraceOutput["hole"] = () => {},
    words?: readonly string[],
    longFiles?: LongFileSettings,
    content?: Content,
  ): Promise<TraceFile> {
    const readAs = new ReadAs(words);
    const trace = new TraceFile(path, emit, hole, content);
    trace.size = content?.size ?? await regularFileSize(path);
    if (trace.size > MAX_TRACE_BYTES) {
      throw new Failure("limit", `${path} is over the limit of ${MAX_TRACE_BYTES} bytes.`, "Split it.");
    }
    trace.#file = fileChunks(path, (bytes) => trace.bytesRead += bytes, content);
    try {
      await trace.#recognise(readAs, longFiles);
      for (const word of readAs.unused) {
        trace.warnings.addUrgent(`the file was not read as "${word}": its format or content settles that`);
      }
      return trace;
    } catch (thrown) {
      await trace[Symbol.asyncDispose]();
      throw trace.#named(thrown);
    }
  }

  private constructor(
    readonly path: string,
    readonly take: TraceOutput["emit"],
    readonly onHole: TraceOutput["hole"],
    readonly content?: Content,
  ) {}

  /** A file whose zero had to be moved has times that cannot be trusted to say this. */
  get listening(): Listening {
    return this.#strays.zeroMs === 0 ? this.statedListening : {};
  }

  /** Outside an ordered run, the checks of the times must see each frame. */
  get passing(): Passing | undefined {
    return this.#passing?.unwanted.isEmpty === false && this.#run.isOpen ? this.#passing : undefined;
  }

  /** The channels of the file's `canN` interfaces, if it has others too. Setting them saves a search of the whole file. */
  get reservedChannels(): number[] | undefined {
    const reserved = this.#unplaced?.interfaces.reserved;
    return reserved && [...reserved];
  }

  set reservedChannels(channels: number[] | undefined) {
    if (this.#unplaced && channels) this.#unplaced.interfaces.reserved = new Set(channels);
  }

  /**
   * Between two blocks: a text that changes whenever the reading finds or learns anything that `carry` does not have.
   * Nothing while a frame or a loss is still to be judged.
   */
  get condition(): string | undefined {
    if (this.#strays.isHolding || !this.#losses.isQuiet || !this.clock.isSettled) return undefined;
    const found = [this.warnings.count, this.#holeCount, this.clock.stepCount, this.startUnixMs];
    return [found, this.blocks!.reader.condition].join();
  }

  /** Between two blocks: saves or restores the reading's running numbers. Gives the length of the unfinished line. */
  carry(tape: Tape): number {
    const { reader } = this.blocks!;
    this.unreadErrorDetail = tape.number(this.unreadErrorDetail);
    for (const part of [reader, this.#strays, this.clock, this.#losses]) part.carry(tape);
    return tape.number(reader.restBytes);
  }

  /** Goes on at a later block, with the numbers that `carry` saved there. The `condition` must be the same there. */
  resume(block: number, state: ArrayLike<number>): void {
    this.blocks!.jumpTo(block, this.carry(new RestoringTape(state)));
    this.bytesRead = this.blocks!.bytesRead;
  }

  /** For a file that was rotated here: a lone frame at either end is a quiet bus, and no wrong time. */
  trustLoneFrames(): void {
    this.#strays.trustsLoneFrames = true;
  }

  emit(frame: FrameEvent): void {
    if (this.#run.take(frame)) this.#handOver(frame);
    else this.#check(frame);
  }

  /** Lets the reader count the frames of the IDs that are marked in `unwanted`, and tell `onPass` of them. */
  passOver(unwanted: Unwanted, onPass: (count: number, time: number) => void, noted?: KeyCache): void {
    const passInTurn = (count: number, readTime: number, channel: number, flags: number): void => {
      this.#run.end();
      this.#strays.inTurn(() => {
        const time = readTime - this.#strays.zeroMs;
        this.#noteRun(count, time, channel, flags);
        onPass(count, time);
      });
    };
    const pass: Passing["pass"] = (count, time, channel, flags) => {
      if (this.#run.add(count, time, channel, flags)) onPass(count, time);
      else passInTurn(count, time, channel, flags);
    };
    this.#passing = { unwanted, noted, pass };
  }

  hole(hole: Hole): void {
    const strays = this.#strays;
    strays.inTurn(() => this.#report({ ...hole, from: hole.from - strays.zeroMs, to: hole.to - strays.zeroMs }));
  }

  lost(cause: string, { at, ...detail }: LossDetail = {}): void {
    const strays = this.#strays;
    this.#run.end();
    strays.inTurn(() => this.#losses.begin(cause, { ...detail, at: at === undefined ? at : at - strays.zeroMs }));
  }

  /** Emits a bounded number of frames, perhaps none. False once the file has ended. */
  async advance(): Promise<boolean> {
    try {
      const more =
        await (this.blocks ? this.#advanceBlock(this.blocks) : this.#seeking?.advance() ?? this.#advanceStream());
      if (!more) this.#finish();
      return more;
    } catch (thrown) {
      throw this.#named(thrown);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.blocks?.[Symbol.dispose]();
    await this.#file.return();
    await this.#seeking?.[Symbol.asyncDispose]();
  }

  #check(frame: FrameEvent): void {
    const strays = this.#strays;
    this.#run.end();
    strays.take(frame);
    const isCalm = !strays.isHolding && strays.zeroMs === 0 && this.#losses.isQuiet;
    if (isCalm) this.#run.beginAfter(this.clock.steadyAt);
  }

  #passOn(frame: FrameEvent): void {
    this.clock.note(frame);
    this.#losses.note(frame);
    this.#handOver(frame);
  }

  #noteRun(count: number, time: number, channel: number, flags: number): void {
    this.#strays.pass(count, time, channel);
    this.clock.pass(count, time, channel, flags);
    this.#losses.hear(time, channel);
  }

  #report(hole: Hole): void {
    this.#holeCount++;
    this.onHole(hole);
  }

  #handOver(frame: FrameEvent): void {
    try {
      this.take(frame);
    } catch (thrown) {
      throw this.#thrownByTaker = thrown;
    }
  }

  #finish(): void {
    this.#run.end();
    this.#strays.finish();
    if (this.#isGzipCut) this.#losses.begin(CUT_OFF);
    this.#losses.finish();
    this.clock.finish();
  }

  async #advanceStream(): Promise<boolean> {
    if (this.#reader.step()) return true;
    const { done, value } = await this.#chunks.next();
    if (done) this.#reader.finish();
    else this.#reader.feed(value);
    return !done;
  }

  async #advanceBlock(blocks: BlockFeed): Promise<boolean> {
    // It was left until now because an index may know the outcome.
    if (blocks.next === 0) await this.#searchInterfaces();
    const more = await blocks.advance();
    this.bytesRead = blocks.bytesRead;
    // The checks are then up to date, and so is what `carry` saves.
    this.#run.end();
    return more;
  }

  async #recognise(readAs: ReadAs, longFiles: LongFileSettings = longFileSettings()): Promise<void> {
    const [head, chunks, isPacked] = await unpacked(this.#file, (warning) => {
      this.warnings.addUrgent(warning);
      this.#isGzipCut = true;
    });
    const binary = binaryFormatOf(head);
    if (binary?.name === "mf4") {
      [this.format, this.bytesRead] = ["mf4", 0];
      const { Mf4Reader } = await import("./mf4/mod.ts");
      this.#seeking = await Mf4Reader.open(this.content?.copy ?? this.path, this, (bytes) => this.bytesRead += bytes);
      return;
    }
    const { format, reader, unplaced } = await recognise(head, this.path, this, readAs);
    [this.format, this.#reader, this.#chunks] = [format, reader, binary ? chunks : asUtf8(chunks, head)];
    this.#unplaced = unplaced && { interfaces: unplaced, head };
    const canResume = reader instanceof TextReader && reader.learnt && !isPacked && !this.content &&
      !markedEncoding(head);
    if (!canResume || this.size < longFiles.leastBytes) return this.#searchInterfaces();
    const { BlockFeed } = await import("./blocks/block_feed.ts");
    this.blocks = await BlockFeed.open(this.path, this.size, reader, longFiles);
  }

  /** A `can0` anywhere in the file has first claim on channel 1, so the file is searched before it is read. */
  async #searchInterfaces(): Promise<void> {
    if (!this.#unplaced || this.#unplaced.interfaces.reserved) return;
    const { interfaces, head } = this.#unplaced;
    const [, again] = await unpacked(fileChunks(this.path, () => {}, this.content), () => {});
    interfaces.reserved = await plainChannels(asUtf8(again, head));
  }

  /** Readers word their failures without knowing the path. */
  #named(thrown: unknown): unknown {
    if (!(thrown instanceof Failure) || thrown.code === "io_error" || thrown === this.#thrownByTaker) return thrown;
    if (thrown.reason === "damaged_zip") return thrown;
    return thrown.with({ message: `${this.path}: ${thrown.message}.` });
  }
}

/** The start of a file's content, all of it, and whether it had to be unpacked. */
async function unpacked(file: Chunks, onCut: (warning: string) => void): Promise<[Uint8Array, Chunks, boolean]> {
  const [head, chunks] = await peek(file, HEAD_BYTES);
  if (head[0] !== 0x1f || head[1] !== 0x8b) return [head, chunks, false];
  return [...await peek(gunzipped(chunks, onCut), HEAD_BYTES), true];
}
