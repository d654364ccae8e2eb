import type { Bus } from "../bus/bus.ts";
import { arbId, type FrameKey } from "../can/frame.ts";
import type { BusNotice } from "../bus/thread/protocol.ts";
import { Turns, within } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import { markInUse } from "../common/file_locks.ts";
import type { Caller } from "../contract/caller.ts";
import type { Recorder, TraceState } from "./recorder.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import { RequestQueue } from "./request_queue.ts";
import type { Journal } from "./journal.ts";
import { LatestIndex } from "../bus/latest_index.ts";
import { openBus } from "./open_bus.ts";
import type { Output } from "../contract/registry.ts";
import type { Playback } from "../verbs/trace/playback.ts";
import { loadedFiles, type Settings } from "./settings.ts";
import { StopBarrier } from "./stop_barrier.ts";
import { TransmitGate } from "./transmit_gate.ts";

/** Often enough that no request finds much left to index. */
const INDEX_EVERY_MS = 1000;
const REPORT_WITHIN_MS = 2000;

/** What the session needs of a sequence run. */
export interface Sequence {
  readonly isRunning: boolean;
  readonly finished: Promise<unknown>;
  /** The one that it is at. */
  readonly step: { text: string };
  result(): Output<"sequence_run">;
  cancel(): void;
  loseBus(cause?: string): void;
}

export interface Journals {
  log: Journal;
  audit: Journal;
}

/** The one live bus of a daemon, and all the state that belongs to it. */
export class Session {
  readonly latest: LatestIndex;
  readonly gate: TransmitGate;
  readonly requests: RequestQueue = new RequestQueue();
  recorder?: Recorder;
  /** The one that is running, or else the last. */
  playback?: Playback;
  sequence?: Sequence;
  /** Starting and stopping a trace take turns. */
  readonly traceTurns: Turns = new Turns();
  readonly playTurns: Turns = new Turns();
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
        session?.sequence?.loseBus(notice.health.lastError);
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
    this.gate = new TransmitGate(bus, barrier, settings, catalog, allowed);
    this.#filesInUse = loadedFiles(settings).flatMap((path) => markInUse(path) ?? []);
    this.#indexTimer = setInterval(() => this.latest.catchUp(), INDEX_EVERY_MS);
  }

  /** Aborted on disconnect, with the failure that calls still under way should give. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** The steps of a run keep their time, and do not wait for the disk. */
  audit({ frontEnd, pid, run }: Caller, event: string, details: Record<string, unknown>): Promise<void> {
    const written = this.journals.audit.add({ event, by: frontEnd, pid, run, ...details });
    return run === undefined ? written : Promise.resolve();
  }

  /** Ends the calls that are under way. */
  end(): void {
    this.#ending.abort(new Failure("not_connected", "The session was disconnected.", "{{connect}} starts a new one."));
  }

  /** Lets go of the bus first, so that nothing is sent while the trace is being finished. */
  async close(): Promise<TraceState | undefined> {
    clearInterval(this.#indexTimer);
    // So that its report is written.
    await within(REPORT_WITHIN_MS, this.sequence?.finished ?? Promise.resolve());
    await this.bus.close();
    for (const file of this.#filesInUse) file.close();
    return this.traceTurns.take(async () => await this.recorder?.stop());
  }
}

function record(notice: BusNotice, { log, audit }: Journals): void {
  if (notice.kind === "health") log.add({ event: notice.health.state, last_error: notice.health.lastError });
  else audit.add({ event: "stop", by: "duration", stopped: [arbId(notice.key)] });
}
