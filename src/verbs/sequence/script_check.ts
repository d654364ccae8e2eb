import { isAbsolute, resolve } from "node:path";
import type { SendOrder } from "../../bus/thread/protocol.ts";
import { admitBeside } from "../../bus/thread/timetable.ts";
import { type FrameKey, keyOf } from "../../can/frame.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { checkCreatable, regularFileSize } from "../../common/files.ts";
import { Slices } from "../../common/slices.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input } from "../../contract/registry.ts";
import { atLine, type Repeat, type Script, type Step, type StepVerb } from "../../contract/script.ts";
import { mapPaths, type NamedPath, pathsOf } from "../../contract/validation.ts";
import { expandHome } from "../../ipc/endpoint.ts";
import { Catalog } from "../../catalog/catalog.ts";
import { loadDbcs } from "../../catalog/dbc_files.ts";
import { operandsAnywhere, SignalScope } from "../../catalog/signal_scope.ts";
import type { FileInput } from "../shared/evidence/evidence.ts";
import { prepareDiag } from "../diag/diag_request.ts";
import { prepareJ1939 } from "../j1939/j1939_request.ts";
import { prepareSdo } from "../canopen/sdo_request.ts";
import { prepareSend } from "../send/message_send.ts";
import { prepareWait } from "../observe/message_wait.ts";
import { prepareHistory } from "../observe/signal_history.ts";
import { checkTraceEnding } from "../trace/trace_record.ts";
import { playPurpose, refuseScheduled } from "../trace/trace_play.ts";
import { admitted } from "../../session/admission.ts";
import { refuseReplacedScriptInputs } from "../../session/protected_inputs.ts";
import { loadedFiles } from "../../session/settings.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { exportFor } from "../trace/exports/frames.ts";
import { tableFor } from "../trace/exports/table_formats.ts";
import { frameOf, purposeOf } from "../diag/diag_exchange.ts";
import { type Opening, plainFrame } from "../../session/exchange.ts";
import { planPlay, type PlayPlan } from "../trace/play_plan.ts";
import { prepareLong } from "../send/long_message.ts";
import { sendTarget } from "../send/send_target.ts";
import type { Session } from "../../session/session.ts";

/** Walks through a script without sending, and throws what a step would, with its line. Its paths become absolute. */
export class Rehearsal {
  /** The schedules, the trace and the files that there would be by now. */
  readonly #schedules = new Map<FrameKey, SendOrder>();
  readonly #written = new Set<string>();
  readonly #slices = new Slices();
  #isRecording: boolean;
  #isFinally = false;
  /** A playback that does not end by itself. */
  #endless?: PlayPlan;

  /** A dry run asks nobody for consent. */
  constructor(readonly session: Session, readonly context: CallContext, readonly isDry: boolean) {
    this.#isRecording = session.recorder !== undefined;
  }

