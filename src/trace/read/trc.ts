import { BRS, ESI, excessDlcFlags, EXTENDED, FD, FD_LENGTHS, MAX_STANDARD_ID, REMOTE, TX } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { setBareError, setErrorFromPeak } from "../error_detail.ts";
import { BUS_OFF, OVERFLOW } from "../hole_marks.ts";
import { TextReader } from "./text_reader.ts";
import { DAY_MS } from "../../common/units.ts";

/**
 * Columns by file version: Number, time Offset, Type, Bus, Id, direction, Reserved, length, DLC (L), Data.
 * Before 2.0 the direction column doubles as the type. V, S, A, r and s serve CAN XL.
 */
const COLUMNS: Record<string, string> = {
  "1.0": "NOILD",
  "1.1": "NOdILD",
  "1.2": "NOBdILD",
  "1.3": "NOBdIRLD",
  "2.0": "NOTIdlD",
  "2.1": "NOTBIdRLD",
  "3.0": "NOTBIdRVSArsLD",
};

const FRAME_TYPES: [string, number][] = [["dt", 0], ["fd", FD], ["fb", FD | BRS], ["fe", FD | ESI], [
  "bi",
  FD | BRS | ESI,
], ["rr", REMOTE]];
const STATUS_ID = 0xffffffff;
const [PCAN_ERROR_OVERRUN, PCAN_ERROR_BUSOFF, PCAN_ERROR_QOVERRUN] = [0x02, 0x10, 0x40];
const [CLOSE, SEMICOLON] = [41, 59];
/** 1970-01-01, in days after 1899-12-30. */
const UNIX_EPOCH_DAYS = 25_569;

/** PEAK's TRC, versions 1.0 to 3.0. */
export class TrcReader extends TextReader {
  #columns = COLUMNS["1.0"];

  override get learnt(): unknown[] {
    return [this.#columns];
  }

  protected readLine(): boolean {
    const { fields, frame } = this;
    if (fields.firstByte(0) === SEMICOLON) return this.#header(fields.text());
    const column = (letter: string): number =>
      this.#columns.includes(letter) ? this.#columns.indexOf(letter) : Infinity;
    frame.time = fields.decimal(column("O"));
    if (Number.isNaN(frame.time) || this.#runsIntoAnother(column("O"))) return false;
    frame.channel = column("B") < Infinity ? fields.integer(column("B"), 10) : 1;
    const type = Math.min(column("T"), column("d"));
    if (fields.is(type, "er") || fields.is(type, "error")) {
      this.#errorDetail(column("T") < Infinity ? fields.count - 5 : column("I"), type);
      frame.channel ||= 1;
      this.output.emit(frame);
      return true;
    }
    if (fields.is(type, "xl")) return this.passOver("CAN XL");
    const id = fields.integer(column("I"), 16);
    if (id === STATUS_ID || ["st", "ec", "ev", "warng"].some((word) => fields.is(type, word))) {
      if (!fields.is(type, "ec") && !fields.is(type, "ev")) {
        this.#noteStatus(column("T") < Infinity ? fields.count - 4 : column("D"));
      }
      return this.passOver("status or event");
    }
    const untyped = fields.is(column("D"), "rtr") ? REMOTE : 0;
    const kind = column("T") < Infinity ? FRAME_TYPES.find(([word]) => fields.is(type, word))?.[1] : untyped;
    if (kind === undefined || !(id < 2 ** 29)) return false;
    frame.id = id;
    frame.flags = kind | (fields.width(column("I")) > 4 || id > MAX_STANDARD_ID ? EXTENDED : 0) |
      (fields.is(column("d"), "tx") ? TX : 0);
    const dlc = fields.integer(column("L"), 10);
    const coded = kind & FD || dlc > 15 ? FD_LENGTHS[dlc] : Math.min(8, dlc);
    frame.len = column("l") < Infinity ? fields.integer(column("l"), 10) : coded;
    if (!(frame.len <= 64) || !(kind & REMOTE) && !fields.payload(column("D"), frame.len, 16, frame.data)) return false;
    if (!(kind & FD) && frame.len === 8) frame.flags |= excessDlcFlags(dlc);
    return this.emitFrame();
  }

  /** Whether a line end was lost, so that the number and time of another line follow. Version 1.0 has whole times. */
  #runsIntoAnother(timeField: number): boolean {
    const { fields } = this;
    for (let field = timeField + 1; field < fields.count - 3; field++) {
      const isTime = fields.mayBeTime(field) || fields.lastByte(field - 1) === CLOSE;
      if (isTime && fields.decimal(field) >= 0) return true;
    }
    return false;
  }

  /** The four bytes from `first` on are a status of PCAN-Basic's, high byte first. */
  #noteStatus(first: number): void {
    const status = this.fields.integer(first + 3, 16);
    const detail = { channel: this.frame.channel, at: this.frame.time };
    if (status & PCAN_ERROR_BUSOFF) this.output.lost(BUS_OFF, detail);
    else if (status & (PCAN_ERROR_OVERRUN | PCAN_ERROR_QOVERRUN)) this.output.lost(OVERFLOW, detail);
  }

  /** The line ends in four bytes. The kind of error comes just before them, or before 2.0 in the ID's column. */
  #errorDetail(kindField: number, typeField: number): void {
    const { fields, frame } = this;
    const [kind, bytes] = [fields.integer(kindField, 16), new Uint8Array(4)];
    const complete = kindField > typeField && kindField < fields.count - 4 && fields.width(kindField) > 1;
    if (complete && kind <= 8 && fields.payload(fields.count - 4, 4, 16, bytes)) {
      return setErrorFromPeak(frame, kind, bytes);
    }
    setBareError(frame);
    this.output.unreadErrorDetail++;
  }

  #header(text: string): true {
    const [, name, value] = /^;\s*\$(\w+)\s*=\s*(.*)/.exec(text) ?? [];
    if (name === "FILEVERSION") {
      if (!Object.hasOwn(COLUMNS, value)) {
        throw new Failure(
          "invalid_argument",
          `${/^\d\.\d$/.test(value) ? `TRC version ${value}` : "the TRC version"} is not among 1.0 to 3.0`,
          "Convert it with PEAK-Converter.",
        );
      }
      this.#columns = COLUMNS[value];
    } else if (name === "COLUMNS") this.#columns = value.replace(/[\s,]/g, "");
    else if (name === "STARTTIME" && Number(value) > 0 && Number(value) < 1e6) {
      // The days are counted on the local clock.
      const asUtc = (Number(value) - UNIX_EPOCH_DAYS) * DAY_MS;
      this.output.startUnixMs = Math.round(asUtc + new Date(asUtc).getTimezoneOffset() * 60_000);
    }
    return true;
  }
}
