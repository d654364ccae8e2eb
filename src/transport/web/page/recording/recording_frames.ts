import { sleep } from "../../../../common/async.ts";
import { SECONDS } from "../chart/clock.ts";
import type { Span } from "../chart/curve.ts";
import { byId, setText } from "../dom.ts";
import { FrameTable } from "../frame_table.ts";
import type { Entry } from "../messages/entry.ts";
import { SETTLE_MS, spanArgs } from "./recording_chart.ts";

const COUNT = 300;
/** About so many of them lie after the cursor. */
const AHEAD = 100;
/** A read that begins shortly before the cursor need not pass over the whole file. */
const LOOK_BACK_S = 60;

export interface FileFacts {
  extent: Span;
  framesPerS: number;
  channel?: number;
}

/** Keeps the table of frames at the chart's cursor. */
export class RecordingFrames {
  readonly #table: FrameTable;
  #file?: FileFacts;
  #cursor = 0;
  #request?: AbortController;

  constructor(entries: () => Entry[], moveCursor: (time: number) => void, readonly onLost: () => void) {
    const table = this.#table = new FrameTable(SECONDS, entries);
    table.panel.open = true;
    table.panel.ontoggle = table.kind.onchange = () => this.#load();
    byId("earlier").onclick = () => moveCursor(Math.min(table.times?.[0] ?? Infinity, this.#cursor - this.#aheadS));
    byId("later").onclick = () => moveCursor(Math.max(table.times?.[1] ?? -Infinity, this.#cursor + this.#aheadS));
  }

  cover(file: FileFacts): void {
    this.#file = file;
    this.showAt(this.#cursor);
  }

  showAt(time: number): void {
    const [first, last] = this.#file?.extent ?? [time, time];
    this.#cursor = Math.min(last, Math.max(first, time));
    this.#load();
  }

  get #aheadS(): number {
    return this.#table.kind.value === "all" ? AHEAD / (this.#file?.framesPerS ?? AHEAD) : LOOK_BACK_S / 10;
  }

  async #load(): Promise<void> {
    this.#request?.abort();
    const { signal } = this.#request = new AbortController();
    const [table, file, time] = [this.#table, this.#file, this.#cursor];
    if (!file || !table.panel.open) return;
    try {
      await sleep(SETTLE_MS, signal);
      const loadUntil = (to: number): Promise<boolean> =>
        table.load(COUNT, { channel: file.channel, ...spanArgs([time - LOOK_BACK_S, to], file.extent) }, { signal });
      const isFull = await loadUntil(time + this.#aheadS);
      // A burst after the cursor can fill the whole table.
      if (isFull && table.times![0] > time) await loadUntil(time);
      table.scrollTo(time);
      setText(byId("frames-at"), `around ${SECONDS.text(time, 3)}`);
    } catch {
      if (!signal.aborted) this.onLost();
    }
  }
}
