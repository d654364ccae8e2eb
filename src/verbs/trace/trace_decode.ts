import {
  busKeyOf,
  DIAGNOSTIC,
  ERROR,
  FAST,
  type FrameEvent,
  type FrameKey,
  isDiagnostic,
  keyOf,
  PREJOINED,
  STRAY_TIME,
  WHOLE,
} from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import type { Hole } from "../../can/holes.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import { seconds } from "../../common/clock.ts";
import { invalid, listSome } from "../../common/failure.ts";
import { writeWhole } from "../../common/files.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Definition } from "../../catalog/catalog.ts";
import type { Message } from "../../dbc/model.ts";
import { FileSource } from "../../trace/file_source.ts";
import { writtenKindFor } from "../../trace/formats.ts";
import { lossShownBy } from "../../trace/hole_marks.ts";
import { LineBuffer } from "../../trace/write/line_buffer.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { dbcWarnings } from "../../catalog/dbc_files.ts";
import { diagnosticLine } from "../../catalog/diagnostic_selection.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { mismatches, poorFits } from "../../catalog/mismatch.ts";
import { fileOptions } from "../shared/evidence/file_options.ts";
import { DiagnosticPass } from "./diagnostic_pass.ts";
import type { Export, MakeExport } from "./exports/export.ts";
import { exportFor } from "./exports/frames.ts";
import { runSteps, type Write, WRITE_AT_BYTES } from "./exports/table.ts";
import { tableFor } from "./exports/table_formats.ts";
import { columnsOf, writeWideTable } from "./exports/wide_table.ts";
import { FIT_FRAMES, TrafficSample } from "../../analysis/fit/traffic_sample.ts";
import { Summary } from "../../analysis/summary.ts";
import { DEFAULT_BUDGET, LARGEST_BUDGET, paginate, sizeOf, takeFitting } from "../shared/paging.ts";
import type { FileCall, Plan } from "../shared/plan.ts";
import { DerivedRanges } from "../../analysis/derived_ranges.ts";
import { DerivedSignals } from "../../analysis/expression/derived_signals.ts";
import type { DerivedOperand } from "../../analysis/expression/tree.ts";
import { namesAnywhere } from "../../catalog/signal_scope.ts";
import { checkTrace } from "../shared/evidence/file_check.ts";

/** One mark in an export stands for all the joined messages that it lacks in this long. */
const PREJOINED_HOLE_MS = 1000;

export async function planDecode(input: Input<"trace_decode">, call: FileCall): Promise<Plan<Output<"trace_decode">>> {
  const { out, overwrite = false } = input;
  const catalog = await call.loadCatalog();
  if (input.every !== undefined && out === undefined) {
    throw invalid("{{.every}} resamples a table, and there is none.", "Add {{.out}}, or leave it out.");
  }
  const derived = new DerivedSignals(input.let, namesAnywhere(catalog));
  const isTable = out !== undefined && (input.signals?.length || derived.all.length > 0);
  const makeTable = isTable ? await tableFor(out) : undefined;
  const makeExport = out === undefined || makeTable ? undefined : await exportFor(out, catalog, input);
  const decoding = new Decoding(input, catalog, derived.all, makeExport);
  const check = async (mayRead: boolean) =>
    mayRead && await checkTrace(input.path, fileOptions(input, catalog, call), input);
  if (out === undefined) return { check, run: () => decoding.run(call) };
  if (!makeTable) {
    return {
      check,
      run: () => writeWhole(out, overwrite, (write, { file }) => decoding.export(call, write, file)),
    };
  }
  const columns = columnsOf(catalog, derived, input.signals);
  const tabulate = async (write: Write): Promise<Output<"trace_decode">> => {
    const { rows, warnings } = await writeWideTable(input, catalog, columns, makeTable, write, call);
    const summary = await decoding.run(call);
    return { ...summary, rows, warnings: [...warnings, ...summary.warnings] };
  };
  return { check, run: () => writeWhole(out, overwrite, tabulate) };
}

