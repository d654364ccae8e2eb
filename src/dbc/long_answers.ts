// DBCs that describe diagnostic answers of several frames, as CSS Electronics publishes them. Such a message has the
// reply's ID, and its multiplexers pick the service and then the identifier.
import { bitField } from "../can/bit_field.ts";
import type { Message, Signal } from "./model.ts";

/** The first bytes of positive answers to the services that read. */
const READ_ANSWERS = [0x41, 0x42, 0x49, 0x59, 0x5a, 0x61, 0x62];

interface Multiplexed {
  startBit: number;
  bigEndian: boolean;
  isSelector: boolean;
  branch?: { selector: Multiplexed; ranges: [number, number][] };
}

/** The multiplexer that is one whole byte at the start, and has branches only for the answers of reading services. */
export function serviceSelector<S extends Multiplexed>(signals: S[], bitsOf: (signal: S) => number): S | undefined {
  return signals.find((signal) => {
    const isByte = bitsOf(signal) === 8 && (signal.startBit & 7) === (signal.bigEndian ? 7 : 0);
    if (!signal.isSelector || signal.branch || !isByte || signal.startBit >> 3 > 1) return false;
    const ranges = signals.flatMap(({ branch }) => branch?.selector === signal ? branch.ranges : []);
    const values = ranges.flatMap(([low, high]) => low === high && low <= 0xff ? [low] : []);
    return values.length > 0 && values.every((value) => READ_ANSWERS.includes(value));
  });
}

/** The message as it lies in a joined answer, if it is such a one. Older files count a length byte before the service. */
export function asAnswer(message: Message): Message {
  const { serviceByte } = message;
  if (serviceByte === undefined) return message;
  const moved = new Map<Signal, Signal>();
  const move = (signal: Signal): Signal =>
    moved.getOrInsertComputed(signal, () => {
      const { branch, bigEndian, field } = signal;
      const startBit = signal.startBit - 8 * serviceByte;
      return {
        ...signal,
        startBit,
        field: bitField(startBit, field.bitLength, bigEndian),
        branch: branch && { ...branch, selector: move(branch.selector) },
      };
    });
  return {
    ...message,
    answer: { prefix: [], isLengthOpen: true },
    signals: message.signals.filter(({ startBit }) => startBit >> 3 >= serviceByte).map(move),
    fd: false,
  };
}
