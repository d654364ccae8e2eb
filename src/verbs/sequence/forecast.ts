import { sep } from "node:path";
import type { SendOrder } from "../../bus/thread/protocol.ts";
import { admitBeside } from "../../bus/thread/timetable.ts";
import { type FrameKey, keyOf } from "../../can/frame.ts";
import type { JobKind } from "../../contract/verb.ts";
import { busyFailure, JOB_TRAITS } from "../../session/jobs.ts";
import type { Session } from "../../session/session.ts";
import { refusePlayed } from "../../session/transmit_gate.ts";
import type { Circumstances, Plan, RunningSchedule } from "../shared/plan.ts";
import type { LastWord } from "./last_word.ts";
import { Failure } from "../../common/failure.ts";

/** For a step whose plan does not say. */
const USUAL_MOST_MS = 5000;

/** The least and the most time that can have passed since the run began. */
export interface Elapsed {
  least: number;
  most: number;
}

/** Something that the steps so far will have left going. */
interface Ongoing {
  since: Elapsed;
  /** When it ends by itself, counted from `since`. */
  lastsMs: number;
  /** `undefined` for what was running before the script. */
  begunIn?: "main" | "finally";
}

interface ExpectedSchedule extends Ongoing {
  order: SendOrder;
  isComputed?: boolean;
}

interface ExpectedJob extends Ongoing {
  path?: string;
  givesWay?: boolean;
  keys: Set<FrameKey>;
}

/** The state of the bus as each step of a script will find it. It refuses only what is sure to fail, whatever the timing. */
export class Forecast implements Circumstances {
  elapsed: Elapsed = { least: 0, most: 0 };
  part: "main" | "finally" = "main";
  /** Whether a wait would have a send or a stop to count from. */
  hasOrigin = false;
  readonly written: Set<string> = new Set();
  readonly #schedules = new Map<FrameKey, ExpectedSchedule>();
  readonly #jobs = new Map<JobKind, ExpectedJob>();

  static async from(session: Session): Promise<Forecast> {
    const forecast = new Forecast(session);
    const since = forecast.elapsed;
    const { schedules } = await session.bus.snapshot();
    for (const { frame, pages, periodMs, protection, remainingMs = Infinity } of schedules) {
      const order = { frame, periodMs, protection, pages: pages ? Array(pages).fill(frame) : undefined };
      forecast.#schedules.set(keyOf(frame), { order, since, lastsMs: remainingMs });
    }
    for (const { kind, path, keys, work, signal } of session.jobs.all) {
      // A dry run may be checked while another script runs.
      if (!JOB_TRAITS[kind].busy || kind === "sequence") continue;
      const [unfinished] = (await work?.account?.(false))?.unfinished ?? [];
      if (!signal.aborted) {
        forecast.#jobs.set(kind, { path, keys, since, lastsMs: unfinished?.remainingMs ?? Infinity });
      }
    }
    return forecast;
  }

  private constructor(readonly session: Session) {}

