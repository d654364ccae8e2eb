import { BRS, ESI, EXTENDED, FD, type FrameEvent, MAX_PAYLOAD, TX } from "../../../../can/frame.ts";
import type { Message } from "../../../../dbc/model.ts";
import type { LineBuffer } from "../../../../trace/write/line_buffer.ts";
import type { Export } from "../export.ts";
import type { Write } from "../table.ts";
import { ExportHelper } from "./export_helper.ts";
import {
  CHANNEL,
  DEFINITIONS,
  FLAGS,
  ID,
  LENGTH,
  PAYLOAD,
  rowWords,
  type SharedFormat,
  TEXT_BEFORE,
} from "./pieces.ts";

const PLAIN_FLAGS = EXTENDED | TX | FD | BRS | ESI;

/** Work is counted in values, and a frame counts as one more. */
export interface Sharing {
  startThread(): Worker;
  /** A shorter export is not worth a thread. */
  leastValues: number;
  pieceValues: number;
}

/**
 * Writing to the disk and compiling keep most of a second processor busy at first. With only two, a thread that has to
 * compile the same code again pays from about two million frames on.
 */
export const USUAL_SIZES = {
  leastValues: navigator.hardwareConcurrency > 2 ? 100_000 : 16_000_000,
  pieceValues: 12_000,
};

/**
 * Writes a long export on two threads. Each piece goes to the second if that is short of work, and is otherwise written
 * here, so the two share the work whatever else they have to do. The file is the same byte for byte.
 */
export class SharedExport implements Export {
  readonly header: string;
  readonly footer: string;
  #helper?: ExportHelper;
  /** Until the next choice of a thread. */
  #valuesLeft: number;
  /** Where in the buffer the helper's piece begins; -1 while this thread writes. */
  #pieceAt = -1;
  readonly #rows: Int32Array<ArrayBuffer>;
  readonly #times: Float64Array;
  readonly #bytes: Uint8Array;
  #rowsEnd = 0;
  /** The helper's pieces since the last `exchange`, and where in the buffer each belongs. */
  #inserts: { at: number; text: Promise<Uint8Array<ArrayBuffer>> }[] = [];

  constructor(readonly format: SharedFormat, readonly target: Export, readonly sharing: Sharing) {
    this.header = target.header;
    this.footer = target.footer;
    this.#valuesLeft = sharing.leastValues;
    this.#rows = new Int32Array(sharing.pieceValues * rowWords(MAX_PAYLOAD));
    this.#times = new Float64Array(this.#rows.buffer);
    this.#bytes = new Uint8Array(this.#rows.buffer);
  }

  write(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (this.#valuesLeft <= 0) this.#beginPiece(out);
    this.#valuesLeft -= definitions.length === 0 ? 1 : 1 + definitions[0].signals.length;
    const fitsRow = !(frame.flags & ~PLAIN_FLAGS) && frame.channel === (frame.channel | 0);
    const list = this.#pieceAt >= 0 && fitsRow ? this.#helper!.numberOf(definitions) : -1;
    if (list < 0) this.target.write(out, frame, definitions);
    else this.#addRow(frame, list, out.length - this.#pieceAt);
  }

  whole(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    this.target.whole?.(out, frame, definitions);
  }

  get holdsText(): boolean {
    return this.#inserts.length > 0 || this.#rowsEnd > 0;
  }

  exchange(out: LineBuffer): (write: Write) => Promise<void> {
    this.#endPiece(out);
    const own = out.exchange();
    const inserts = this.#inserts.splice(0);
    return async (write) => {
      let from = 0;
      for (const { at, text } of inserts) {
        await write(own.subarray(from, from = at));
        await write(await text);
        this.#helper!.recycle(await text);
      }
      await write(own.subarray(from));
    };
  }

  close(): void {
    this.#helper?.close();
  }

  #beginPiece(out: LineBuffer): void {
    this.#endPiece(out);
    this.#helper ??= new ExportHelper(this.format, this.target, this.sharing.startThread);
    this.#valuesLeft = this.sharing.pieceValues;
    if (this.#helper.wantsPiece) this.#pieceAt = out.length;
  }

  #endPiece(out: LineBuffer): void {
    const at = this.#pieceAt;
    if (at < 0) return;
    const text = this.#helper!.textOf({ rows: this.#rows.slice(0, this.#rowsEnd), text: out.cutFrom(at) });
    // A failure is reported when the piece's turn comes to be written.
    text.catch(() => {});
    this.#inserts.push({ at, text });
    this.#pieceAt = -1;
    this.#rowsEnd = this.#valuesLeft = 0;
  }

  #addRow({ time, id, flags, len, channel, data }: FrameEvent, list: number, textBefore: number): void {
    const rows = this.#rows;
    const bytes = this.#bytes;
    const row = this.#rowsEnd;
    this.#times[row >> 1] = time;
    rows[row + ID] = id;
    rows[row + FLAGS] = flags;
    rows[row + LENGTH] = len;
    rows[row + CHANNEL] = channel;
    rows[row + DEFINITIONS] = list;
    rows[row + TEXT_BEFORE] = textBefore;
    for (let index = 0, at = 4 * (row + PAYLOAD); index < len; index++) bytes[at + index] = data[index];
    this.#rowsEnd += rowWords(len);
  }
}
