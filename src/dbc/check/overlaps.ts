import { type BitField, forEachByte } from "../../can/bit_field.ts";
import { Failure } from "../../common/failure.ts";
import type { Message, Signal } from "../model.ts";
import type { ProblemLog } from "../problems.ts";

/** A signal across a whole frame would otherwise be named once for each of the others. */
const MAX_NAMED_PER_SIGNAL = 8;
/** Pairs of signals in one message, summed over the file. The largest real files have a few million. */
const MAX_PAIRS = 200_000_000;

/** Finds the signals that share a bit and can be in the same frame. */
export class OverlapCheck {
  #pairs = 0;

  constructor(readonly problems: ProblemLog) {}

  check(message: Message): void {
    const { name, signals } = message;
    const { problems } = this;
    if ((this.#pairs += signals.length ** 2 / 2) > MAX_PAIRS) {
      const cause = `line ${problems.lines.get(message)}: there are over ${MAX_PAIRS} pairs of signals to compare`;
      throw new Failure("limit", cause, "Split the file.");
    }
    signals.forEach((signal, index) => {
      for (let earlier = 0, named = 0; earlier < index && named < MAX_NAMED_PER_SIGNAL; earlier++) {
        const other = signals[earlier];
        if (!shareByte(signal.field, other.field) || !canMeet(signal, other)) continue;
        const extent = sharedBits(signal.field, other.field);
        if (extent === 0) continue;
        named++;
        const subject = { message: name, signal: signal.name, other: other.name, extent };
        problems.add("overlap", `${name}.${signal.name} overlaps ${other.name}`, problems.lines.get(signal), subject);
      }
    });
  }
}

function shareByte(a: BitField, b: BitField): boolean {
  return Math.min(a.highByte, a.lowByte) < b.byteEnd && Math.min(b.highByte, b.lowByte) < a.byteEnd;
}

function sharedBits(a: BitField, b: BitField): number {
  const taken = new Map<number, number>();
  let count = 0;
  forEachByte(a, (byte, mask) => taken.set(byte, mask));
  forEachByte(b, (byte, mask) => {
    for (let shared = mask & (taken.get(byte) ?? 0); shared; shared &= shared - 1) count++;
  });
  return count;
}

/** Two signals never meet if they are in different PDUs, or need different values of some selector. */
function canMeet(a: Signal, b: Signal): boolean {
  if (a.pdu !== b.pdu) return false;
  for (let ours = a.branch; ours; ours = ours.selector.branch) {
    for (let theirs = b.branch; theirs; theirs = theirs.selector.branch) {
      if (ours.selector === theirs.selector && !intersect(ours.ranges, theirs.ranges)) return false;
    }
  }
  return true;
}

function intersect(a: [number, number][], b: [number, number][]): boolean {
  return a.some(([low, high]) => b.some(([from, to]) => low <= to && from <= high));
}