  async run(script: Script, report?: { path: string; overwrite: boolean }, ownFiles: NamedPath[] = []): Promise<void> {
    await refuseReplacedScriptInputs(ownFiles, script.steps.map((step) => this.#filesOf(step)));
    if (report) await this.#write(report.path, report.overwrite);
    for (const { frame, pages, periodMs } of (await this.session.bus.snapshot()).schedules) {
      this.#schedules.set(keyOf(frame), { frame, periodMs, pages: pages ? Array(pages).fill(frame) : undefined });
    }
    await this.#walk(script.main);
    this.#isFinally = true;
    await this.#walk(script.finally);
  }

  async #walk({ count, body }: Repeat, isRepeated = false): Promise<void> {
    // The second pass finds what the first leaves in its own way. Any later one would be the same.
    for (let pass = 0; pass < (isRepeated ? 1 : Math.min(count, 2)); pass++) {
      for (const item of body) {
        if ("body" in item) await this.#walk(item, isRepeated || pass > 0);
        else await this.#check(item).catch((thrown) => Promise.reject(atLine(item.line, thrown)));
      }
    }
  }

  #filesOf({ verb, input, line }: Step): { line: number; paths: NamedPath[] } {
    const named = verb === "sleep" ? [] : pathsOf(verb, input as Input<StepVerb>);
    try {
      return { line, paths: named.map(({ path, written }) => ({ path: this.#absolute(path), written })) };
    } catch (thrown) {
      throw atLine(line, thrown);
    }
  }

  async #check(step: Step): Promise<void> {
    const { verb } = step;
    if (verb === "sleep") return;
    await this.#slices.giveWay();
    this.context.signal.throwIfAborted();
    const absolute = mapPaths(verb, step.input as Input<StepVerb>, (path) => this.#absolute(path));
    const input = step.input = await admitted(
      verb,
      absolute,
      this.context.caller,
      () => loadedFiles(this.session.settings),
    );
    await (this.#checks[verb] as (input: unknown) => unknown)(input);
    for (const { path, written } of pathsOf(verb, input)) {
      if (written) await this.#write(path, step.input.overwrite === true);
      else if (!this.#written.has(path)) await regularFileSize(path);
    }
  }

  readonly #checks: { [Verb in StepVerb]: (input: Input<Verb>) => unknown } = {
    message_send: (input) => {
      const long = prepareLong(this.session, input);
      if (long) return input.dry_run || this.#open(long);
      const { key } = sendTarget(this.session.catalog, input);
      const running = this.#schedules.get(key);
      const start = running && { frame: running.frame, pages: running.pages?.length, ticket: 0 };
      const { order, purpose } = prepareSend(this.session, input, start);
      if (input.dry_run) return;
      this.#pass(order, purpose);
      if (order.periodMs === undefined) return;
      if (this.#endless && !this.#isFinally) refuseScheduled(this.#endless, [key]);
      this.#schedules.delete(key);
      admitBeside(order, [...this.#schedules.values()], this.session.bus.info);
      this.#schedules.set(key, order);
    },
    message_stop: ({ target }) => {
      const key = target === undefined ? undefined : this.session.catalog.select(target).key;
      if (key === undefined) this.#schedules.clear();
      else this.#schedules.delete(key);
      if (this.#endless?.samples.some((frame) => keyOf(frame) === (key ?? keyOf(frame)))) this.#endless = undefined;
    },
    message_wait: async (input) => prepareWait({ catalog: await this.#catalogFor(input) }, input),
    message_read: async (input) => new SignalScope(await this.#catalogFor(input), input).operands(input.signals),
    signal_history: async (input) => prepareHistory({ catalog: await this.#catalogFor(input) }, input),
    diag_request: (input) => {
      const plan = prepareDiag(this.session, input, this.context.caller);
      this.#open({ frames: [frameOf(plan, plan.addressing.request, new Uint8Array())], purpose: purposeOf(plan) });
    },
    j1939_request: (input) => this.#open(prepareJ1939(this.session, input, this.context.caller)),
    sdo_request: (input) => this.#open(prepareSdo(this.session, input, this.context.caller)),
    trace_start: ({ path }) => {
      checkTraceEnding(path);
      if (this.#isRecording) {
        throw new Failure("session_conflict", "A trace would already be running.", "Stop it first.");
      }
      this.#isRecording = true;
    },
    trace_stop: () => {
      if (!this.#isRecording && !this.#isFinally) {
        throw new Failure("not_found", "No trace would be running.", "Start one first.");
      }
      this.#isRecording = false;
    },
    trace_decode: async ({ dbc = [], filter, out, reassemble, signals = [] }) => {
      const catalog = new Catalog(await loadDbcs(dbc));
      catalog.filter(filter);
      if (signals.length > 0) operandsAnywhere(catalog, signals);
      if (out !== undefined) await (signals.length > 0 ? tableFor(out) : exportFor(out, catalog, reassemble));
    },
    trace_play: async (input) => {
      if (this.#endless && !input.stop && !input.dry_run) {
        throw new Failure(
          "session_conflict",
          "An endless playback would still be running.",
          "End it with {{.stop}} first.",
        );
      }
      if (input.stop) this.#endless = undefined;
      // A file that the script itself records is checked when it is played.
      if (input.stop || this.#written.has(input.path!)) return this.session.catalog.filter(input.filter);
      const plan = await planPlay(this.session.catalog, input, { ...this.context, progress: () => {} });
      for (const frame of plan.samples) this.#pass({ frame }, playPurpose(plan));
      refuseScheduled(plan, [...this.#schedules].filter(([, { durationMs }]) => !durationMs).map(([key]) => key));
      if (plan.passes === Infinity && !input.dry_run) this.#endless = plan;
    },
  };

  #open({ frames, purpose }: Opening): void {
    for (const frame of frames) this.#pass({ frame: plainFrame(frame) }, purpose);
  }

  #pass(order: SendOrder, purpose: Purpose): void {
    const inSequence = { ...purpose, text: `${purpose.text}, as a step of a sequence` };
    this.session.gate.check(order, this.context.caller, this.isDry ? undefined : inSequence);
  }

  async #catalogFor({ dbc }: FileInput): Promise<Catalog> {
    return dbc?.length ? new Catalog(await loadDbcs(dbc)) : this.session.catalog;
  }

  async #write(path: string, overwrite: boolean): Promise<void> {
    if (this.#written.has(path) && !overwrite) {
      throw new Failure("io_error", `${path} would be written twice.`, "Choose another path, or pass {{.overwrite}}.");
    }
    await checkCreatable(path, overwrite);
    this.#written.add(path);
  }

  #absolute(given: string): string {
    const [path, { folder }] = [expandHome(given), this.context.caller];
    if (isAbsolute(path) || folder) return resolve(folder ?? "", path);
    throw invalid(`${path} is relative, and the caller has no working folder.`, "Give an absolute path.");
  }
}
