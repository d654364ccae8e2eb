import type { Bus } from "../bus/bus.ts";
import type { StopReceipt } from "../bus/thread/protocol.ts";
import { stopsMade } from "../bus/thread/stop_line.ts";
import type { FrameKey } from "../can/frame.ts";
import { sleep } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import type { Caller } from "../contract/caller.ts";
import type { JobKind } from "../contract/verb.ts";
import type { Job } from "./job.ts";
import { JOB_TRAITS, type Jobs } from "./jobs.ts";
import { StopBarrier } from "./stop_barrier.ts";

const ASK_WHY = "Find out why it was stopped before sending again.";

/** What a stop did on the bus thread, and the jobs that it ended. */
export interface Stopped extends StopReceipt {
  jobs: Job[];
}

export function emergencyStopped(): Failure {
  return new Failure("denied", "The emergency stop ended it.", ASK_WHY, { reason: "emergency_stop" });
}

export function disconnected(): Failure {
  const hint = "{{connect}} starts a new one.";
  return new Failure("not_connected", "The session was disconnected.", hint, { reason: "disconnected" });
}

/** Every kind of stop. Each tells the bus thread first, then bars older calls and ends jobs. None is ever refused. */
export class SessionStops {
  /** How many stops of the stop line this thread has acted on. */
  heard = 0;
  /** The stop with which a disconnect began. It may have sent the safe state before the disconnect itself arrives. */
  beforeDisconnect?: Promise<Stopped>;
  /** The stops of single identities that somebody asked for. `barrier` has these and the safe state's. */
  readonly askedFor: StopBarrier = new StopBarrier({ frontEnd: "bench", pid: Deno.pid });

  constructor(
    readonly bus: Pick<Bus, "stop" | "receiptOf" | "stopLine">,
    readonly barrier: StopBarrier,
    readonly jobs: Jobs,
  ) {}

  /** The emergency stop. As a step of a run, it spares that run. */
  everything(caller: Caller, cause: Failure = emergencyStopped()): Promise<Stopped> {
    return this.#halt(this.bus.stop({}), caller, cause);
  }

  /** Does the rest of an emergency stop that has reached the bus thread over the stop line. */
  hear(stopNumber: number, caller: Caller, cause: Failure = emergencyStopped()): Promise<Stopped> {
    this.heard = stopNumber;
    const stopped = this.#halt(this.bus.receiptOf(stopNumber), caller, cause);
    if (cause.reason === "disconnected") this.beforeDisconnect ??= stopped;
    return stopped;
  }

  /** Resolves once no stop is still on its way from the stop thread to this one. */
  async allHeard(): Promise<void> {
    while (this.heard < stopsMade(this.bus.stopLine)) await sleep(1);
  }

  /** Stops one identity. If it is being played, that ends the playback. */
  key(caller: Caller, key: FrameKey): Promise<Stopped> {
    const receipt = this.bus.stop({ key, playback: this.jobs.running("playback")?.keys.has(key) });
    const cause = new Failure("denied", "It was cut short by a stop.", ASK_WHY, { reason: "stopped" });
    this.barrier.raise(caller, key);
    this.askedFor.raise(caller, key);
    return this.#answer(receipt, caller, this.jobs.stopKey(caller, key, cause));
  }

  /** Stops the job of a kind and a name, and returns it once it has ended. Nothing if there is none. */
  async job(caller: Caller, kind: JobKind, cause: Failure, name?: string): Promise<Job | undefined> {
    const job = this.jobs.running(kind, name);
    const raisedAt = Date.now();
    this.barrier.raiseForJobs(caller, kind, name);
    if (job) this.jobs.noteInterference(caller, job, `stopped the run's ${kind}`);
    job?.stop(cause);
    await job?.finished;
    await leaveMillisecond(raisedAt, caller);
    return job;
  }

  /** Throws if a stop that would have ended such a job came after the call was made. */
  refuseOvertaken(caller: Caller, kind: JobKind, name?: string): void {
    if (JOB_TRAITS[kind].sends && this.barrier.blocks(caller)) {
      const cause = "Nothing was done, because an emergency stop or a new session came after this call was made.";
      throw new Failure("denied", cause, ASK_WHY, { reason: "emergency_stop" });
    }
    // A step that only records is not held to a stop that came before its turn.
    const isExempt = caller.run !== undefined && !JOB_TRAITS[kind].sends;
    if (isExempt || !this.barrier.blocksJob(caller, kind, name)) return;
    const cause = `Nothing was done, because a stop of the ${kind} came after this call was made.`;
    throw new Failure("denied", cause, "Find out why it was stopped before starting it again.", { reason: "stopped" });
  }

  #halt(receipt: Promise<StopReceipt>, caller: Caller, cause: Failure): Promise<Stopped> {
    this.barrier.raise(caller);
    return this.#answer(receipt, caller, this.jobs.haltSenders(caller, cause));
  }

  async #answer(receipt: Promise<StopReceipt>, caller: Caller, jobs: Job[]): Promise<Stopped> {
    const raisedAt = Date.now();
    // A poll, a flash, and a message that goes out in packets have no schedule by which the bus thread could name them.
    const transfers = jobs.flatMap(({ kind, keys }) => ["request", "poll", "flash"].includes(kind) ? [...keys] : []);
    const { stopped, ...rest } = await receipt;
    await leaveMillisecond(raisedAt, caller);
    return { ...rest, stopped: [...new Set([...stopped, ...transfers])], jobs };
  }
}

/** A call made on hearing a stop's answer must not share its millisecond with the stop, or it would be barred. */
async function leaveMillisecond(raisedAt: number, { run }: Caller): Promise<void> {
  if (Date.now() === raisedAt && run === undefined) await sleep(1);
}
