import { arbId } from "../../can/frame.ts";
import { now, roundToMicros } from "../../common/clock.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Output } from "../../contract/registry.ts";
import { errorResult, spell } from "../../contract/spelling.ts";
import type { FlashStep } from "../../protocols/firmware/flash_steps.ts";
import type { Account, Work } from "../../session/job.ts";
import { describeCaller } from "../../session/transmit_gate.ts";
import { Conversation } from "../diag/conversation.ts";
import type { Call } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { Download } from "./download.ts";
import { concludeState, type EcuReport } from "./ecu_state.ts";
import { type FlashPlan, flashResult, stepName } from "./flash_plan.ts";
import { keepingAllAlive } from "./keep_alive.ts";

const PROGRESS_EVERY_MS = 250;
const MAX_WARNINGS = 8;
const NO_DATA = { address: 0, data: new Uint8Array() };

type Result = Output<"diag_flash">;
type Status = NonNullable<Output<"status">["flash"]>;

/** One flash, from its first request to the record of how it ended. After a failure it sends nothing more. */
export class FlashRun implements Work {
  readonly finished: Promise<Account>;
  readonly #conversation: Conversation;
  readonly #beganAt = now();
  /** How long each step that has been begun took. */
  readonly #elapsed: number[] = [];
  #step?: FlashStep;
  #written = 0;
  #writingSince = Infinity;
  #framesBeforeStep = 0;
  #reportedAt = 0;
  #download?: Download;
  #end?: EcuReport & { at: number; failure?: Failure };

  /** `admit` throws if the flash may not begin, now that it is its turn. */
  constructor(readonly plan: FlashPlan, readonly call: Call, admit: () => Promise<void>) {
    this.#conversation = new Conversation(call, call.job!, plan.link, plan.purpose);
    this.#conversation.keepAliveMs = plan.keepsAllAlive ? 0 : plan.keepAliveMs;
    this.finished = this.#run(admit);
  }

