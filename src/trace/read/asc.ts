import {
  BRS,
  dlcFor,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  FD_LENGTHS,
  isPossibleOncePadded,
  MAX_STANDARD_ID,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import { ASC_FD, ASC_REMOTE, parseAscDate, parseAscEndMark } from "../asc_format.ts";
import { setBareError, setErrorFromEcc } from "../error_detail.ts";
import { BUS_OFF, OVERFLOW, parseAscHoleMark } from "../hole_marks.ts";
import { tellsOfLoss } from "./stray_text.ts";
import { TextReader } from "./text_reader.ts";
import {
  type FrameRows,
  LENGTH_MASK,
  LENGTH_SHIFT,
  ROW_FORM,
  ROW_ID,
  rowWords,
  type ScanPlan,
  TEXT_ROW,
} from "./frame_rows.ts";
import type { Tape } from "./tape.ts";

const [ZERO, NINE, LOWER_X] = [48, 57, 120];
const SCAN_PLAN: ScanPlan = { format: "asc" };

/** Vector's ASC, and the dialects of python-can, can-utils and SavvyCAN. */
export class AscReader extends TextReader {
  #radix = 16;
  #seconds = 0;
  #offsetMs = 0;
  #inBlock = false;
  /** Whether names have been seen in the place of IDs. */
  #hasNames = false;
  #hasDoubtedId = false;

  override get scanPlan(): ScanPlan | undefined {
    return this.#radix === 16 && this.proved ? SCAN_PLAN : undefined;
  }

  override get learnt(): unknown[] {
    return [this.#radix, this.#inBlock, this.#hasNames, this.output.statedListening.to];
  }

  override carry(tape: Tape): void {
    super.carry(tape);
    this.#seconds = tape.number(this.#seconds);
    this.#offsetMs = tape.number(this.#offsetMs);
  }

  protected override placeRows({ words, times, length }: FrameRows, row: number): void {
    while (row < length && words[row + ROW_ID] !== TEXT_ROW) {
      times[row >> 1] = this.#timeOf(times[row >> 1]);
      row += rowWords(words[row + ROW_FORM] >> LENGTH_SHIFT & LENGTH_MASK);
    }
  }

  /** The time of the next line, from its seconds as they are written. */
  #timeOf(seconds: number): number {
    this.#seconds = this.hasGaps ? this.#seconds + seconds : seconds;
    return this.#seconds * 1000 + this.#offsetMs;
  }

  protected readLine(): boolean {
    const { fields, frame } = this;
    const seconds = fields.decimal(0);
    if (Number.isNaN(seconds)) return this.#header(fields.text());
    frame.time = this.#timeOf(seconds);
    if (this.#runsIntoAnother()) return false;
    frame.channel = fields.integer(1, 10);
    if (frame.channel >= 0) return this.#classic();
    if (fields.is(1, "canfd") && fields.integer(2, 10) >= 0) return this.#fd();
    // What is left of a frame that has lost its front begins with a number too.
    if (fields.count === 1 || this.unterminated || !fields.mayBeTime(0)) return false;
    const event = fields.text(1);
    if (/Start (of measurement|der Messung)/i.test(event)) {
      if (!this.proved) this.output.statedListening.from ??= frame.time;
      return true;
    }
    this.#noteLossIn(event);
    return this.passOver(/^CAN \d+ +Status/i.test(event) ? "Status" : /^\p{L}{0,12}/u.exec(event)![0] || "other");
  }

  override finish(): void {
    super.finish();
    if (this.#inBlock) {
      this.output.statedListening.isUnfinished = true;
      this.output.warnings.addUrgent('there is no "End TriggerBlock": the recording is still running, or was cut off');
    }
  }

  #header(text: string): boolean {
    const hole = parseAscHoleMark(text);
    const endMs = parseAscEndMark(text);
    if (hole) this.output.hole({ ...hole, from: hole.from + this.#offsetMs, to: hole.to + this.#offsetMs });
    else if (endMs !== undefined) this.output.statedListening.to = endMs + this.#offsetMs;
    else if (/^(date|Begin +TriggerBlock)\b/i.test(text)) {
      this.#inBlock ||= /^Begin/i.test(text);
      const start = parseAscDate(text);
      if (start === undefined && /^date/i.test(text)) {
        this.output.warnings.add("the date could not be read; times are offsets only", this.line);
      }
      // Times count from the start of measurement, whatever later blocks say. python-can alone puts it on the first block.
      if (this.#seconds === 0 && !this.proved) this.output.startUnixMs = start ?? this.output.startUnixMs;
      else if (/^date/i.test(text)) this.#beginAnother(start);
    } else if (/^End +TriggerBlock/i.test(text)) this.#inBlock = false;
    else if (/^base +(hex|dec)\b/i.test(text)) {
      this.#radix = /^base +dec/i.test(text) ? 10 : 16;
      this.hasGaps = /timestamps +relative/i.test(text);
    } else return /^(\/\/|(no +)?internal event)/i.test(text);
    return true;
  }

  /** A second `date` line is where two files were joined. */
  #beginAnother(start?: number): void {
    const first = this.output.startUnixMs;
    const isDated = start !== undefined && first !== undefined;
    [this.#seconds, this.#offsetMs] = [0, isDated ? start - first : this.#offsetMs];
    this.output.statedListening.to = undefined;
    this.output.lost("Another recording begins here.");
    const placed = isDated ? "its frames are placed by its date" : "its times begin again";
    this.output.warnings.addUrgent(`another recording begins; ${placed}`, this.line);
  }

  /** time channel id direction d|r dlc bytes… */
  #classic(): boolean {
    const { fields, frame } = this;
    if (!this.#direction(3)) return this.#otherEvent(2);
    if (!(fields.firstByte(2) <= NINE && this.#identifier(2, this.#radix)) && !this.#nameOrIdentifier()) return false;
    // A decimal file writes the codes above 9 with two digits.
    const dlc = fields.integer(5, fields.width(5) === 2 && fields.firstByte(5) !== ZERO ? 10 : 16);
    const hasData = fields.is(4, "d");
    if (dlc > 9 && hasData && this.#countsFdBytes(dlc)) {
      [frame.flags, frame.len] = [frame.flags | FD, dlc];
      return fields.payload(6, dlc, this.#radix, frame.data) && this.emitFrame();
    }
    frame.flags |= excessDlcFlags(dlc);
    if (!hasData && fields.is(4, "r")) {
      frame.flags |= REMOTE;
      frame.len = Math.min(8, dlc || 0);
      return !(this.unterminated && fields.count === 5 && this.#inBlock) && this.emitFrame();
    }
    frame.len = Math.min(8, dlc);
    if (!hasData || !fields.payload(6, frame.len, this.#radix, frame.data)) return false;
    if (fields.width(6 + frame.len) === 2 && fields.integer(6 + frame.len, 16) >= 0) {
      this.output.warnings.add(
        `the line has more bytes than this classic frame's ${frame.len}; the rest were left out`,
        this.line,
      );
    }
    return this.emitFrame();
  }

  /** SavvyCAN puts FD frames on classic lines, with their length in decimal. In a decimal file, 12 may be a DLC. */
  #countsFdBytes(count: number): boolean {
    const { fields } = this;
    if (fields.width(5) !== 2 || !FD_LENGTHS.includes(count)) return false;
    return count > 15 || this.#radix === 16 || fields.integer(6 + 8, 10) >= 0;
  }

  /** time CANFD channel id direction brs esi d dlc length bytes…, as version 7 has it. */
  #fdWithIdFirst(): boolean {
    const { fields, frame } = this;
    const [brs, esi] = [fields.integer(5, 2), fields.integer(6, 2)];
    frame.len = fields.integer(9, 10);
    if (!this.#identifier(3, this.#radix) || !fields.is(7, "d") || !(frame.len <= 64 && brs + esi >= 0)) return false;
    frame.flags |= FD | (brs ? BRS : 0) | (esi ? ESI : 0);
    const agrees = [10, 16].some((radix) => FD_LENGTHS[fields.integer(8, radix)] === frame.len);
    return agrees && fields.payload(10, frame.len, this.#radix, frame.data) && this.emitFrame();
  }

  /** time CANFD channel direction id [name] brs esi dlc length bytes… duration bits flags… */
  #fd(): boolean {
    const { fields, frame } = this;
    frame.channel = fields.integer(2, 10);
    if (!this.#direction(3)) return this.#direction(4) ? this.#fdWithIdFirst() : this.#otherEvent(3);
    if (fields.is(4, "errorframe")) return this.#otherEvent(4);
    if (!this.#identifier(4, this.#radix)) return false;
    const at = fields.width(5) === 1 && fields.integer(5, 2) >= 0 ? 5 : 6;
    const [brs, esi, dlc, len] = [
      fields.integer(at, 2),
      fields.integer(at + 1, 2),
      fields.integer(at + 2, 16),
      fields.integer(at + 3, 10),
    ];
    if (!(len <= 64 && brs + esi + dlc >= 0) || !fields.payload(at + 4, len, this.#radix, frame.data)) return false;
    const flags = fields.integer(at + 4 + len + 2, 16);
    // Only the flags tell a classic frame on such a line from an FD one, so a line cut off before their end is lost.
    if (this.unterminated && fields.count <= at + 4 + len + 3) return false;
    frame.len = len;
    if (len > 8 || flags & ASC_FD || Number.isNaN(flags)) frame.flags |= FD | (brs ? BRS : 0) | (esi ? ESI : 0);
    else if (flags & ASC_REMOTE) {
      frame.flags |= REMOTE;
      frame.len = Math.min(8, dlc);
    }
    if (!(frame.flags & FD) && frame.len === 8) frame.flags |= excessDlcFlags(dlc);
    // A frame that SocketCAN logged at a length between FD's steps has the DLC of the next step.
    if (frame.flags & FD && dlc === dlcFor(len)) return this.emitFrame(isPossibleOncePadded);
    if (frame.flags & FD && this.#radix === 16) {
      this.output.warnings.add(`the DLC and the length disagree; the length, ${len}, was used`, this.line);
    }
    return this.emitFrame();
  }

  #direction(field: number): boolean {
    const received = this.fields.is(field, "rx");
    this.frame.flags = received ? 0 : TX;
    return received || this.fields.is(field, "tx");
  }

  #identifier(field: number, radix: number): boolean {
    const { fields, frame } = this;
    const marked = (fields.lastByte(field) | 32) === LOWER_X;
    const id = fields.integer(field, radix, marked ? 1 : 0);
    if (!(id < 2 ** 29)) return false;
    frame.id = id;
    if (marked || id > MAX_STANDARD_ID) frame.flags |= EXTENDED;
    return true;
  }

  /** With symbolic logging a name takes the ID's place, and may read as hex, as `EEC1` does. The trailer's `ID = decimal` wins. */
  #nameOrIdentifier(): boolean {
    const { fields, frame } = this;
    const { flags } = frame;
    const asWritten = this.#identifier(2, this.#radix) ? frame.id : NaN;
    const trailer = this.#trailerId();
    if (trailer > 0) {
      frame.flags = flags;
      if (!this.#identifier(trailer, 10)) return false;
      this.#hasNames ||= frame.id !== asWritten;
      return frame.id === asWritten || !this.unterminated || trailer < fields.count - 1;
    }
    if (Number.isNaN(asWritten) || this.#hasNames || this.unterminated && this.#inBlock) return false;
    if (asWritten > MAX_STANDARD_ID && (fields.lastByte(2) | 32) !== LOWER_X && !this.#hasDoubtedId) {
      this.#hasDoubtedId = true;
      const doubt = 'an extended ID has no "x"; it was read as hex, which is wrong if it is the name of a message';
      this.output.warnings.addUrgent(doubt, this.line);
    }
    return true;
  }

  /** Which field follows `ID =`, or 0. */
  #trailerId(): number {
    const { fields } = this;
    for (let field = fields.count - 3; field > 4; field--) if (fields.is(field, "id")) return field + 2;
    return 0;
  }

  #otherEvent(field: number): boolean {
    const { fields, frame } = this;
    if (fields.is(field, "errorframe")) {
      const ecc = fields.width(field + 2) === 8 && /^ECC:/i.test(fields.text(field + 1))
        ? fields.integer(field + 2, 2)
        : NaN;
      if (ecc >= 0) setErrorFromEcc(frame, ecc);
      else setBareError(frame);
      if (fields.count > field + (ecc >= 0 ? 3 : 1)) this.output.unreadErrorDetail++;
      this.output.emit(frame);
      return true;
    }
    if (fields.is(3, "txrq") || fields.is(4, "txrq")) return this.passOver("TxRq");
    const kind = /^(Statistic|Status|J1939TP|OverloadFrame|CAN|ChipState)\b/i.exec(fields.text(field))?.[0];
    if (kind !== undefined) this.#noteLossIn(fields.text(1));
    return kind !== undefined && this.passOver(kind);
  }

  /** Only what the driver says of a controller counts, and not a user's comment or a variable's name. */
  #noteLossIn(event: string): void {
    const [, channel, status] = /^(?:CAN(?:FD)? *(\d+)|\d+) +(?=Status|ChipState|Bus)(.*)/i.exec(event) ?? [];
    if (status === undefined || !tellsOfLoss(status)) return;
    const detail = { channel: Number(channel ?? parseInt(event)), at: this.frame.time };
    this.output.lost(/bus.?off/i.test(status) ? BUS_OFF : OVERFLOW, detail);
  }

  /** Whether a line end was lost, so that a frame follows where only a trailer is expected. */
  #runsIntoAnother(): boolean {
    const { fields } = this;
    for (let field = 2; field < fields.count - 2; field++) {
      if (!fields.mayBeTime(field)) continue;
      if (fields.is(field + 1, "canfd") || fields.is(field + 2, "errorframe")) return true;
      if (fields.integer(field + 1, 10) >= 0 && (fields.is(field + 3, "rx") || fields.is(field + 3, "tx"))) return true;
    }
    return false;
  }
}
