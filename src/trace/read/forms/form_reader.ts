import { ERROR, FrameEvent, keyOf, MAX_PAYLOAD, payloadLength, REMOTE } from "../../../can/frame.ts";
import { invalid } from "../../../common/failure.ts";
import { holeMarkedBy } from "../../hole_marks.ts";
import type { TraceOutput } from "../format.ts";
import { Interfaces } from "../interfaces.ts";
import { LastLengths } from "../last_lengths.ts";
import { markUnplacedLoss } from "../unplaced_loss.ts";
import { TextReader } from "../text_reader.ts";
import type { FileLayout, Row } from "./form.ts";
import { plainText, undressed } from "./line_dressing.ts";
import { AFTER_LOSS, byteWords, fillFrame } from "./row_frame.ts";
import type { Survey } from "./survey.ts";
import { headerIn } from "./table.ts";
import { parseTime, Timeline } from "./times.ts";

/** The longest real rows, of canboat's reassembled messages, take about 5,400. */
export const MAX_ROW_LENGTH = 8192;

/** What some forms print in place of a remote frame's bytes. */
const REMOTE_ENDINGS = ["remote request", "remote request frame"];

/** Reads any form, once its layout is known. */
export class FormReader extends TextReader {
  readonly interfaces: Interfaces = new Interfaces(this.output.interfaces);
  readonly #timeline: Timeline;
  override readonly lengths: LastLengths = new LastLengths();
  /** How many rows were left out for each reason, and how many frames each doubt applies to. */
  readonly #leftOut = new Map<string, number>();
  readonly #doubts = new Map<string, number>();
  /** Whether frames have come since the last header, and since the last closing line. */
  #isUnderWay = false;
  #isOpen = true;
  #isPastHeader = false;
  #hasDecimalComma = false;
  #date?: string;
  /** What the last frame's row said of its channel. */
  #lastChannel?: string;

  /** `notes` quote the file, and so become warnings only once a frame has been read. */
  constructor(output: TraceOutput, readonly layout: FileLayout, readonly survey: Survey, readonly notes: string[]) {
    super(output);
    this.#timeline = new Timeline(survey);
    this.hasGaps = survey.hasGaps ?? false;
    this.endsCellsWithZero = layout.dressing.endsCellsWithZero;
    if (layout.encoding) this.decoder = new TextDecoder(layout.encoding);
  }

  protected readLine(): boolean {
    const { dressing, usesMonitorClock } = this.layout;
    const { text: line, clock } = undressed(plainText(this.lineText()), dressing);
    if (line.length > MAX_ROW_LENGTH) return false;
    // The monitor's clock may be all that is left of a last line.
    if (this.unterminated && clock && !line.trim()) return false;
    const row = this.#rowIn(line);
    if (row && usesMonitorClock) row.time = clock;
    const taken = row !== undefined && this.#take(row, line);
    if (typeof taken !== "string") return taken || this.#otherLine(line.trim(), row);
    return !this.unterminated && this.skip(`${taken}, so the frame was left out`);
  }

