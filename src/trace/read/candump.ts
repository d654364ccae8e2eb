import {
  BRS,
  ERROR,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  isPossible,
  isPossibleOncePadded,
  keyOf,
  MAX_EXTENDED_ID,
  MAX_PAYLOAD,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import { CAN_ERR_FLAG, CANFD_BRS, CANFD_ESI } from "../candump_format.ts";
import { holeMarkedBy } from "../hole_marks.ts";
import type { TraceOutput } from "./format.ts";
import { candumpGaps, GAPS_NOTE, markUntimed } from "./doubtful_times.ts";
import { Interfaces } from "./interfaces.ts";
import { LastLengths } from "./last_lengths.ts";
import { isTerminalCapture, withoutEscapes } from "./stray_text.ts";
import { TextReader } from "./text_reader.ts";
import type { ScanPlan } from "./frame_rows.ts";
import type { Tape } from "./tape.ts";

const [HASH, OPEN, CLOSE, POINT, UNDERSCORE, LOWER_R, MINUS] = [..."#()._r-"].map((character) =>
  character.charCodeAt(0)
);

/** The log format of candump: `(seconds) interface ID#DATA`, and perhaps `R` or `T`. */
export class CandumpReader extends TextReader {
  readonly interfaces: Interfaces = new Interfaces(this.output.interfaces);
  #lastInterface: Uint8Array = new Uint8Array();
  #firstSecond?: number;
  #firstFraction = 0;
  #scanPlan?: ScanPlan & { format: "candump" };
  #lastChannel = 1;
  #sumOfGaps = 0;
  /** SavvyCAN writes an FD frame with one `#`, like a classic one. */
  #hasBareFd = false;
  override readonly lengths: LastLengths = new LastLengths();
  readonly #isUntimed: boolean;
  readonly #isCapture: boolean;

  constructor(output: TraceOutput, head: string) {
    super(output);
    const { hasGaps = false, untimed } = candumpGaps(head);
    [this.hasGaps, this.#isUntimed, this.#isCapture] = [hasGaps, untimed !== undefined, isTerminalCapture(head)];
    if (hasGaps) output.warnings.addUrgent(GAPS_NOTE);
    if (untimed) markUntimed(output, untimed);
  }

  override get scanPlan(): ScanPlan | undefined {
    if (this.#scanPlan?.channels.length === this.interfaces.count) return this.#scanPlan;
    if (!this.proved || this.hasGaps || this.#isUntimed) return undefined;
    const start = { firstSecond: this.#firstSecond!, firstFraction: this.#firstFraction };
    return this.#scanPlan = { format: "candump", ...start, channels: this.interfaces.all };
  }

  override get learnt(): unknown[] {
    return [this.interfaces.count, this.#firstSecond, this.#hasBareFd];
  }

  override carry(tape: Tape): void {
    super.carry(tape);
    this.#sumOfGaps = tape.number(this.#sumOfGaps);
  }

  protected readLine(): boolean {
    if (this.#frameLine()) return true;
    const line = withoutEscapes(this.lineText()).trim();
    return this.readDropCount(line) || this.#isCapture && this.readStrayText(line);
  }

  #frameLine(): boolean {
    const { fields, frame } = this;
    if (fields.firstByte(0) === HASH) return true;
    if (fields.count < 3 || fields.count > 4 || !this.#time()) return false;
    const [from, to] = [fields.starts[2], fields.ends[2]];
    const hash = fields.find(HASH, from, to);
    const id = fields.integerAt(from, hash, 16);
    if (hash - from === 5 && hash < to) return this.passOver("CAN XL");
    if (hash === to || hash - from !== 3 && hash - from !== 8 || !(id < 2 * CAN_ERR_FLAG)) return false;
    if (fields.count === 4 && !fields.is(3, "t") && !fields.is(3, "r")) return false;
    frame.id = id & MAX_EXTENDED_ID;
    frame.flags = (hash - from === 8 ? EXTENDED : 0) | (fields.is(3, "t") ? TX : 0);
    if (!this.#content(hash + 1, to) || !this.#isWhole()) return false;
    if (!(id & CAN_ERR_FLAG)) {
      // After "##", the length is the one that a program gave to SocketCAN.
      const isSound = fields.bytes[hash + 1] === HASH ? isPossibleOncePadded : isPossible;
      return isSound(frame) && this.#channel() && this.emitFrame(isSound);
    }
    if (!this.#channel()) return false;
    frame.flags = ERROR;
    const hole = holeMarkedBy(frame);
    if (hole) this.output.hole(hole);
    else this.output.emit(frame);
    return true;
  }

  override finish(): void {
    super.finish();
    this.interfaces.explain(this.output.warnings);
  }

  /** Seconds and their fraction are kept apart, since one double cannot hold both to the nanosecond. */
  #time(): boolean {
    const { fields } = this;
    // An export of a trace that has no date can hold times before 0.
    const sign = fields.bytes[fields.starts[0] + 1] === MINUS ? -1 : 1;
    const from = fields.starts[0] + (sign < 0 ? 2 : 1);
    const to = fields.ends[0] - 1;
    const point = fields.find(POINT, from, to);
    const second = sign * fields.integerAt(from, point, 10);
    const fraction = sign * fields.fractionAt(point + 1, to);
    if (fields.firstByte(0) !== OPEN || fields.lastByte(0) !== CLOSE || Number.isNaN(second + fraction)) return false;
    if (this.#isUntimed) return true;
    if (this.#firstSecond === undefined) {
      [this.#firstSecond, this.#firstFraction] = [second, fraction];
      if (!this.hasGaps) this.output.startUnixMs = (second + fraction) * 1000;
    } else if (this.hasGaps) this.#sumOfGaps += second + fraction;
    const elapsed = this.hasGaps ? this.#sumOfGaps : second - this.#firstSecond + (fraction - this.#firstFraction);
    this.frame.time = elapsed * 1000;
    return true;
  }

  #channel(): boolean {
    const { fields } = this;
    const last = this.#lastInterface;
    let same = fields.width(1) === last.length;
    for (let index = 0; same && index < last.length; index++) {
      same = last[index] === fields.bytes[fields.starts[1] + index];
    }
    if (same) return (this.frame.channel = this.#lastChannel) >= 0;
    const channel = this.interfaces.channelOf(fields.text(1, 1));
    if (channel === undefined) return false;
    this.frame.channel = this.#lastChannel = channel;
    this.#lastInterface = fields.bytes.slice(fields.starts[1], fields.ends[1]);
    return true;
  }

  #content(from: number, end: number): boolean {
    const { fields, frame } = this;
    const { bytes } = fields;
    // A raw DLC above 8, after an underscore, still means eight bytes.
    const to = end - from > 2 && bytes[end - 2] === UNDERSCORE ? end - 2 : end;
    const excess = to < end ? excessDlcFlags(fields.integerAt(end - 1, end, 16)) : 0;
    if (from < to && (bytes[from] | 32) === LOWER_R) {
      frame.flags |= REMOTE;
      frame.len = from + 1 === to ? 0 : fields.integerAt(from + 1, to, 10);
      if (frame.len === 8) frame.flags |= excess;
      return true;
    }
    if (from < to && bytes[from] === HASH) {
      const flags = from + 2 <= to ? fields.integerAt(from + 1, from + 2, 16) : NaN;
      if (Number.isNaN(flags)) return false;
      frame.flags |= FD | (flags & CANFD_BRS ? BRS : 0) | (flags & CANFD_ESI ? ESI : 0);
      from += 2;
    }
    for (frame.len = 0; from < to; from += 2) {
      if (bytes[from] === POINT) from++;
      const byte = from + 2 <= to ? fields.integerAt(from, from + 2, 16) : NaN;
      if (Number.isNaN(byte) || frame.len === MAX_PAYLOAD) return false;
      frame.data[frame.len++] = byte;
    }
    if (frame.flags & FD) return true;
    if (frame.len === 8) frame.flags |= excess;
    else if (frame.len > 8) [frame.flags, this.#hasBareFd] = [frame.flags | FD, true];
    return true;
  }

  /** The format states no length, so a last line cut between two bytes reads as a shorter frame. */
  #isWhole(): boolean {
    const { frame } = this;
    if (this.unterminated && this.fields.count === 3) {
      const before = frame.flags & REMOTE ? undefined : this.lengths.of(frame);
      if (before !== undefined) {
        return frame.len >= before || frame.len === 8 && !(frame.flags & FD) && !this.#hasBareFd;
      }
      if (frame.len < (frame.flags & FD || this.#hasBareFd ? MAX_PAYLOAD : 8)) {
        this.output.warnings.addUrgent(
          "the last line has no line end; if the file was cut off, this frame may lack bytes",
          this.line,
        );
      }
    }
    this.lengths.note(keyOf(frame), frame.len);
    return true;
  }
}
