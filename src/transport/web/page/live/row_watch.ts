import type { Output } from "../../../../contract/registry.ts";
import type { Answer, Call } from "../../protocol.ts";
import { bytesOf, valueText } from "../format.ts";
import type { Reading, Row } from "../messages/row.ts";

/** How long a byte stays marked after it was seen to change. */
const MARKED_MS = 1500;
/** How far back the values of a multiplexer's other branches are looked for. */
const BRANCHES_MS = 2000;
const POLLED_FRAMES = 16;

export interface Question {
  call: Call;
  take(answer: Answer): void;
}

/** Reads one row's latest frame, and remembers enough to tell what changed. */
export class RowWatch {
  #bytes: string[] = [];
  #changedAt: number[] = [];
  /** The row's count and state when it was read, so that a quiet message is not read again. */
  #readAs = "";
  #readings = new Map<string, Reading>();

  constructor(readonly row: Row, readonly isMultiplexed: boolean) {}

  /** What must be asked to bring it up to date. */
  questions({ count, remote_frames }: { count: number; remote_frames?: number }): Question[] {
    const { entry: { arbId, name, selection, isAnswer }, isOpen } = this.row;
    const state = `${count} ${isOpen}`;
    if (state === this.#readAs) {
      if (this.#bytes.length > 0) this.#showBytes();
      return [];
    }
    // A closed row needs only the bytes, so nothing is decoded for it.
    // A name selects no remote frames, but an ID does, so there the answer is looked for among the last few.
    const args = { ...isOpen || isAnswer || remote_frames && name ? selection : { select: arbId }, include_tx: true };
    const latest: Question = {
      call: { verb: "message_read", args: remote_frames && !name ? { ...args, count: POLLED_FRAMES } : args },
      take: (answer) => {
        this.#readAs = state;
        this.#takeFrame(answer as Answer<"message_read">);
      },
    };
    const branches: Question = {
      call: { verb: "signal_history", args: { ...args, window: BRANCHES_MS, points: 2 } },
      take: ({ result }) => this.#takeBranches(result as Output<"signal_history"> | undefined),
    };
    return isOpen && this.isMultiplexed ? [branches, latest] : [latest];
  }

  #takeFrame({ result, error }: Answer<"message_read">): void {
    const { arbId } = this.row.entry;
    const frame = result?.frames.find(({ arb_id, remote }) => arb_id === arbId && !remote) ?? result?.frames[0];
    const bytes = bytesOf(frame?.payload_hex ?? "");
    const isChanged = (byte: string, index: number): boolean => this.#bytes.length > 0 && byte !== this.#bytes[index];
    this.#changedAt = bytes.map((byte, index) => isChanged(byte, index) ? performance.now() : this.#changedAt[index]);
    this.#bytes = bytes;
    if (bytes.length > 0) this.#showBytes();
    else this.row.showRemark(error?.message ?? (frame?.remote ? "remote" : "no data"));
    if (!this.isMultiplexed) this.#readings.clear();
    for (const [signal, { value, unit, label }] of Object.entries(frame?.signals ?? {})) {
      this.#readings.set(signal, { text: valueText(value, unit, label) });
    }
    if (!frame?.signals) {
      bytes.forEach((byte, index) => this.#readings.set(`byte${index}`, { text: String(parseInt(byte, 16)) }));
    }
    this.row.showReadings(this.#readings);
  }

  #takeBranches(history?: Output<"signal_history">): void {
    for (const reading of this.#readings.values()) reading.isOld = true;
    for (const [signal, { last, unit, labels }] of Object.entries(history?.signals ?? {})) {
      this.#readings.set(signal, { text: valueText(last, unit, labels?.[last]) });
    }
  }

  #showBytes(): void {
    this.row.showBytes(this.#bytes, (index) => performance.now() - this.#changedAt[index] < MARKED_MS);
  }
}
