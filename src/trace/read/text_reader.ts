import { FrameEvent, isPossible } from "../../can/frame.ts";
import { Failure, quote } from "../../common/failure.ts";
import { Fields } from "./fields.ts";
import type { TraceOutput, TraceReader } from "./format.ts";
import { FrameRows, type LineScanner, ROW_WORDS, type ScanPlan } from "./frame_rows.ts";
import type { LastLengths } from "./last_lengths.ts";
import { RowEmitter } from "./row_emitter.ts";
import { scannerFor } from "./scanners.ts";
import { droppedCount, isPrompt, isProse, mayBeFrame, tellsOfLoss } from "./stray_text.ts";
import type { Tape } from "./tape.ts";

/** The longest real lines, of CAN XL frames, take about 6,000. */
const MAX_LINE_BYTES = 65_536;

const MAX_KINDS_COUNTED = 12;
/** More unreadable lines than this get a total as well. */
const FEW_LINES = 5;
const [CR, LF] = [13, 10];
/** Few enough rows to stay in the processor's cache until they are emitted. */
const OWN_ROW_BYTES = 1 << 14;

/** What the formats of one frame to a line share: splitting lines, numbering them, and saying what was left out. */
export abstract class TextReader implements TraceReader {
  protected readonly fields: Fields = new Fields();
  protected readonly frame: FrameEvent = new FrameEvent();
  protected line = 0;
  /** Set for a last line that has no line end, and so may have been cut off. */
  protected unterminated = false;
  readonly #passedOver = new Map<string, number>();
  #buffer: Uint8Array = new Uint8Array();
  /** What is still to be read of the buffer. */
  #bytes: Uint8Array = new Uint8Array();
  #from = 0;
  #end = 0;
  #unread = 0;
  #dropped = 0;
  #reason?: string;
  #afterCr = false;
  #hasToldOfZeros = false;
  #hasLostGaps = false;
  /** Until a frame has been read this may be any file at all, and nothing of its content is repeated. */
  protected proved = false;
  /** Whether each line's time counts from the line before. */
  protected hasGaps = false;
  protected endsCellsWithZero = false;
  protected decoder: TextDecoder = new TextDecoder();
  /** Of a format that states no lengths. */
  readonly lengths?: LastLengths;
  readonly #ownRows = new FrameRows(new ArrayBuffer(OWN_ROW_BYTES));
  readonly #emitter: RowEmitter;
  #scanning?: { plan: ScanPlan; scanner: LineScanner };

  constructor(protected readonly output: TraceOutput) {
    this.#emitter = new RowEmitter(output, this.frame);
  }

  /** Given while the format's fast path may be used. It is the same object for as long as it says the same. */
  get scanPlan(): ScanPlan | undefined {
    return undefined;
  }

  /**
   * Given by a reader that can go on at another place in its file: all that it has learnt which decides how later lines
   * are read, but for what `carry` has and what came with a warning.
   */
  get learnt(): unknown[] | undefined {
    return undefined;
  }

