import type { FrameEvent } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { specialLabel } from "../dbc/labels.ts";
import type { Raw } from "../dbc/model.ts";
import type { Condition } from "./condition.ts";
import { Memories } from "./expression/derivation.ts";
import type { Surroundings } from "./expression/evaluate.ts";
import { Latches, type Reading } from "./latches.ts";
import { type MessageStream, type Operand, rawIn } from "./operand.ts";
import { QueuedPdus } from "./queued_pdus.ts";
import type { Gap } from "./rhythm.ts";

/** What a condition is at one frame. */
export interface Truth {
  /** Absent if a value that decides it is missing. */
  holds?: boolean;
  /** The silence of another message, if its overdue value is what left the condition undecided. */
  overdue?: Gap;
}

const TRUE: Truth = { holds: true };
const FALSE: Truth = { holds: false };
const UNKNOWN: Truth = { holds: undefined };
/** A value that a trace stamps this long after a later frame is of unknown age. */
const MAX_AHEAD_MS = 1000;

/** Tests a condition at each frame, with the latest values of any other messages that it names. */
export class ConditionTester {
  /** Present if the condition names other messages, or uses `prev` or `rate`. */
  readonly latches?: Latches;
  /** The time of the oldest value that a hole has made unknown. */
  doubtedFrom = Infinity;
  /** How many frames had copies of a queued PDU that were not tested, since only one can be the latest value. */
  unreadCopies = 0;
  /** At the frame last tested, the answer came from a copy of a queued PDU that is not the last. */
  wasEarlierCopy = false;
  readonly #queued?: QueuedPdus;
  /** The frame that is being tested. */
  #frame!: FrameEvent;
  readonly #memories?: Memories;
  /** At that frame, an expression had all its inputs and yet no value, as in a division by zero. */
  #madeNoNumber = false;

  /** With `isForHold`, the condition must be true of every copy of a queued PDU in a frame, and not merely of one. */
  constructor(
    selected: MessageStream,
    readonly condition: Condition,
    readonly holes: Holes,
    maxGapMs?: number,
    readonly isForHold = false,
  ) {
    const { operands, remembers, tree } = condition;
    this.#queued = QueuedPdus.of(operands);
    if (remembers || operands.some(({ latched }) => latched)) {
      this.latches = new Latches(selected, operands, maxGapMs, condition.isComputed);
    }
    if (remembers) this.#memories = new Memories(tree, holes, maxGapMs);
  }

  /** Gives `prev` and `rate` a frame that is not tested itself. */
  remember(frame: FrameEvent): void {
    this.#memories?.take(frame);
  }

  /**
   * An overdue value is still the latest, and so can match a constant at an instant. It proves no stretch and no absence,
   * and nothing is computed from it.
   */
  test(frame: FrameEvent, isForStretch: boolean): Truth {
    const truth = this.#testOne(frame, isForStretch);
    return this.#queued ? this.#withEarlierCopies(truth, this.#queued.earlierIn(frame)) : truth;
  }

  #withEarlierCopies(last: Truth, copies: FrameEvent[]): Truth {
    const deciding = !this.isForHold;
    this.wasEarlierCopy = false;
    if (copies.length === 0 || last.holds === deciding) return last;
    if (this.latches) {
      this.unreadCopies++;
      return last;
    }
    const frame = this.#frame;
    const answers = copies.map((copy) => this.#testOne(copy, false).holds);
    this.#frame = frame;
    this.wasEarlierCopy = answers.includes(deciding);
    if (this.wasEarlierCopy) return truthOf(deciding);
    return answers.includes(undefined) ? UNKNOWN : last;
  }

  #testOne(frame: FrameEvent, isForStretch: boolean): Truth {
    const { condition, latches } = this;
    this.#frame = frame;
    this.#madeNoNumber = false;
    this.#memories?.take(frame);
    const holds = condition.test(this.#valueOf, this.#surroundings);
    if (!latches) return truthOf(holds);
    const rememberedAt = this.#memories?.restsOn;
    if (rememberedAt !== undefined && this.holes.any(rememberedAt, frame.time)) {
      this.doubtedFrom = Math.min(this.doubtedFrom, rememberedAt);
    }
    for (const operand of condition.operands) {
      const reading = latches.readingOf(operand);
      if (this.#isAcrossHole(reading)) this.doubtedFrom = Math.min(this.doubtedFrom, reading.at);
    }
    if (holds === undefined || holds && !isForStretch && !condition.isComputed) return truthOf(holds);
    const overdue = latches.everyOverdue(frame.time);
    if (overdue.length === 0) return truthOf(holds);
    const isOverdue = (operand: Operand): boolean => overdue.some((one) => one.operand === operand);
    const fresh = condition.test(
      (operand) => isOverdue(operand) ? undefined : this.#valueOf(operand),
      this.#surroundings,
    );
    return fresh === undefined ? { overdue: overdue[0] } : truthOf(fresh);
  }

  /** At the frame last tested: whether a sensor says "error" or "not available", and is not merely absent from it. */
  get reportsNoValue(): boolean {
    return this.#madeNoNumber || this.condition.operands.some((operand) => {
      const raw = operand.signal.special && this.#valueOf(operand);
      return raw !== undefined && specialLabel(operand.signal, raw) !== undefined;
    });
  }

  /** At the frame last tested: the time of the oldest latched value that was known. */
  get oldestValueAt(): number {
    const known = this.latches?.readings().filter(({ operand }) => this.#valueOf(operand) !== undefined) ?? [];
    return Math.min(this.#memories?.restsOn ?? Infinity, ...known.map(({ at }) => at));
  }

  readonly #surroundings: Surroundings = {
    recall: (node) => this.#memories!.recall(node, this.#frame.time),
    onNoNumber: () => this.#madeNoNumber = true,
  };

  readonly #valueOf = (operand: Operand): Raw | undefined => {
    if (!this.latches) return rawIn(this.#frame, operand.signal);
    const reading = this.latches.readingOf(operand);
    return this.#isAcrossHole(reading) || reading.at > this.#frame.time + MAX_AHEAD_MS ? undefined : reading.raw;
  };

  /** A value from before a hole may have changed in it, so it is unknown until it is seen again. */
  #isAcrossHole({ raw, at }: Reading): boolean {
    return raw !== undefined && at !== this.#frame.time && this.holes.any(at, this.#frame.time);
  }
}

function truthOf(holds?: boolean): Truth {
  if (holds === undefined) return UNKNOWN;
  return holds ? TRUE : FALSE;
}
