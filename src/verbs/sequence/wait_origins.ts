import type { WaitWindow } from "../../analysis/wait.ts";
import type { Ring } from "../../bus/ring.ts";
import { FrameEvent } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { formatDuration } from "../../common/units.ts";
import { type Input, type Output, VERBS } from "../../contract/registry.ts";
import type { Step, StepVerb } from "../../contract/script.ts";

export type Origin = WaitWindow["origin"];

/** A proof about a stretch that ended this long before its step may be mistaken for one about the present. */
const PAST_MS = 100;

/** Where each wait of a run starts: at the last thing sent or stopped, or at the last match if that is later. */
export class WaitOrigins {
  #origin?: Origin;
  /** Where each absence ended, so that a repeat of it does not prove the same stretch again. */
  readonly #absences = new Map<Step, Origin>();

  constructor(readonly ring: Ring) {}

  get present(): Origin {
    return { seq: this.ring.head, time: now() };
  }

  of(step: Step): Origin | undefined {
    const resumed = this.#absences.get(step);
    return resumed && resumed.time > (this.#origin?.time ?? -Infinity) ? resumed : this.#origin;
  }

  /** Takes a step's result, and gives a warning if it has one. `before` is when the step began. */
  follow(step: Step, result: unknown, before: Origin): string | undefined {
    const verb = step.verb as StepVerb;
    if (verb === "message_wait") return this.#followWait(step, result as Output<"message_wait">, before);
    if (verb === "message_stop") {
      const { seq, stopped, ended } = result as Output<"message_stop">;
      if (stopped.length === 0 && !ended) return "Nothing was being sent, so later waits do not count from this stop.";
      this.#origin = this.#at(seq) ?? before;
    } else if (VERBS[verb].effect === "transmits" && !step.input.dry_run) {
      const { frame, starts_in_ms } = result as Partial<Output<"message_send">>;
      this.#origin = (starts_in_ms ? undefined : this.#at(frame?.seq)) ?? before;
    }
  }

  #followWait(step: Step, { matched, frame }: Output<"message_wait">, before: Origin): string | undefined {
    const { trace, absent, hold, within, after } = step.input as Input<"message_wait">;
    if (trace !== undefined || !matched) return undefined;
    let end = this.#at(frame?.seq);
    if (end && end.seq > (this.#origin?.seq ?? 0)) this.#origin = end;
    if (absent && after === undefined) {
      const time = Math.min(now(), (this.of(step) ?? before).time + (within ?? Infinity));
      this.#absences.set(step, end = { seq: this.ring.firstSince(time) - 1, time });
    }
    if (!end || !(absent || hold) || before.time - end.time < PAST_MS) return undefined;
    return `This was proved of a stretch that ended ${formatDuration(before.time - end.time)} before the step began.`;
  }

  #at(seq?: number): Origin | undefined {
    const frame = new FrameEvent();
    return seq && this.ring.read(seq, frame) ? { seq, time: frame.time } : undefined;
  }
}