  /** For following another way that the script can go. */
  copy(): Forecast {
    const { elapsed, part, hasOrigin } = this;
    const copy = Object.assign(new Forecast(this.session), {
      elapsed,
      part,
      hasOrigin,
      written: new Set(this.written),
    });
    for (const [key, schedule] of this.#schedules) copy.#schedules.set(key, schedule);
    for (const [kind, job] of this.#jobs) copy.#jobs.set(kind, job);
    return copy;
  }

  /** What a script has begun ends with it, before the next one of its folder. */
  endScript(): void {
    this.hasOrigin = false;
    for (const ongoing of [this.#schedules, this.#jobs] as Map<unknown, Ongoing>[]) {
      for (const [key, { begunIn }] of ongoing) if (begunIn) ongoing.delete(key);
    }
  }

  /** After a failed test and `finally`, only what was running before that test goes on. */
  keepOnlyWhatRanIn(before: Forecast): void {
    for (const [key, schedule] of this.#schedules) {
      if (before.#schedules.has(key)) this.#schedules.set(key, { ...schedule, begunIn: schedule.begunIn && "main" });
      else this.#schedules.delete(key);
    }
    for (const [kind, job] of this.#jobs) if (before.#jobs.get(kind) !== job) this.#jobs.delete(kind);
  }

  schedules(): Promise<RunningSchedule[]> {
    const possible = [...this.#schedules.values()].filter((one) => !this.#isSurelyOver(one));
    return Promise.resolve(possible.map((one) => {
      const { frame, pages, periodMs, protection } = one.order;
      const mayHaveEnded = !this.#isSurelyOn(one);
      return {
        frame,
        pages: pages?.length,
        periodMs: periodMs!,
        protection,
        ticket: 0,
        mayHaveEnded,
        isComputed: one.isComputed,
      };
    }));
  }

  /** Also for a file in a folder that is written, and for a folder or a glob in which a file is. */
  isYetToBeWritten(path: string): boolean {
    const folder = path.replace(/[\\/][^\\/]*[*?].*$/s, "");
    const isWithin = (inner: string, outer: string): boolean => inner === outer || inner.startsWith(outer + sep);
    return this.written.has(path) || this.written.values().some((one) => isWithin(path, one) || isWithin(one, folder));
  }

  refuseRecorded(path: string): void {
    if (this.#jobs.get("trace")?.path !== path) return;
    throw new Failure("denied", `${path} would be in use: a trace is being recorded into it.`, "Choose another path.");
  }

  /** The kinds of job that the script has begun and leaves running. */
  get leftRunning(): JobKind[] {
    return [...this.#jobs].filter(([, { begunIn }]) => begunIn).map(([kind]) => kind);
  }

  pass({ least = 0, most }: { least?: number; most: number }): void {
    this.elapsed = { least: this.elapsed.least + least, most: this.elapsed.most + most };
  }

  /** Throws what the gate or the table of jobs would, and otherwise takes on the plan's effects. */
  apply({ sends, stops, starts, ends, takesMs }: Plan<unknown>, isDry: boolean, isComputed = false): void {
    const orders = sends?.orders ?? [];
    const schedules = orders.filter(({ periodMs }) => periodMs !== undefined);
    for (const order of schedules) this.#checkLoad(order);
    if (isDry) return;
    const begun = { since: this.elapsed, begunIn: this.part };
    for (const order of schedules) {
      refusePlayed(keyOf(order.frame), this.#surelyRunning("playback")?.keys);
      this.#schedules.set(keyOf(order.frame), { ...begun, order, isComputed, lastsMs: order.durationMs ?? Infinity });
    }
    if (starts) {
      const rival = this.#surelyRunning(starts.kind);
      if (rival && !(rival.givesWay && starts.givesWay)) throw busyFailure(starts.kind, rival.path);
      this.#jobs.set(starts.kind, { ...begun, ...starts, keys: new Set(orders.map(({ frame }) => keyOf(frame))) });
    }
    if (ends && !this.#jobs.delete(ends.kind) && ends.ifIdle && this.part === "main") throw ends.ifIdle;
    if (stops) this.#stop(stops);
    this.hasOrigin ||= orders.length > 0;
    this.pass(takesMs ?? { most: USUAL_MOST_MS });
  }

  /** Does what a step under `finally` does before its own plan. */
  makeWayFor({ awaits, key, endsSchedule }: LastWord): void {
    this.finish(awaits);
    if (key === undefined) return;
    const playback = this.#jobs.get("playback");
    if (playback?.begunIn && playback.keys.has(key)) this.#jobs.delete("playback");
    if (endsSchedule && this.#schedules.get(key)?.begunIn) this.#schedules.delete(key);
  }

  /** Lets the time pass that the ramps, pages and playbacks which `finally` has begun on these identities still need. */
  finish(awaits: (key: FrameKey) => boolean): void {
    const awaitEnd = ({ since, begunIn }: Ongoing, needsMs: number): void => {
      if (begunIn !== "finally" || needsMs === Infinity) return;
      const { least, most } = this.elapsed;
      this.elapsed = { least: Math.max(least, since.least + needsMs), most: Math.max(most, since.most + needsMs) };
    };
    for (const [key, schedule] of this.#schedules) {
      const { ramp, pages = [0], periodMs } = schedule.order;
      if (awaits(key)) awaitEnd(schedule, Math.min(schedule.lastsMs, (ramp?.ms ?? 0) + (pages.length - 1) * periodMs!));
    }
    for (const job of this.#jobs.values()) if ([...job.keys].some(awaits)) awaitEnd(job, job.lastsMs);
  }

  #checkLoad(order: SendOrder): void {
    const others = [...this.#schedules].filter(([key, one]) => key !== keyOf(order.frame) && this.#isSurelyOn(one));
    admitBeside(order, others.map(([, { order }]) => order), this.session.bus.info);
  }

  #stop(covers: (key: FrameKey) => boolean): void {
    const before = this.#schedules.size + this.#jobs.size;
    for (const key of this.#schedules.keys()) if (covers(key)) this.#schedules.delete(key);
    for (const [kind, { keys }] of this.#jobs) if ([...keys].some(covers)) this.#jobs.delete(kind);
    this.hasOrigin ||= this.#schedules.size + this.#jobs.size < before;
  }

  #surelyRunning(kind: JobKind): ExpectedJob | undefined {
    const job = this.#jobs.get(kind);
    return job && this.#isSurelyOn(job) ? job : undefined;
  }

  #isSurelyOn({ since, lastsMs }: Ongoing): boolean {
    return this.elapsed.most - since.most < lastsMs;
  }

  #isSurelyOver({ since, lastsMs }: Ongoing): boolean {
    return this.elapsed.least - since.least >= lastsMs;
  }
}