  get result(): Result {
    return { ...flashResult(this.plan, this.#elapsed, this.#end?.failure !== undefined), ...this.#outcome };
  }

  status(): Promise<{ flash: Status }> {
    const { plan: { link, path, sha256, bytes }, call: { caller } } = this;
    const progress = !this.#end && { step: this.#step && stepName(this.#step), remaining_ms: this.#remainingMs };
    const about = { target: arbId(link.addressing.request), path, by: describeCaller(caller), sha256, bytes };
    return Promise.resolve({ flash: { ...about, ...this.#outcome, ...progress } });
  }

  get #outcome(): Omit<Result, "bytes" | "sha256" | "segments" | "steps"> {
    const end = this.#end;
    const failure = end?.failure;
    const warnings = [...this.#conversation.warnings].slice(0, MAX_WARNINGS).map((text) => spell(text, "mcp"));
    return {
      flashed: end !== undefined && !failure,
      bytes_written: this.#written,
      duration_ms: Math.round((end?.at ?? now()) - this.#beganAt),
      running: end ? undefined : true,
      failed_step: failure && this.#step && stepName(this.#step),
      error: failure && errorResult(failure, "mcp").error,
      ecu_state: end?.state,
      ecu_state_text: end?.text,
      warnings: someWarnings(...this.plan.warnings, ...warnings),
    };
  }

  /** For the rest of the image, at the rate so far. */
  get #remainingMs(): number | undefined {
    if (this.#written === 0) return undefined;
    return Math.round((now() - this.#writingSince) * (this.plan.bytes - this.#written) / this.#written);
  }

  get #frames(): number {
    return this.call.sent.frames + this.call.sent.unconfirmed;
  }

  async #run(admit: () => Promise<void>): Promise<Account> {
    const { plan, call: { session, caller, sent } } = this;
    const { path, sha256, driverSha256, bytes } = plan;
    const about = { arb_id: arbId(plan.link.addressing.request), path, sha256 };
    let failure: Failure | undefined;
    try {
      await session.audit(caller, "flash", { ...about, driver_sha256: driverSha256, bytes });
      await this.#conversation.inTurn(() => this.#converse(admit));
    } catch (thrown) {
      // The bus thread obeys an emergency stop before this thread hears of it, and the step may have failed by that.
      await session.stops.allHeard();
      const { signal } = this.#conversation.call;
      failure = signal.aborted ? stopCause(signal) : Failure.from(thrown);
    }
    const { state, text } = concludeState(session, plan.ecuId, {
      reached: plan.steps.slice(0, this.#elapsed.length),
      failure,
      hasSent: this.#frames > this.#framesBeforeStep,
      hasOpenCheck: this.#download?.hasOpenCheck ?? false,
    });
    this.#end = { at: now(), state, text, failure };
    this.#download = undefined;
    this.#conversation.job.reserves = undefined;
    // `status` remembers the last flash, and need not keep its image for that.
    plan.steps = plan.steps.map((step) => step.kind === "data" ? { ...step, segment: NO_DATA } : step);
    const { flashed, bytes_written, failed_step, error } = this.#outcome;
    await session.audit(caller, "flash_end", {
      ...about,
      flashed,
      bytes_written,
      failed_step,
      ecu_state: state,
      reason: error && shorten(error.message, 300),
      frames: sent.frames,
      unconfirmed: sent.unconfirmed || undefined,
    });
    return {};
  }

  async #converse(admit: () => Promise<void>): Promise<void> {
    const { keys, functional, keepsAllAlive, keepAliveMs } = this.plan;
    for (const key of keys) this.#conversation.job.keys.add(key);
    const { bus } = this.call.session;
    this.#conversation.job.reserves = this.plan.reaches;
    const work = (): Promise<void> => this.#performSteps();
    try {
      // This comes first, so that no frame can arm a guard once `admit` has found none armed.
      await bus.call("flashing", keys);
      await admit();
      await (keepsAllAlive ? keepingAllAlive(this.#conversation, functional!.request, keepAliveMs, work) : work());
    } finally {
      bus.call("flashing", null).catch(() => {});
    }
  }

  async #performSteps(): Promise<void> {
    const { steps, functional, keepsAllAlive, keyProgram, ecu } = this.plan;
    const onBlock = (bytes: number): void => {
      if (this.#step!.phase !== "download") return;
      this.#written += bytes;
      if (now() > this.#reportedAt + PROGRESS_EVERY_MS) this.#reportProgress();
    };
    const download = this.#download = new Download(this.#conversation, {
      functional,
      keepsAllAlive,
      keyProgram,
      blockSize: ecu?.flash?.block_size,
      onBlock,
    });
    // The new software is not started, and the flash does not end, while a check may yet turn out to have failed.
    const settling = [steps.findLast(({ phase }) => phase !== "after"), steps.at(-1)];
    for (const step of steps) {
      const began = now();
      this.#step = step;
      this.#framesBeforeStep = this.#frames;
      if (step.phase === "download" && step.kind === "data") this.#writingSince = Math.min(this.#writingSince, began);
      this.#reportProgress();
      await download.perform(step).then(() => settling.includes(step) ? download.settle() : undefined).finally(() =>
        this.#elapsed.push(roundToMicros(now() - began))
      );
    }
  }

  /** Each step counts as one byte more, since MCP wants every report to be further on than the last. */
  #reportProgress(): void {
    const { bytes, steps } = this.plan;
    this.#reportedAt = now();
    const remainingMs = this.#remainingMs;
    const left = remainingMs ? `, ${formatDuration(remainingMs)} left` : "";
    const message = `${this.#step!.phase}: ${this.#written} of ${bytes} bytes${left}`;
    this.call.progress({ done: this.#written + this.#elapsed.length, total: bytes + steps.length, message });
  }
}

function stopCause({ reason }: AbortSignal): Failure {
  if (reason instanceof Failure) return reason;
  return new Failure("denied", "The call was cancelled, or its client has gone.", undefined, { reason: "cancelled" });
}