/** One pass over a trace, which both summarises and exports it. */
class Decoding {
  readonly #summary: Summary;
  readonly #diagnostics: DiagnosticPass;
  readonly #sample = new TrafficSample();
  readonly #text = new LineBuffer();
  /** How many frames each of the export's caveats applies to. */
  readonly #caveats = new Map<string, number>();
  #source!: FileSource;
  #export?: Export;
  #derivedRanges?: DerivedRanges;
  /** Whether the export ends in an error frame that tells of a loss by itself. */
  #showsLoss = false;
  #prejoinedHole = { from: 0, to: 0 };
  #lastPickedSeq = 0;
  #frames = 0;
  #errorFrames = 0;
  #undecoded = 0;
  #firstMs = Infinity;
  #lastMs = -Infinity;

  constructor(
    readonly input: Input<"trace_decode">,
    readonly catalog: Catalog,
    readonly derived: DerivedOperand[],
    readonly makeExport?: MakeExport,
  ) {
    const filter = new MessageFilter(catalog, input.filter);
    this.#summary = new Summary((key) => filter.definitionsOf(key));
    this.#diagnostics = new DiagnosticPass(input, catalog, filter);
  }

  run(context: CallContext, write?: Write): Promise<Output<"trace_decode">> {
    return this.#decode(context, write).finally(() => this.#export?.close?.());
  }

  async export(context: CallContext, write: Write, file: Deno.FsFile): Promise<Output<"trace_decode">> {
    const result = await this.run(context, write);
    const header = this.#export?.finalHeader?.();
    if (header) await file.seek(0, Deno.SeekMode.Start).then(() => write(header));
    return result;
  }

