import { arbId, type FrameKey } from "../can/frame.ts";
import { Failure } from "../common/failure.ts";
import type { Caller } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import type { JobKind } from "../contract/verb.ts";
import { Job } from "./job.ts";

const MAX_RUNS = 16;
const MAX_VERDICTS = 20;

interface Traits {
  /** It puts frames on the bus, so the emergency stop ends it, and it ends with the run that began it. */
  sends: boolean;
  /** For a kind of which one runs at a time, or one of each name: why a second is refused, and what to do. */
  busy?: (path?: string) => [message: string, hint: string];
  /** `status` goes on showing the last one after its end. */
  isRemembered?: boolean;
  /** Each of its identities can be stopped alone. A stop of one ends any other kind of job whole. */
  isDivisible?: boolean;
  /** It takes turns with others on its identities, so their frames do not interfere with it. */
  takesTurns?: boolean;
}

export const JOB_TRAITS: Record<JobKind, Traits> = {
  sequence: {
    sends: true,
    isRemembered: true,
    busy: () => [
      "A sequence is running, and only runs of different names go on side by side.",
      "Wait for it (see {{status}}), give this one another {{.name}}, or cancel it: {{sequence_run}} with {{.stop}}.",
    ],
  },
  playback: {
    sends: true,
    isRemembered: true,
    busy: (path = "Another trace") => [`${path} is being played.`, "End it with {{trace_play}} and {{.stop}}."],
  },
  trace: {
    sends: false,
    busy: (path = "another file") => [`A trace is already being written to ${path}.`, "End it with {{trace_stop}}."],
  },
  flash: {
    sends: true,
    isRemembered: true,
    busy: (path = "Another image") => [`${path} is being flashed.`, "Wait for its end, which {{status}} shows."],
  },
  schedules: { sends: true, isDivisible: true },
  request: { sends: true },
  on_block: { sends: true },
  scan: {
    sends: true,
    takesTurns: true,
    busy: () => ["A scan is running.", "Wait for it, or end it with {{message_stop}} of an ID in its range."],
  },
  poll: { sends: true, takesTurns: true },
  share: { sends: true, isDivisible: true },
};

/** The refusal of a second job of a kind that runs one at a time; nothing for any other kind. */
export function busyFailure(kind: JobKind, path?: string): Failure | undefined {
  const words = JOB_TRAITS[kind].busy?.(path);
  return words && new Failure("session_conflict", ...words, { reason: "busy" });
}

/**
 * A run's own stop leaves its blocks watching, or its later steps would pass with nothing to object to them.
 * A request that is under way beside that stop is a block's too.
 */
function isOwnBlock({ kind, owner }: Job, { run }: Caller): boolean {
  return (kind === "on_block" || kind === "request") && run !== undefined && owner?.number === run;
}

/** The one table of all that goes on by itself. Every stop, `status` and a run's verdict go through it. */
export class Jobs {
  /** A trace that reached its duration. `status` shows it until another is begun, or a stop has reported it. */
  lastTrace?: Output<"trace_stop">;
  #jobs: Job[] = [];
  readonly #counts = new Map<JobKind, number>();
  readonly #lastEnded = new Map<JobKind, Job>();
  /** Of the last runs, newest first. */
  #verdicts: NonNullable<Output<"status">["sequences"]> = [];

  /** Oldest first. */
  get all(): Job[] {
    for (const job of this.#jobs) {
      if (job.hasEnded && JOB_TRAITS[job.kind].isRemembered) this.#remember(job);
    }
    return this.#jobs = this.#jobs.filter(({ hasEnded }) => !hasEnded);
  }

  ofKind(kind: JobKind): Job[] {
    return this.all.filter((job) => job.kind === kind);
  }

  /** The newest job of a kind that has not ended, and that has this name or, by default, none. */
  running(kind: JobKind, name?: string): Job | undefined {
    return this.ofKind(kind).findLast((job) => job.name === name);
  }

  /** The running job of a kind, or else the last one, if such are remembered. Named runs do not count. */
  latest(kind: JobKind): Job | undefined {
    return this.running(kind) ?? this.#lastEnded.get(kind);
  }

