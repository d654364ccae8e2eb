import type { MessageStream } from "../../analysis/operand.ts";
import { Rhythm } from "../../analysis/rhythm.ts";
import { formatDuration } from "../../common/units.ts";
import { branchCount } from "../../dbc/multiplexing.ts";

/** Why an `on` block may not have been set off when it should. */
export interface Blindness {
  /** A sentence for the user. */
  cause: string;
  /** Its message should have come many times, and yet the block never had a frame to judge. */
  isTotal: boolean;
}

/** Measures for how long an `on` block had no frame on which to test its trigger. */
export class BlindSpells {
  #wasHeard = false;
  #wasTested = false;
  #since: number;
  #longestMs = 0;

  /** With `minds.silence`, a silence sets the block off, and so does not blind it. */
  constructor(readonly selected: MessageStream, start: number, readonly minds: { silence: boolean }) {
    this.#since = start;
  }

  /** Takes a frame of the message. `isTested` is false if the condition had no value at it. */
  take(time: number, isTested: boolean): void {
    this.#wasHeard = true;
    if (!isTested) return;
    this.#wasTested = true;
    this.#longestMs = Math.max(this.#longestMs, time - this.#since);
    this.#since = time;
  }

  upTo(end: number): Blindness | undefined {
    const { label, message } = this.selected;
    if (this.minds.silence && (this.#wasTested || !this.#wasHeard)) return undefined;
    const longestMs = Math.max(this.#longestMs, end - this.#since);
    const rhythm = new Rhythm({ cycleMs: message?.cycleMs });
    // A message with no cycle may rightly stay away, and a multiplexed signal is in only some frames.
    const isOverdue = rhythm.isKnown && rhythm.isTooLong(longestMs / branchCount(message));
    const spell = formatDuration(Math.round(longestMs));
    if (this.#wasTested) {
      const cause = `For ${spell} on end, ${label} was silent or gave its condition no value.`;
      return isOverdue ? { cause, isTotal: false } : undefined;
    }
    const cause = this.#wasHeard
      ? `In the ${spell} that it watched, its condition had no value at any frame of ${label}.`
      : `In the ${spell} that it watched, ${label} was never heard.`;
    return { cause, isTotal: isOverdue };
  }
}
