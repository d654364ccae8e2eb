import type { Message } from "../../../../dbc/model.ts";
import { LineBuffer } from "../../../../trace/write/line_buffer.ts";
import type { Export } from "../export.ts";
import { writePiece } from "./piece_writer.ts";
import { type ExportThreadStartup, type Piece, type PieceRequest, portable, type SharedFormat } from "./pieces.ts";

/** Enough that the thread does not run dry while the export writes a piece itself. */
const MOST_WAITING = 3;
/** Of pieces that are not yet on the disk, which bounds their memory. */
const MOST_UNWRITTEN = 16;
/** The frames of further lists are written by the export itself. */
const MAX_LISTS = 65_536;

/** An export's handle on its thread. If that fails, its pieces are written here, by `target`. */
export class ExportHelper {
  readonly #thread: Worker;
  readonly #progress = new Int32Array(new SharedArrayBuffer(4));
  readonly #awaited: { piece: Piece; answer: PromiseWithResolvers<Uint8Array<ArrayBuffer>> }[] = [];
  readonly #spares: ArrayBuffer[] = [];
  /** The first list is the empty one. A number is -1 for what cannot cross to the thread. */
  readonly #lists: Message[][] = [[]];
  readonly #listNumbers = new Map<Message[], number>();
  readonly #messageNumbers = new Map<Message, number>();
  #unsent: Pick<PieceRequest, "messages" | "lists"> = { messages: [], lists: [[]] };
  #messageCount = 0;
  #sentCount = 0;
  #writtenCount = 0;
  #hasFailed = false;

  constructor(format: SharedFormat, readonly target: Export, startThread: () => Worker) {
    const thread = this.#thread = startThread();
    thread.onmessage = ({ data }) => this.#hasFailed || this.#awaited.shift()!.answer.resolve(data);
    thread.onerror = (event) => {
      event.preventDefault();
      this.#hasFailed = true;
      for (const { piece, answer } of this.#awaited.splice(0)) answer.resolve(this.#writeHere(piece));
    };
    thread.postMessage({ format, progress: this.#progress } satisfies ExportThreadStartup);
  }

  /** Whether the thread is ready, and short of work. */
  get wantsPiece(): boolean {
    const finished = Atomics.load(this.#progress, 0) - 1;
    const hasRoom = this.#sentCount - this.#writtenCount < MOST_UNWRITTEN;
    return !this.#hasFailed && hasRoom && finished >= 0 && this.#sentCount - finished < MOST_WAITING;
  }

  /** By which a row names these definitions; -1 if the thread cannot have them. */
  numberOf(definitions: Message[]): number {
    return definitions.length === 0 ? 0 : this.#listNumbers.get(definitions) ?? this.#addList(definitions);
  }

  /** The piece's text. Hand its memory to `recycle` once it is written. */
  textOf(piece: Piece): Promise<Uint8Array<ArrayBuffer>> {
    if (this.#hasFailed) return this.#writeHere(piece);
    const answer = Promise.withResolvers<Uint8Array<ArrayBuffer>>();
    const spare = this.#spares.pop();
    this.#awaited.push({ piece, answer });
    this.#thread.postMessage({ ...piece, ...this.#unsent, spare } satisfies PieceRequest, spare ? [spare] : []);
    this.#unsent = { messages: [], lists: [] };
    this.#sentCount++;
    return answer.promise;
  }

  recycle(text: Uint8Array<ArrayBuffer>): void {
    this.#writtenCount++;
    this.#spares.push(text.buffer);
  }

  close(): void {
    this.#thread.terminate();
  }

  #writeHere(piece: Piece): Promise<Uint8Array<ArrayBuffer>> {
    return Promise.try(() => {
      const out = new LineBuffer();
      writePiece(out, piece, this.target, this.#lists);
      return out.handOver();
    });
  }

  #addList(definitions: Message[]): number {
    if (this.#listNumbers.size >= MAX_LISTS) return -1;
    const numbers = definitions.map((message) => this.#messageNumbers.getOrInsertComputed(message, this.#addMessage));
    const number = numbers.includes(-1) ? -1 : this.#lists.push(definitions) - 1;
    if (number >= 0) this.#unsent.lists.push(numbers);
    this.#listNumbers.set(definitions, number);
    return number;
  }

  readonly #addMessage = (message: Message): number => {
    const copy = portable(message);
    if (!copy) return -1;
    this.#unsent.messages.push(copy);
    return this.#messageCount++;
  };
}
