import type { Span } from "./finding.ts";

/** The first ones are kept. Later bad frames are only counted. */
const MAX_STRETCHES = 32;
/** Bad frames that are this near each other have one cause. */
const JOIN_MS = 250;
const JOIN_FRAMES = 8;

export interface Stretch<Example> extends Span {
  count: number;
  /** Of its first frame. */
  example: Example;
}

/** Where the frames of one message broke one rule. */
export class Stretches<Example> {
  readonly list: Stretch<Example>[] = [];
  frames = 0;
  /** How many there were, kept or not. */
  count = 0;
  #last?: Span & { number: number; kept?: Stretch<Example> };

  /** `number` is the frame's among those of its message. `from` is earlier than `time` if the rule spans two frames. */
  add(number: number, time: number, example: () => Example, from = time): void {
    this.frames++;
    let last = this.#last;
    if (!last || number - last.number > JOIN_FRAMES && time - last.to > JOIN_MS) {
      const kept = this.count++ < MAX_STRETCHES ? { from, to: time, count: 0, example: example() } : undefined;
      if (kept) this.list.push(kept);
      last = this.#last = { from, to: time, number, kept };
    }
    last.to = time;
    last.number = number;
    if (!last.kept) return;
    last.kept.to = time;
    last.kept.count++;
  }

  /** The frames that are in none of the kept stretches. */
  get unlisted(): number {
    return this.frames - this.list.reduce((total, { count }) => total + count, 0);
  }
}

/** Puts an item into a list that keeps only its `most` largest, largest first. */
export function keepLargest<Item>(list: Item[], item: Item, most: number, sizeOf: (item: Item) => number): void {
  const size = sizeOf(item);
  let at = list.length;
  while (at > 0 && sizeOf(list[at - 1]) < size) at--;
  if (at >= most) return;
  list.splice(at, 0, item);
  if (list.length > most) list.pop();
}
