import { basename } from "node:path";
import type { Bus } from "../bus/bus.ts";
import { LatestIndex } from "../bus/latest_index.ts";
import type { BusNotice } from "../bus/thread/protocol.ts";
import { arbId } from "../can/frame.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { within } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import { markInUse } from "../common/file_locks.ts";
import type { Caller } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import { spell } from "../contract/spelling.ts";
import { JOB_TRAITS, Jobs } from "./jobs.ts";
import type { Audit, Journals } from "./journal.ts";
import { openBus } from "./open_bus.ts";
import { FrameMask } from "./key_mask.ts";
import { RequestQueue } from "./request_queue.ts";
import { loadedFiles, type Settings } from "./settings.ts";
import { StopBarrier } from "./stop_barrier.ts";
import { safeStateFields, stopWarnings, unsentWarnings } from "./stop_result.ts";
import { disconnected, SessionStops, type Stopped } from "./stops.ts";
import { TransmitGate } from "./transmit_gate.ts";
import { BenchEvents } from "./bench_events.ts";
import type { Policy } from "./policy.ts";
import { type LatchPaths, readLatch, readUnsent, type Unsent } from "./latches.ts";
import { safeStateKeys, type Trip } from "../bus/rules/rules.ts";

/** Often enough that no request finds much left to index. */
const INDEX_EVERY_MS = 1000;
/** How long the jobs that were sending get to give their accounts, and a run to write its report. */
const WIND_UP_MS = 2000;

export function busLost(cause = ""): Failure {
  const message = `The bus was lost during the run. ${spell(cause, "cli")}`;
  return new Failure("adapter_error", message, undefined, { reason: "bus_lost" });
}

/** All that a session is opened with. It has been checked, so only the adapter can still fail. */
export interface Opening {
  settings: Settings;
  catalog: Catalog;
  policy: Policy;
  journals: Journals;
  latches: LatchPaths;
}

/** What a session needs of a `share` that serves it. */
interface SessionShare {
  status(): NonNullable<Output<"status">["shares"]>[number];
  close(): Promise<void>;
}

/** The one live bus of a daemon, and all the state that belongs to it. */
export class Session {
  readonly settings: Settings;
  readonly catalog: Catalog;
  readonly policy: Policy;
  readonly journals: Journals;
  readonly events: BenchEvents;
  readonly latest: LatestIndex;
  readonly jobs: Jobs = new Jobs();
  readonly stops: SessionStops;
  readonly gate: TransmitGate;
  readonly requests: RequestQueue = new RequestQueue();
  readonly #frameMask = new FrameMask();
  /** The `share` commands that serve it. */
  readonly shares: Set<SessionShare> = new Set();
  readonly #ending = new AbortController();
  readonly #filesInUse: Deno.FsFile[];
  readonly #indexTimer: ReturnType<typeof setInterval>;

  static async open(opening: Opening, caller: Caller): Promise<Session> {
    const { settings: { adapter, readOnly }, latches } = opening;
    const [trip, unsent] = await Promise.all([readLatch(latches.trip), readUnsent(latches.unsent)]);
    const inherited = unsent?.adapter === adapter.name && !readOnly ? unsent.keys : undefined;
    let session: Session | undefined = undefined;
    const bus = await openBus(opening.settings, caller, (notice) => {
      record(notice, opening.journals);
      session?.events.hear(notice);
      if (notice.kind === "health" && notice.health.state === "error") {
        for (const run of session?.jobs.ofKind("sequence") ?? []) run.fail(busLost(notice.health.lastError));
      }
    }, { rules: opening.policy.rules, trip, unsent: inherited });
    return session = new Session(opening, bus, new StopBarrier(caller), trip, unsent);
  }

