import type { Bus } from "../bus/bus.ts";
import { LatestIndex } from "../bus/latest_index.ts";
import type { BusNotice } from "../bus/thread/protocol.ts";
import { arbId, type FrameKey } from "../can/frame.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import { within } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import { markInUse } from "../common/file_locks.ts";
import type { Caller } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import { spell } from "../contract/spelling.ts";
import { JOB_TRAITS, Jobs } from "./jobs.ts";
import type { Audit, Journals } from "./journal.ts";
import { openBus } from "./open_bus.ts";
import { RequestQueue } from "./request_queue.ts";
import { loadedFiles, type Settings } from "./settings.ts";
import { StopBarrier } from "./stop_barrier.ts";
import { stopWarnings } from "./stop_result.ts";
import { disconnected, SessionStops } from "./stops.ts";
import { TransmitGate } from "./transmit_gate.ts";

/** Often enough that no request finds much left to index. */
const INDEX_EVERY_MS = 1000;
/** How long the jobs that were sending get to give their accounts, and a run to write its report. */
const WIND_UP_MS = 2000;

export function busLost(cause = ""): Failure {
  const message = `The bus was lost during the run. ${spell(cause, "cli")}`;
  return new Failure("adapter_error", message, undefined, { reason: "bus_lost" });
}

/** The one live bus of a daemon, and all the state that belongs to it. */
export class Session {
  readonly latest: LatestIndex;
  readonly jobs: Jobs = new Jobs();
  readonly stops: SessionStops;
  readonly gate: TransmitGate;
  readonly requests: RequestQueue = new RequestQueue();
  readonly #ending = new AbortController();
  readonly #filesInUse: Deno.FsFile[];
  readonly #indexTimer: ReturnType<typeof setInterval>;

  /** Everything that can be checked is checked before the adapter is touched. */
  static async open(settings: Settings, journals: Journals, caller: Caller): Promise<Session> {
    const catalog = new Catalog(await loadDbcs(settings.dbc));
    const allowed = catalog.resolveAll(settings.allowTx);
    let session: Session | undefined = undefined;
    const bus = await openBus(settings, caller, (notice) => {
      record(notice, journals);
      if (notice.kind === "health" && notice.health.state === "error") {
        for (const run of session?.jobs.ofKind("sequence") ?? []) run.fail(busLost(notice.health.lastError));
      }
    });
    return session = new Session(settings, catalog, bus, journals, new StopBarrier(caller), allowed);
  }

  private constructor(
    readonly settings: Settings,
    readonly catalog: Catalog,
    readonly bus: Bus,
    readonly journals: Journals,
    barrier: StopBarrier,
    allowed?: Set<FrameKey>,
  ) {
    this.latest = new LatestIndex(bus.ring, (key) => catalog.describing(key).length > 0, catalog.isFast, bus.holes);
    this.stops = new SessionStops(bus, barrier, this.jobs);
    this.gate = new TransmitGate(this, allowed);
    this.#filesInUse = loadedFiles(settings).flatMap((path) => markInUse(path) ?? []);
    this.#indexTimer = setInterval(() => this.latest.catchUp(), INDEX_EVERY_MS);
  }

  /** Aborted on disconnect, with the failure that calls still under way should give. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** The steps of a run keep their time, and do not wait for the disk. */
  readonly audit: Audit = ({ frontEnd, pid, run }, event, details) => {
    const written = this.journals.audit.add({ event, by: frontEnd, pid, run, ...details });
    return run === undefined ? written : Promise.resolve();
  };

  /** Ends every call and job. Gives the last state of the jobs that send nothing, and why frames may still follow. */
  async close(caller: Caller): Promise<Partial<Output<"status">> & { warnings: string[] }> {
    const stopping = this.stops.everything(caller, disconnected());
    this.#ending.abort(disconnected());
    clearInterval(this.#indexTimer);
    const warnings = await stopping.then(stopWarnings, (thrown) => [Failure.from(thrown).message]);
    const senders = this.jobs.all.filter(({ kind }) => JOB_TRAITS[kind].sends);
    await within(WIND_UP_MS, Promise.all(senders.map(({ finished }) => finished)));
    // The bus is let go first, so that nothing is sent while a trace is being finished.
    await this.bus.close();
    for (const file of this.#filesInUse) file.close();
    const states = this.jobs.all.filter(({ kind }) => !JOB_TRAITS[kind].sends).map(async (job) => {
      job.halt(disconnected());
      await job.finished;
      return job.work?.status?.();
    });
    return Object.assign({ warnings }, ...await Promise.all(states));
  }
}

function record(notice: BusNotice, { log, audit }: Journals): void {
  if (notice.kind === "health") log.add({ event: notice.health.state, last_error: notice.health.lastError });
  else audit.add({ event: "stop", by: "duration", stopped: [arbId(notice.key)] });
}