  override finish(): void {
    super.finish();
    const { warnings } = this.output;
    for (const [reason, count] of this.#leftOut) warnings.addUrgent(`left out ${count} rows ${reason}`);
    for (const [doubt, count] of this.#doubts) warnings.addUrgent(`${count} frames ${doubt}`);
    if (this.survey.closing && this.#isOpen) {
      warnings.addUrgent("the log has no closing line: the recording is still running, or was cut off");
    }
    if (this.proved) this.interfaces.explain(warnings);
  }

  #rowIn(line: string): Row | undefined {
    const row = this.layout.split(line);
    return row && this.survey.adapt ? this.survey.adapt(row) : row;
  }

  /** As `fillFrame`. */
  #take(row: Row, line: string): boolean | string {
    const { frame, output, survey: { notation, unit } } = this;
    const instant = notation && parseTime(row.time ?? "", notation, unit);
    if (notation && !instant) return false;
    // The survey saw only the start of the file.
    if (notation === "number" && this.#hasGroupedTime(row.time!)) return "a comma in its time may part thousands";
    if (notation === "time of day") this.#checkDate(row.time!);
    if (row.event) return this.passOver(row.event);
    if (row.leftOut) {
      if (instant) this.#timeline.place(instant);
      output.lost(`Line ${this.line} of the trace holds no frame that can be read.`);
      return count(this.#leftOut, row.leftOut);
    }
    const filled = fillFrame(frame, row, this.survey);
    if (filled !== true) return filled;
    const digit = this.#loneLastDigit(row, line);
    const isCut = digit && (this.survey.twoDigits === "shown" || this.survey.prefixesBytes && digit === "0");
    if (isCut) return "the line ends within a byte";
    if (this.unterminated && !this.#isWhole(row, line)) {
      return this.skip("the last line has no line end and may be cut off, so it was left out");
    }
    const channel = this.#channelOf(row);
    if (channel === undefined) return false;
    frame.channel = channel;
    frame.time = instant ? this.#timeline.place(instant) : 0;
    if (row.doubt) count(this.#doubts, row.doubt);
    if (digit && this.survey.twoDigits) {
      count(this.#doubts, "end in a byte of one digit where others have two, so their lines may be cut short");
    }
    this.#lastChannel = row.channel;
    this.#emit();
    return true;
  }

  /** The frame's last byte as it is written, if that has one digit and ends the line. */
  #loneLastDigit({ data }: Row, line: string): string | undefined {
    const { frame, survey } = this;
    if (!survey.twoDigits && !survey.prefixesBytes || frame.flags & (ERROR | REMOTE)) return undefined;
    const word = /[\s,;]((?:0x)?[0-9a-f])$/i.exec(line.trimEnd().slice(-4))?.[1];
    const words = word ? byteWords(data) : [];
    return word && words.length === frame.len && words.at(-1) === word ? word : undefined;
  }

  /** Where whole times have had no comma, one with three digits after it is no fraction. */
  #hasGroupedTime(time: string): boolean {
    if (!time.includes(",")) return false;
    this.#hasDecimalComma ||= !this.proved || !/^-?[1-9]\d{0,2},\d{3}$/.test(time) ||
      !/^[^;\t]*,[^;\t]*$/.test(this.layout.header ?? "");
    return !this.#hasDecimalComma;
  }

  /** A date whose day cannot be told from its month is not used, which is harmless only if the clock has just passed midnight. */
  #checkDate(time: string): void {
    const date = /^\S+(?= +\d+:)/.exec(time)?.[0];
    if (date === (this.#date ??= date)) return;
    this.#date = date;
    this.output.warnings.addUrgent(
      "the date changes; only times of day are read, so any whole days between are lost",
      this.line,
    );
    this.output.lost("The date changes, and whole days may lie between.");
  }

  #emit(): void {
    const { frame, output } = this;
    if (!this.proved) {
      output.startUnixMs = this.#timeline.startUnixMs;
      for (const note of this.notes) output.warnings.addUrgent(note);
      if (this.survey.unplacedLoss) markUnplacedLoss(output, this.survey.unplacedLoss);
    }
    this.proved = this.#isUnderWay = this.#isOpen = true;
    if (frame.flags & AFTER_LOSS) {
      frame.flags &= ~AFTER_LOSS;
      output.lost("The recorder lost frames.");
      count(this.#doubts, "are marked as following others that the recorder lost");
    }
    const hole = frame.flags & ERROR ? holeMarkedBy(frame) : undefined;
    if (hole) return output.hole(hole);
    if (!(frame.flags & (ERROR | REMOTE))) this.lengths.note(keyOf(frame), frame.len);
    output.emit(frame);
  }

  #channelOf({ channel }: Row): number | undefined {
    if (!channel) return 1;
    if (/^\d{1,5}$/.test(channel)) {
      const number = Number(channel) + 1 - this.survey.firstChannel!;
      if (number === 0) count(this.#doubts, "are on channel 0, which first appears after the channels were numbered");
      return number;
    }
    return channel.length > 64 ? undefined : this.interfaces.channelOf(channel, this.survey.channelFor);
  }

  /** Whether the last line, which has no line end, would give the same frame however it went on. */
  #isWhole(row: Row, line: string): boolean {
    const { frame, survey } = this;
    if (frame.flags & ERROR) return true;
    if (this.#lastChannel !== undefined && row.channel === undefined) return false;
    if (endsInQuotedData(line, row)) return true;
    if (row.length === undefined && row.dlc === undefined) {
      if (row.whole) return false;
      if (frame.len < (this.lengths.of(frame) ?? (survey.isClassic ? 8 : MAX_PAYLOAD))) return false;
    } else if (frame.len === 0 && !(frame.flags & REMOTE)) {
      if (REMOTE_ENDINGS.some((words) => this.#rowIn(`${line.trimEnd()} ${words}`)?.remote === "1")) return false;
    }
    // One more digit either spoils the line, or changes nothing, or shows that its last number may be cut short.
    const [longer, other] = [this.#rowIn(`${line}1`), new FrameEvent()];
    const filled = longer !== undefined && fillFrame(other, longer, survey);
    // A reason means that the length has grown, as from 0 to 08, and that bytes may have followed it.
    if (!longer || filled !== true) return filled === false;
    const facts = ({ time, channel }: Row, { id, flags, len, data }: FrameEvent): string =>
      [time, channel, id, flags, len, data.subarray(0, payloadLength({ flags, len }))].join();
    if (this.layout.usesMonitorClock) longer.time = row.time;
    // A name that the row before had too is far likelier whole than the start of another.
    if (row.channel === this.#lastChannel && /\D/.test(row.channel ?? "")) longer.channel = row.channel;
    return facts(longer, other) === facts(row, frame);
  }

  #otherLine(line: string, row?: Row): boolean {
    const { layout: { header }, survey } = this;
    const start = survey.begins?.(line);
    if (start !== undefined) this.#timeline.beginAt(start);
    if (start !== undefined || line === header) return this.#begin(line === header);
    if (survey.closing?.test(line)) this.#isOpen = false;
    // This is all that is left of a row whose first cell is quoted.
    if (this.unterminated && line === '"') return false;
    if (survey.notes?.test(line) || /^[\s,;|"]*$/.test(line) || this.readDropCount(line)) return true;
    const event = Object.entries(survey.events ?? {}).find(([, pattern]) => pattern.test(line));
    if (event && !this.unterminated) return this.passOver(event[0]);
    if (survey.pauses?.test(line)) return this.readPause();
    if (survey.remnant?.test(line)) return false;
    if (header === undefined) return this.readStrayText(line);
    if (!this.#isPastHeader) return survey.hasPreamble || this.passOver("above the header");
    if (!this.unterminated && headerIn(line)?.names.every((name) => !/^[\d.]+$/.test(name))) {
      throw invalid(`line ${this.line} is another header, with other columns`, "Split the file there.");
    }
    if (
      !this.proved && row?.time && /^[[(]?(s|ms|[uµ]s|ns)[\])]?$/i.test(row.time) &&
      row.time.replace("µ", "u").replace(/\W/g, "").toLowerCase() !== survey.unit
    ) {
      const cause = `line ${this.line} gives another unit of time than ${survey.unit}`;
      throw invalid(cause, "Say which with {{.read_as}}.", { reason: "needs_read_as" });
    }
    // A row may begin with words, too.
    return !(row && /\d/.test(line)) && this.readStrayText(line);
  }

  #begin(isHeader: boolean): true {
    this.#isPastHeader ||= isHeader;
    if (this.#isUnderWay) {
      this.output.lost("Another recording begins here.");
      this.output.warnings.addUrgent("another recording begins", this.line);
    }
    this.#isUnderWay = false;
    return true;
  }
}

/** A closing quote shows that the bytes have ended, in a table that states no length. */
function endsInQuotedData(line: string, { data }: Row): boolean {
  return typeof data === "string" && data !== "" && /"([^"]*)"\s*$/.exec(line)?.[1].trim() === data;
}

function count(counts: Map<string, number>, key: string): true {
  counts.set(key, (counts.get(key) ?? 0) + 1);
  return true;
}