  private constructor(opening: Opening, readonly bus: Bus, barrier: StopBarrier, trip?: Trip, unsent?: Unsent) {
    const { settings, catalog, policy, journals, latches } = opening;
    this.settings = settings;
    this.catalog = catalog;
    this.policy = policy;
    this.journals = journals;
    this.events = new BenchEvents(
      { bus, barrier, jobs: this.jobs, audit: this.audit, adapter: settings.adapter.name },
      latches,
      trip,
      unsent,
    );
    this.latest = new LatestIndex(
      bus.ring,
      (key) => catalog.describing(key).length > 0,
      catalog.isFast,
      bus.holes,
      catalog.answers,
    );
    this.stops = new SessionStops(bus, barrier, this.jobs);
    this.gate = new TransmitGate(this);
    // A word of a key_command may name a device, which must not be opened.
    const bench = settings.bench && { path: settings.bench.path };
    this.#filesInUse = loadedFiles({ ...settings, bench }).flatMap((path) => markInUse(path) ?? []);
    this.#indexTimer = setInterval(() => this.latest.catchUp(), INDEX_EVERY_MS);
  }

  /** The session's name, as `--session` gives it. */
  get name(): string {
    return basename(this.journals.log.path, ".log");
  }

  /** What it has loaded, and what it is playing. */
  get filesRead(): string[] {
    return [...loadedFiles(this.settings), ...this.jobs.ofKind("playback").flatMap(({ path }) => path ?? [])];
  }

  /** Aborted on disconnect, with the failure that calls still under way should give. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** The steps of a run keep their time, and do not wait for the disk. */
  readonly audit: Audit = ({ frontEnd, pid, run }, event, details) => {
    const written = this.journals.audit.add({ event, by: frontEnd, pid, run, ...this.#frameMask.apply(details) });
    return run === undefined ? written : Promise.resolve();
  };

  /** Ends every call and job. Gives the last state of the jobs that send nothing, and why frames may still follow. */
  async close(caller: Caller): Promise<Omit<Output<"disconnect">, "disconnected"> & { warnings: string[] }> {
    const stopping = this.stops.everything(caller, disconnected());
    this.#ending.abort(disconnected());
    clearInterval(this.#indexTimer);
    const outcome = await this.#lastStop(stopping);
    const senders = this.jobs.all.filter(({ kind }) => JOB_TRAITS[kind].sends);
    const accounts = [...senders.map(({ finished }) => finished), ...this.shares.values().map((one) => one.close())];
    await within(WIND_UP_MS, Promise.all(accounts));
    // The bus is let go first, so that nothing is sent while a trace is being finished.
    await this.bus.close();
    await this.events.latched;
    for (const file of this.#filesInUse) file.close();
    const states = this.jobs.all.filter(({ kind }) => !JOB_TRAITS[kind].sends).map(async (job) => {
      job.halt(disconnected());
      await job.finished;
      return job.work?.status?.();
    });
    return Object.assign(outcome, ...await Promise.all(states));
  }

  async #lastStop(
    stopping: Promise<Stopped>,
  ): Promise<Pick<Output<"disconnect">, "safe_state" | "safe_state_unsent"> & { warnings: string[] }> {
    try {
      const receipt = await stopping;
      const { safeState } = receipt;
      const earlier = safeState && await this.stops.beforeDisconnect?.catch(() => undefined);
      const sent = [...new Set([...earlier?.safeState?.sent ?? [], ...safeState?.sent ?? []])];
      return { ...safeStateFields(safeState && { ...safeState, sent }), warnings: stopWarnings(receipt) };
    } catch (thrown) {
      const { rules } = this.policy;
      const report = rules.safeState && { sent: [], unsent: safeStateKeys(rules) };
      if (report) this.events.noteSafeState(report);
      return { ...safeStateFields(report), warnings: [Failure.from(thrown).message, ...unsentWarnings(report)] };
    }
  }
}

function record(notice: BusNotice, { log, audit }: Journals): void {
  if (notice.kind === "health") log.add({ event: notice.health.state, last_error: notice.health.lastError });
  if (notice.kind === "expired") audit.add({ event: "stop", by: "duration", stopped: [arbId(notice.key)] });
}
