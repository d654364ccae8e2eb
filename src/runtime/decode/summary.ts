import { arbId, type FrameEvent, type FrameKey, keyOf, payloadLength, REMOTE } from "../../can/frame.ts";
import type { Warnings } from "../../common/warnings.ts";
import type { Output } from "../../contract/registry.ts";
import type { Catalog, Definition, Filter } from "../catalog.ts";
import { DEFAULT_BUDGET, takeFitting } from "../paging.ts";
import { seconds } from "./exports.ts";
import { RawRanges } from "./raw_ranges.ts";

type MessageSummary = Output<"trace_decode">["messages"][number];

/** Beyond this, frames of further IDs are still counted in the total and exported, but get no line of their own. */
const MAX_SUMMARISED_IDS = 65_536;

/** The frames of one identity. */
class Tally {
  count = 0;
  shortFrames = 0;
  firstMs = Infinity;
  lastMs = -Infinity;
  readonly ranges: RawRanges[];

  constructor(readonly key: FrameKey, readonly definitions: Definition[]) {
    this.ranges = definitions.map(({ signals }) => new RawRanges(signals));
  }

  add(frame: FrameEvent): void {
    this.count++;
    if (frame.time < this.firstMs) this.firstMs = frame.time;
    if (frame.time > this.lastMs) this.lastMs = frame.time;
    if (this.ranges.length === 0 || frame.flags & REMOTE) return;
    if (frame.len < this.definitions[0].len) this.shortFrames++;
    for (let index = 0; index < this.ranges.length; index++) {
      this.ranges[index].add(frame.data, payloadLength(frame), frame.time);
    }
  }
}

/** Counts, cycle times and signal ranges of the frames in a trace that a filter lets through. */
export class Summary {
  /** `null` remembers that the filter does not want an identity. */
  readonly #tallies = new Map<FrameKey, Tally | null>();
  #unlisted = 0;

  constructor(readonly catalog: Catalog, readonly wanted: Filter) {}

  /** Returns the wanted definitions of the frame; nothing if the frame itself is not wanted. */
  add(frame: FrameEvent): Definition[] | undefined {
    const key = keyOf(frame);
    let tally = this.#tallies.get(key);
    if (tally === undefined) {
      const definitions = this.catalog.describing(key).filter((definition) => this.wanted(key, definition));
      tally = definitions.length > 0 || this.wanted(key) ? new Tally(key, definitions) : null;
      if (this.#tallies.size < MAX_SUMMARISED_IDS) this.#tallies.set(key, tally);
      else if (tally) this.#unlisted++;
    }
    tally?.add(frame);
    return tally?.definitions;
  }

  /** One for each identity and definition, described only when it is called. */
  entries(): ((budget?: number) => MessageSummary)[] {
    return this.#sorted().flatMap(({ key, count, firstMs, lastMs, definitions, ranges }) => {
      const raw = {
        arb_id: arbId(key),
        count,
        first_s: seconds(firstMs),
        last_s: seconds(lastMs),
        cycle_ms: count > 1 ? Number(((lastMs - firstMs) / (count - 1)).toPrecision(4)) : undefined,
      };
      if (definitions.length === 0) return [(): MessageSummary => raw];
      return definitions.map(({ name }, index) => (budget = DEFAULT_BUDGET): MessageSummary => {
        const all = ranges[index].entries();
        const shown = takeFitting(all, budget, (entry) => entry);
        return {
          name,
          ...raw,
          signals: Object.fromEntries(shown),
          signals_omitted: all.length - shown.length || undefined,
        };
      });
    });
  }

  warnInto(warnings: Warnings): void {
    if (this.#unlisted > 0) {
      warnings.addUrgent(
        `${this.#unlisted} frames have IDs beyond the first ${MAX_SUMMARISED_IDS}, and are in no message's line`,
      );
    }
    for (const { definitions: [definition], shortFrames } of this.#sorted()) {
      if (shortFrames > 0) {
        warnings.add(
          `${shortFrames} frames of ${definition.name} are shorter than its ${definition.len} bytes, and lack some signals`,
        );
      }
    }
  }

  #sorted(): Tally[] {
    return [...this.#tallies.values()].filter((tally) => tally !== null).sort((a, b) => a.key - b.key);
  }
}