  /** How many kinds of line have been passed over, and whether any has been a frame. */
  get condition(): unknown[] {
    return [this.learnt, this.#passedOver.size, this.proved, this.hasGaps];
  }

  /** How much of an unfinished line is waiting for the next bytes. */
  get restBytes(): number {
    return this.#bytes.length;
  }

  carry(tape: Tape): void {
    this.line = tape.number(this.line);
    this.#afterCr = tape.number(Number(this.#afterCr)) === 1;
    for (const [kind, count] of this.#passedOver) this.#passedOver.set(kind, tape.number(count));
  }

  /** Takes these bytes for the unfinished line. */
  replaceRest(bytes: Uint8Array): void {
    this.#bytes = bytes;
  }

  /** Deals with the line in `fields`, which is not blank. False if it cannot be read. */
  protected abstract readLine(): boolean;

  /** Makes the times of rows that the fast path has read into those of frames, up to the next row of text. */
  protected placeRows(_rows: FrameRows, _from: number): void {}

  /** Reads all the whole lines that these bytes complete. */
  feedText(bytes: Uint8Array): void {
    this.feed(bytes);
    this.step();
  }

  /** As `feedText`, for bytes that `scanBlock` has been over. */
  feedScanned(bytes: Uint8Array, rows: FrameRows): void {
    const { words } = rows;
    for (let row = 0; row < rows.length; row = this.#emitRows(rows, row + ROW_WORDS)) {
      const end = words[row + 1];
      this.feedText(bytes.subarray(words[row], end));
      // A line of that text may have changed how the next ones are to be read.
      if (!this.scanPlan) return this.feedText(bytes.subarray(end));
    }
  }

  feed(bytes: Uint8Array): void {
    const [rest, length] = [this.#bytes, this.#bytes.length + bytes.length];
    if (length > this.#buffer.length) this.#buffer = new Uint8Array(length + MAX_LINE_BYTES);
    this.#buffer.set(rest);
    this.#buffer.set(bytes, rest.length);
    this.#bytes = this.#buffer.subarray(0, length);
  }

  step(): boolean {
    const bytes = this.#bytes;
    let from = 0;
    while (true) {
      if (!this.#afterCr) from = this.#readByFastPath(bytes, from);
      const end = this.fields.split(bytes, from);
      if (end - from > MAX_LINE_BYTES) {
        throw new Failure(
          "limit",
          `line ${this.line + 1} is over the limit of ${MAX_LINE_BYTES} bytes`,
          "Check that it is the right file.",
        );
      }
      if (end === bytes.length) break;
      if (!(this.#afterCr && end === from && bytes[end] === LF)) this.#takeLine(from, end);
      this.#afterCr = bytes[end] === CR;
      from = end + 1;
    }
    this.#bytes = bytes.subarray(from);
    return false;
  }

  finish(): void {
    this.fields.split(this.#bytes, 0);
    this.unterminated = true;
    this.#takeLine(0, this.#bytes.length);
    const { warnings } = this.output;
    if (this.#unread > FEW_LINES) warnings.addUrgent(`${this.#unread} lines could not be read, and were left out`);
    if (this.#dropped > 0) warnings.addUrgent(`the recorder says that it dropped ${this.#dropped} frames`);
    if (this.#passedOver.size === 0) return;
    const counts = this.proved
      ? [...this.#passedOver].map(([kind, count]) => `${count} ${kind}`).join(", ")
      : this.#passedOver.values().reduce((total, count) => total + count);
    warnings.addUrgent(`passed over lines that are not CAN frames: ${counts}`);
  }

  /** Emits `frame` if a bus could have carried it, or if it passes another test of that. */
  protected emitFrame(isSound: (frame: FrameEvent) => boolean = isPossible): boolean {
    if (!isSound(this.frame) || !(this.frame.channel >= 0)) return false;
    this.proved = true;
    this.output.emit(this.frame);
    return true;
  }

  /** Counts a well-formed line that holds something other than a frame. */
  protected passOver(kind: string): true {
    const counted = this.#passedOver.has(kind) || this.#passedOver.size < MAX_KINDS_COUNTED ? kind : "other";
    this.#passedOver.set(counted, (this.#passedOver.get(counted) ?? 0) + 1);
    return true;
  }

  /** The whole line, with any white space at its ends. */
  protected lineText(): string {
    return this.decoder.decode(this.#bytes.subarray(this.#from, this.#end));
  }

  /** Gives up on the line, for a reason that quotes none of its text. */
  protected skip(reason: string): false {
    this.#reason = reason;
    return false;
  }

  /** Takes note if the line says that the recorder dropped frames. */
  protected readDropCount(line: string): boolean {
    const count = droppedCount(line);
    if (count === undefined) return false;
    this.#dropped += count;
    const cause = "The recorder dropped frames.";
    this.output.lost(cause);
    // With a socket for each interface, the frames went missing at any time since the last one that came by it.
    for (const [channel, name] of this.output.interfaces) {
      if (line.includes(` on '${name}' `)) this.output.lost(cause, { channel });
    }
    return true;
  }

  /** Counts a prompt, a title or a message. False if the line may be what is left of a frame. */
  protected readStrayText(line: string): boolean {
    if (line === "") return true;
    // PP2CAN's rows begin with this sign.
    if (this.unterminated && line === ">") return false;
    if (isPrompt(line)) return this.readPause();
    if (this.unterminated || !isProse(line)) return false;
    if (this.proved && tellsOfLoss(line)) this.output.lost(`Line ${this.line} of the trace tells of lost frames.`);
    return this.passOver("of other text");
  }

  /** Counts a prompt or a command, during which nothing was recorded. */
  protected readPause(): true {
    if (this.proved) this.output.lost("The capture was stopped and begun again.", { isPause: true });
    return this.passOver("of other text");
  }

  /** Reads the lines from `from` on that have the format's commonest shape, and gives where they end. */
  #readByFastPath(bytes: Uint8Array, from: number): number {
    const plan = this.scanPlan;
    if (!plan) return from;
    if (this.#scanning?.plan !== plan) this.#scanning = { plan, scanner: scannerFor(plan) };
    const rows = this.#ownRows;
    do {
      rows.length = 0;
      from = this.#scanning.scanner.scan(bytes, from, rows);
      if (rows.length > 0) this.#emitRows(rows, 0);
    } while (rows.length >= rows.limit);
    return from;
  }

  /** Gives the next row of text, or the end of the rows. */
  #emitRows(rows: FrameRows, from: number): number {
    this.placeRows(rows, from);
    const end = this.#emitter.emit(rows, from, this.lengths);
    this.line += this.#emitter.count;
    return end;
  }

  #takeLine(from: number, end: number): void {
    this.line++;
    this.#from = from;
    this.#end = end;
    const zeros = this.endsCellsWithZero && !this.lineText().includes("\0\0") ? 0 : this.fields.zeros;
    if (zeros > 0 && !this.#hasToldOfZeros) {
      this.#hasToldOfZeros = true;
      this.output.warnings.addUrgent(
        "the file has zero bytes in it, as when part of a recording is lost or overwritten",
      );
    }
    // One zero may be the end of a C string. More have taken the place of something, and may join two lines' halves.
    if (zeros > 1 && this.fields.count === 0) this.#loseLines("A part of the trace is zeros.");
    else if (zeros > 1 || this.fields.count > 0 && !this.readLine()) this.#leaveOut();
  }

  #loseLines(cause: string): void {
    const mayBeLonger = this.hasGaps && !this.unterminated;
    this.output.lost(cause, { mayBeLonger });
    if (!mayBeLonger || this.#hasLostGaps) return;
    this.#hasLostGaps = true;
    this.output.warnings.addUrgent(
      "the times are added up from gaps, so all after this damage may be too early",
      this.line,
    );
  }

  #leaveOut(): void {
    const { warnings } = this.output;
    this.#unread++;
    // Above the first frame it may be a title.
    if (this.proved || mayBeFrame(this.lineText())) {
      this.#loseLines(`Line ${this.line} of the trace could not be read.`);
    }
    if (this.unterminated) {
      warnings.addUrgent(this.#reason ?? "the file is cut off in this line, which was left out", this.line);
    } else {
      const content = this.proved ? `: ${quote(this.fields.text())}` : "";
      warnings.add(this.#reason ?? `skipped a line that could not be read${content}`, this.line);
    }
    this.#reason = undefined;
  }
}