  /** The run that a call is a step of. */
  runOf({ run }: Caller): Job | undefined {
    return run === undefined ? undefined : this.all.find(({ kind, number }) => kind === "sequence" && number === run);
  }

  ownedBy(owner: Job): Job[] {
    return this.all.filter((job) => job.owner === owner);
  }

  /** Enters a job before anything about it has been checked, so that no stop can miss it. */
  begin(kind: JobKind, caller: Caller, name?: string): Job {
    const rival = this.running(kind, name);
    const refusal = rival && busyFailure(kind, rival.path);
    if (refusal) throw refusal;
    if (kind === "sequence" && this.ofKind(kind).length >= MAX_RUNS) {
      throw new Failure("limit", `${MAX_RUNS} sequences are running, which is the limit.`, "{{status}} lists them.");
    }
    const number = (this.#counts.get(kind) ?? 0) + 1;
    const job = new Job(kind, number, caller, this.runOf(caller));
    job.name = name;
    this.#counts.set(kind, number);
    this.#jobs.push(job);
    return job;
  }

  /** Ends every job that sends, but the run that `caller` is a step of and its `on` blocks, and returns them. */
  haltSenders(caller: Caller, cause: Failure): Job[] {
    const spared = this.runOf(caller);
    const senders = this.all.filter((job) => JOB_TRAITS[job.kind].sends && job !== spared && !isOwnBlock(job, caller));
    for (const job of senders) {
      if (spared && job.owner === spared && JOB_TRAITS[job.kind].isDivisible) job.keys.clear();
      else if (spared && job.owner === spared && job.work?.drain) job.stopGently(cause);
      else job.halt(cause);
    }
    return senders;
  }

  /** Ends the jobs that are sending on an identity, and returns them. */
  stopKey(caller: Caller, key: FrameKey, cause: Failure): Job[] {
    this.noteUse(caller, key, "stopped");
    const senders = this.all.filter((job) => job.keys.has(key) && !isOwnBlock(job, caller));
    for (const job of senders) {
      if (JOB_TRAITS[job.kind].isDivisible) job.keys.delete(key);
      else if (job.owner && job.owner === this.runOf(caller)) job.stopGently(cause);
      else job.stop(cause);
    }
    return senders;
  }

  /** What another client does to a run's commands spoils whatever the run would go on to prove. */
  noteUse(caller: Caller, key: FrameKey, deed: "sent a frame against" | "took over" | "stopped"): void {
    for (const job of this.all) {
      if (JOB_TRAITS[job.kind].takesTurns && deed !== "stopped") continue;
      const victim = JOB_TRAITS[job.kind].isDivisible ? `schedule on ${arbId(key)}` : job.kind.replace("_", " ");
      if (job.keys.has(key)) this.noteInterference(caller, job, `${deed} the run's ${victim}`);
    }
  }

  noteInterference({ frontEnd, run }: Caller, { owner }: Job, deed: string): void {
    if (!owner || owner.number === run) return;
    const cause = `Another call (${frontEnd}) ${deed}.`;
    owner.fail(new Failure("session_conflict", cause, undefined, { reason: "interference" }));
  }

  /** Each kind's own part of `status`. */
  async status(): Promise<Partial<Output<"status">>> {
    const kinds = Object.keys(JOB_TRAITS) as JobKind[];
    const parts = await Promise.all(kinds.map((kind) => this.latest(kind)?.work?.status?.()));
    const sequences = [...this.ofKind("sequence").flatMap(({ work }) => work?.brief?.() ?? []), ...this.#verdicts];
    const polling = this.ofKind("poll").filter(({ signal }) => !signal.aborted).map(({ work }) => work?.status?.());
    const polls = (await Promise.all(polling)).flatMap((part) => part?.polls ?? []);
    // The trace may have ended while it was being asked.
    const ended = this.lastTrace && { trace: undefined, last_trace: this.lastTrace };
    return Object.assign({ sequences: sequences.length > 0 ? sequences : undefined, polls }, ...parts, ended);
  }

  #remember(job: Job): void {
    const { kind, name, work } = job;
    if (work && name === undefined) this.#lastEnded.set(kind, job);
    if (work?.brief) this.#verdicts = [work.brief(), ...this.#verdicts].slice(0, MAX_VERDICTS);
  }
}
