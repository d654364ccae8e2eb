import { ERROR, EXTENDED, keyFor, MAX_PAYLOAD, REMOTE, TX } from "../../can/frame.ts";
import { knownWallOffset, now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { RuleIndex } from "../rules/id_match.ts";
import type { Trip } from "../rules/rules.ts";
import type { Guard } from "./guard.ts";
import type { FrameWatcher } from "./link.ts";

type Evidence = Pick<Trip, "frame" | "seq">;

/** A session's guards. They are armed together, and the first that is due trips. */
export class Guards implements FrameWatcher {
  isArmed = false;
  /** Latched until a person resets it. */
  trip?: Trip;
  /** Nothing is due before this. A frame that puts a deadline off does not move it. */
  dueAt = Infinity;
  #isTripNew = false;
  readonly #index: RuleIndex<Guard>;
  readonly #data = new Uint8Array(MAX_PAYLOAD);
  /** For each guard whose condition holds, the latest frame that showed it. */
  readonly #evidence = new Map<Guard, Evidence>();

  constructor(readonly all: Guard[], trip?: Trip) {
    this.#index = new RuleIndex(all);
    this.trip = trip;
  }

  /** The trip that has yet to be acted on, once. */
  takeTrip(): Trip | undefined {
    const isNew = this.#isTripNew;
    this.#isTripNew = false;
    return isNew ? this.trip : undefined;
  }

  /** Why the first frame on a covered ID may not go out. */
  refusal(time: number): Failure | undefined {
    if (this.isArmed) return undefined;
    for (const guard of this.all) {
      const objection = guard.objection(time);
      if (!objection) continue;
      const hint = objection.isUnheard
        ? "Check that the ECU is on. If it speaks only once it is commanded, the guard needs startup in the bench file."
        : "Wait until that has passed, or ask a person to look at the machine.";
      const cause = `The guard ${guard.rule.name} lets no command begin. ${objection.cause}`;
      return new Failure("denied", cause, hint, { reason: "guard_blocks" });
    }
  }

  /** The guards that let no command begin, because their messages are not being heard. */
  unheard(time: number): string[] {
    return this.isArmed
      ? []
      : this.all.filter((guard) => guard.objection(time)?.isUnheard).map(({ rule }) => rule.name);
  }

  arm(time: number): void {
    if (this.isArmed || this.all.length === 0) return;
    this.isArmed = true;
    for (const guard of this.all) guard.arm(time);
    this.dueAt = time;
  }

  disarm(): void {
    this.isArmed = false;
    this.dueAt = Infinity;
  }

  frame(id: number, flags: number, len: number, source: Uint8Array, offset: number, time: number, seq: number): void {
    // The session's own frames must not be able to quieten a guard.
    if (flags & (TX | ERROR | REMOTE)) return;
    const key = keyFor(id, (flags & EXTENDED) !== 0);
    const guards = this.#index.of(key);
    if (guards.length === 0) return;
    // A deadline that passed before this frame counts, though the thread may be reading both only now.
    this.check(time);
    const data = this.#data;
    for (let index = 0; index < len; index++) data[index] = source[offset + index];
    for (const guard of guards) {
      if (guard.hear(key, data, len, time)) {
        this.#evidence.set(guard, { frame: { id, flags, len, data: [...data.subarray(0, len)] }, seq });
      }
      if (this.isArmed) this.dueAt = Math.min(this.dueAt, guard.dueAt);
    }
    this.check(time);
  }

  loss(cause: string): void {
    if (this.isArmed) this.#trip(this.all[0], `It may have missed what it watches for. ${cause}`, now());
  }

  /** Call it only once every frame up to `time` has been heard. */
  check(time: number): void {
    if (time < this.dueAt) return;
    const first = this.all.reduce((a, b) => b.dueAt < a.dueAt ? b : a);
    this.dueAt = first.dueAt;
    if (time < this.dueAt) return;
    const { cause, byFrame } = first.describe(this.dueAt);
    this.#trip(first, cause, time, byFrame ? this.#evidence.get(first) : undefined);
  }

  #trip({ rule }: Guard, cause: string, time: number, evidence?: Evidence): void {
    this.disarm();
    this.trip = { guard: rule.name, cause, unixMs: time + knownWallOffset(), ...evidence };
    this.#isTripNew = true;
  }
}