  async #decode(context: CallContext, write?: Write): Promise<Output<"trace_decode">> {
    const { path, from, to, filter } = this.input;
    let isExporting = false;
    let writing: Promise<void> | undefined;
    const source = this.#source = new FileSource(path, {
      ...fileOptions(this.input, this.catalog, context),
      mixesChannels: true,
      drain: write && (async () => {
        if (this.#text.length < WRITE_AT_BYTES && !this.#export?.holdsText) return;
        // One piece is written out while the next is built.
        await writing;
        (writing = this.#writeOut(write)).catch(() => {});
      }),
      onHole: (hole) => isExporting && this.#exportHole(hole),
    });
    if (this.derived.length > 0) this.#derivedRanges = new DerivedRanges(this.derived, source.holes);
    const inputs = this.derived.flatMap(({ inputs }) => inputs);
    const isWanted = (key: FrameKey): boolean =>
      (isDiagnostic(key) ? this.#wantsDiagnostic(key) : this.#summary.mayWant(key)) ||
      inputs.some(({ feed }) => feed.covers(key));
    const covers = filter === undefined ? () => true : isWanted;
    const diagnostics = this.#diagnostics.scanOptions(inputs.flatMap(({ feed }) => feed.diagnostic ?? []));
    const scan: Scan = { covers, includeTx: true, withErrors: true, reassemble: true, ...diagnostics, from, to };
    // A pass that comes first, to find the diagnostics, must leave no marks in the export.
    if (!scan.skipsSurvey) await source.survey(scan);
    isExporting = this.makeExport !== undefined;
    await source.scan(scan, (frame) => this.#take(frame, filter)).finally(() => writing);
    isExporting = false;
    source.checkSpan(from, to);
    const target = this.#begunExport();
    if (write && target?.holdsText) await this.#writeOut(write);
    if (write && target?.finish) await runSteps(target.finish(this.#text), this.#text, write, context.signal);
    await write?.(this.#text.unicode(target?.footer ?? "").take());
    await this.#diagnostics.catchUp(source, scan);
    context.signal.throwIfAborted();
    return this.#result();
  }

  #wantsDiagnostic(key: FrameKey): boolean {
    return this.#diagnostics.filter.wants(key) || this.#diagnostics.needs(key);
  }

  /** Empties the buffer at once, and resolves when its text is written. */
  #writeOut(write: Write): Promise<void> {
    return this.#export?.exchange?.(this.#text)(write) ?? write(this.#text.exchange());
  }

  /** Kept small, with all that is rare in other methods, so that V8 inlines the summary's work into it. */
  #take(frame: FrameEvent, filter?: string): void {
    const { flags } = frame;
    if (flags & ERROR) return this.#takeError(frame, filter);
    this.#derivedRanges?.add(frame);
    const definitions = this.#summary.add(frame);
    if (flags & DIAGNOSTIC) return this.#takeDiagnostic(frame, definitions);
    if (!definitions) return;
    // With a filter, the few IDs that are left say nothing of a whole database.
    if (this.#frames < FIT_FRAMES && filter === undefined) this.#sample.add(frame);
    if ((flags & (WHOLE | PREJOINED)) === WHOLE) return this.#exportWhole(frame, definitions);
    this.#frames++;
    this.#noteTime(frame);
    if (this.makeExport) this.#exportFrame(frame, definitions);
  }

  #takeDiagnostic(message: FrameEvent, definitions?: Message[]): void {
    const diagnostics = this.#diagnostics;
    const key = keyOf(message);
    diagnostics.take(message);
    const isPicked = definitions !== undefined && diagnostics.isPicked(key);
    if (isPicked) this.#countPicked(message);
    if (!this.makeExport) return;
    if (/\.jsonl$/i.test(this.input.out!)) {
      if (diagnostics.hasLine(message, definitions)) this.#exportWhole(message, definitions ?? []);
      return;
    }
    // An export by the user's databases has OBD-II's standard values only if they are asked for.
    const exported = definitions?.filter((one) =>
      isPicked || this.catalog.answers.definitions.includes(one as Definition)
    );
    if (exported?.length) this.#exportWhole(message, exported);
    else if (isPicked) this.#undecoded++;
  }

  /** The frames that carried it count as the filter's, unless they are counted by their ID or by another of its parts. */
  #countPicked(message: FrameEvent): void {
    this.#noteTime(message);
    if (message.seq === this.#lastPickedSeq || this.#diagnostics.filter.wants(busKeyOf(keyOf(message)))) return;
    this.#lastPickedSeq = message.seq;
    this.#frames += message.parts;
  }

  #takeError(frame: FrameEvent, filter?: string): void {
    this.#errorFrames++;
    if (filter !== undefined) return;
    if (this.#frames < FIT_FRAMES) this.#sample.add(frame);
    this.#noteTime(frame);
    if (this.makeExport) this.#exportFrame(frame, []);
  }

  #noteTime({ flags, time }: FrameEvent): void {
    if (flags & STRAY_TIME) return;
    if (time < this.#firstMs) this.#firstMs = time;
    if (time > this.#lastMs) this.#lastMs = time;
  }

  #exportWhole(message: FrameEvent, definitions: Message[]): void {
    this.#begunExport()?.whole?.(this.#text, message, definitions);
  }

  #exportFrame(frame: FrameEvent, definitions: Message[]): void {
    if (definitions.length === 0 && !(frame.flags & FAST && this.catalog.describing(keyOf(frame)).length > 0)) {
      this.#undecoded++;
    }
    const target = this.#begunExport()!;
    if (frame.flags & PREJOINED) return this.#exportPrejoined(target, frame, definitions);
    target.write(this.#text, frame, definitions);
    const caveat = target.caveat?.(frame);
    if (caveat) this.#countCaveat(caveat);
    if (!(frame.flags & ERROR)) this.#showsLoss = false;
    else if (!caveat && lossShownBy(frame)) this.#showsLoss = true;
  }

  #countCaveat(caveat: string): void {
    this.#caveats.set(caveat, (this.#caveats.get(caveat) ?? 0) + 1);
  }

