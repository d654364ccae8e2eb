// The value of an expression as frames go by. It is unknown wherever an input is overdue, or from before a hole.
import { type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Holes } from "../../can/holes.ts";
import { roundToMicros } from "../../common/clock.ts";
import { Latches, type Reading } from "../latches.ts";
import type { Operand } from "../operand.ts";
import { OPERATIONS } from "./arithmetic.ts";
import { compileExpression, type Evaluate, type Read, type Surroundings } from "./evaluate.ts";
import { type Expression, operandsOf, type Recollection, recollectionsOf, type TreeNode } from "./tree.ts";

/** The latest values of a tree's operands, as far as they can be trusted at `time`. */
export class FreshInputs implements Surroundings {
  readonly operands: Operand[];
  readonly latches: Latches;
  /** Each frame that carries an operand sets it. */
  time = -Infinity;
  /** Whether a value had become overdue, or a hole had opened, before the last such frame. */
  wasInterrupted = false;
  readonly #readings: Reading[];
  readonly #memories: Memories;

  /** `leastGapMs` is a silence that the caller allows any message. */
  constructor(tree: TreeNode, readonly holes: Holes, leastGapMs?: number) {
    this.operands = operandsOf(tree);
    this.latches = new Latches(this.operands[0].feed, this.operands, leastGapMs, true);
    this.#readings = this.operands.map((operand) => this.latches.readingOf(operand));
    this.#memories = new Memories(tree, holes, leastGapMs);
  }

  /** Whether the frame carries any operand. */
  take(frame: FrameEvent): boolean {
    const { latches } = this;
    if (!latches.names(frame)) return false;
    const wasInterrupted = !this.areFreshAt(frame.time);
    const { updates } = latches;
    latches.take(frame);
    if (latches.updates === updates) return false;
    this.#memories.take(frame);
    this.wasInterrupted = wasInterrupted;
    this.time = frame.time;
    return true;
  }

  /** Whether every value that has been seen can still be trusted at that time. */
  areFreshAt(time: number): boolean {
    for (const reading of this.#readings) if (reading.raw !== undefined && !this.#isFresh(reading, time)) return false;
    return true;
  }

  /** The time of the oldest frame that the values rest on. */
  get restsOn(): number {
    let oldest = this.#memories.restsOn;
    for (const { raw, at } of this.#readings) if (raw !== undefined && at < oldest) oldest = at;
    return oldest;
  }

  readonly read: Read = (operand) => {
    const reading = this.latches.readingOf(operand);
    return this.#isFresh(reading, this.time) ? reading.raw : undefined;
  };

  recall(node: Recollection): number | undefined {
    return this.#memories.recall(node, this.time);
  }

  #isFresh(reading: Reading, time: number): boolean {
    return reading.at === time || !this.latches.isOverdue(reading, time) && !this.holes.any(reading.at, time);
  }
}

/** A derived signal. It has a new sample at each frame that carries any of its inputs. */
export class Derivation {
  readonly inputs: FreshInputs;
  readonly #evaluate: Evaluate;

  constructor(tree: Expression, holes: Holes, leastGapMs?: number) {
    this.inputs = new FreshInputs(tree, holes, leastGapMs);
    this.#evaluate = compileExpression(tree);
  }

  /** Whether the frame makes a new sample. */
  take(frame: FrameEvent): boolean {
    return this.inputs.take(frame);
  }

  /** Nothing if an input is lacking, overdue or from before a hole; NaN if the inputs make no number. */
  valueAt(time: number): number | undefined {
    const { inputs } = this;
    const sampledAt = inputs.time;
    inputs.time = time;
    const value = this.#evaluate(inputs.read, inputs);
    inputs.time = sampledAt;
    return value;
  }
}

/** What `prev` and `rate` need of earlier frames, for each of their uses in a tree. */
export class Memories {
  readonly #memories: Map<Recollection, Memory>;
  readonly #list: Memory[];

  constructor(tree: TreeNode, holes: Holes, leastGapMs?: number) {
    const memoryOf = (node: Recollection): Memory => new Memory(new Derivation(node.of, holes, leastGapMs));
    this.#memories = new Map(recollectionsOf(tree).map((node) => [node, memoryOf(node)]));
    this.#list = [...this.#memories.values()];
  }

  /** Taking the same frame twice in a row changes nothing. */
  take(frame: FrameEvent): void {
    for (const memory of this.#list) memory.take(frame);
  }

  /** The time of the oldest frame that a remembered value rests on. */
  get restsOn(): number {
    let oldest = Infinity;
    for (const { previous } of this.#list) oldest = Math.min(oldest, previous.restsOn);
    return oldest;
  }

  recall(node: Recollection, time: number): number | undefined {
    const { previous, latest, derivation } = this.#memories.get(node)!;
    if (previous.value === undefined || derivation.inputs.holes.any(previous.restsOn, time)) return undefined;
    if (node.kind === "prev") return previous.value;
    const intervalMs = roundToMicros(latest.at - previous.at);
    if (latest.value === undefined || !(intervalMs > 0)) return undefined;
    return OPERATIONS["/"](OPERATIONS["-"](latest.value, previous.value), intervalMs / 1000);
  }
}

interface Sample {
  value?: number;
  /** NaN if the frame's time is stray. */
  at: number;
  restsOn: number;
}

/** The last two samples of an expression. A dropout or a hole makes it forget the older. */
class Memory {
  previous: Sample = { value: undefined, at: NaN, restsOn: Infinity };
  latest: Sample = { value: undefined, at: NaN, restsOn: Infinity };
  #lastSeq = -1;

  constructor(readonly derivation: Derivation) {}

  take(frame: FrameEvent): void {
    const { derivation, previous: spare } = this;
    if (frame.seq === this.#lastSeq || !derivation.take(frame)) return;
    this.#lastSeq = frame.seq;
    this.previous = this.latest;
    if (derivation.inputs.wasInterrupted) this.previous.value = undefined;
    spare.value = derivation.valueAt(frame.time);
    spare.at = frame.flags & STRAY_TIME ? NaN : frame.time;
    spare.restsOn = derivation.inputs.restsOn;
    this.latest = spare;
  }
}
