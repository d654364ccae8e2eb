import { TIME_OF_DAY } from "../chart/clock.ts";
import { byId, setText } from "../dom.ts";
import { FrameTable } from "../frame_table.ts";
import type { Entry } from "../messages/entry.ts";
import { poll } from "./poll.ts";

const REFRESH_MS = 1000;
const COUNT = 100;
/** The most that one read gives. */
const PAUSED_COUNT = 1000;

/** Keeps the table at the latest frames while it is open. A pause holds a longer stretch, for the cursor to move in. */
export class LiveFrames {
  readonly #table: FrameTable;
  #isPaused = false;
  /** Whether the table has the stretch that the pause holds. */
  #isHeld = false;
  #cursor?: number;

  constructor(entries: () => Entry[]) {
    this.#table = new FrameTable(TIME_OF_DAY, entries);
    for (const id of ["earlier", "later"]) byId(id).remove();
    this.#table.kind.onchange = () => this.#isHeld = false;
    poll(REFRESH_MS, (signal) => this.#refresh(signal));
  }

  pause(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#isHeld = false;
  }

  showAt(time?: number): void {
    this.#cursor = time;
    const [first] = this.#table.times ?? [];
    this.#table.scrollTo(time);
    if (first === undefined) return;
    const isBefore = time !== undefined && time < first;
    this.#table.say(isBefore ? "The cursor is before these frames. Record a trace to look further back." : "");
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    if (!this.#table.panel.open || this.#isHeld) return;
    const isPaused = this.#isPaused;
    await this.#table.load(isPaused ? PAUSED_COUNT : COUNT, {}, { signal });
    this.#isHeld = isPaused && this.#isPaused;
    setText(byId("frames-at"), isPaused ? "paused" : "the latest");
    this.showAt(this.#cursor);
  }
}