  /** A format of raw frames cannot hold a message whose frames are gone, and gets a hole in its place. */
  #exportPrejoined(target: Export, message: FrameEvent, definitions: Message[]): void {
    if (target.whole) return target.whole(this.#text, message, definitions);
    this.#countCaveat(
      "messages that the recorder joined are not in the export, which holds only frames; .jsonl keeps them",
    );
    const { time } = message;
    if (time < this.#prejoinedHole.to && time > this.#prejoinedHole.from) return;
    this.#prejoinedHole = { from: Math.max(0, time - 1), to: time + PREJOINED_HOLE_MS };
    const cause = "Messages that the recorder had joined were left out.";
    target.hole?.(this.#text, { kind: "loss", ...this.#prejoinedHole, cause });
  }

  /** A copy without the holes of its source would prove more than that does. */
  #exportHole(hole: Hole): void {
    const { from = -Infinity, to = Infinity } = this.input;
    if (hole.to <= from || hole.from >= to || !this.#source.file.hasTimes) return;
    // A filter may take away the frames that show a step of the clock.
    const mayBeLonger = hole.mayBeLonger || hole.kind === "clock";
    if (hole.marked) this.#begunExport()?.hole?.(this.#text, hole);
    else if (!this.#showsLoss || hole.kind === "clock") {
      this.#begunExport()?.hole?.(this.#text, {
        ...hole,
        mayBeLonger,
        cause: `In the file that this was made from: ${hole.cause}`,
      });
    }
  }

  /** The header needs the trace's start time, which is known by its first frame. */
  #begunExport(): Export | undefined {
    if (!this.#export && this.makeExport) {
      this.#text.unicode(
        (this.#export = this.makeExport(this.#source.file.startUnixMs ?? 0, this.#source.file.interfaces)).header,
      );
      // An ASC or BLF file keeps the times of the whole, so what was cut away would pass for silence.
      const { from, out } = this.input;
      if (from && writtenKindFor(out!)?.keepsStart) {
        this.#export.hole!(this.#text, { kind: "loss", from: 0, to: from, cause: "The trace was cut to begin later." });
      }
    }
    return this.#export;
  }

  #result(): Output<"trace_decode"> {
    const { input } = this;
    const { file: { format, files, warnings, startUnixMs, unreadErrorDetail }, channels, holes, wholeUntil, broken } =
      this.#source;
    const endMs = Math.min(wholeUntil, input.to ?? Infinity);
    const listed = listSome(channels.map(String)) || "none";
    if (input.channel === undefined && channels.length > 1) {
      warnings.addUrgent(`channels ${listed} are summarised as one bus; give a channel to keep them apart`);
    }
    if (this.#undecoded > 0 && this.makeExport && /\.(csv|parquet)$/i.test(input.out!)) {
      warnings.addUrgent(
        `${this.#undecoded} frames that no DBC describes are not in the ${
          /\.csv$/i.test(input.out!) ? "CSV" : "Parquet"
        } file`,
      );
    }
    for (const [caveat, count] of this.#caveats) warnings.addUrgent(`${count} ${caveat}`);
    if (this.makeExport && unreadErrorDetail > 0) {
      warnings.addUrgent(
        `${unreadErrorDetail} error frames in the trace have detail that is not read, and so not exported`,
      );
    }
    if (broken) {
      warnings.addUrgent(
        `${broken.count} transfers in several frames are not whole, and are left out. The first, at ${
          seconds(broken.first.from)
        }s: ${broken.first.cause.slice(0, -1)}`,
      );
    }
    const { breaks = 0 } = this.#source.file;
    if (breaks > 1) warnings.addUrgent(`the files are not known to join at ${breaks} places, each of which is a hole`);
    this.#summary.warnInto(warnings);
    const diagnostics = this.#diagnostics.result();
    const lines = this.#summary.lines(endMs);
    const result = {
      format,
      files,
      frames: this.#frames,
      error_frames: this.#errorFrames,
      broken_transfers: broken?.count,
      duration_s: Math.max(0, Math.round((this.#lastMs - this.#firstMs) * 1000) / 1e6),
      start_unix_ms: startUnixMs,
      channels,
      warnings: [
        ...describeHoles(holes.between(input.from ?? -Infinity, endMs).filter(({ marked }) => marked), 0),
        ...mismatches(this.catalog.files, this.#summary.seen),
        ...poorFits(this.catalog.files, this.#sample.ids),
        ...this.#diagnostics.warnings,
        ...warnings.list(10),
        ...dbcWarnings(this.catalog.files),
      ],
      derived: this.#derivedRanges?.result(),
      ...diagnostics,
      out: input.out,
      note: this.catalog.files.length > 0 || diagnostics.diagnostics || lines.some(({ key }) => isDiagnostic(key))
        ? undefined
        : "No dbc was given, so nothing is decoded. For a trace of the sim, give sim=builtin:sim.",
    };
    const budget = input.limit === undefined ? DEFAULT_BUDGET - sizeOf(result) : LARGEST_BUDGET;
    const { page, ...paging } = paginate(
      lines,
      input,
      ({ key, definition, facts, ranges }) => {
        const all = ranges?.entries() ?? [];
        const shown = takeFitting(all, budget, (entry) => entry);
        return {
          ...diagnosticLine(key, definition),
          ...facts,
          signals: ranges && Object.fromEntries(shown),
          signals_omitted: all.length - shown.length || undefined,
        };
      },
      sizeOf(result),
    );
    return { ...result, messages: page, ...paging };
  }
}
