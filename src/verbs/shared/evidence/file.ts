import type { WaitWindow } from "../../../analysis/wait.ts";
import { seconds } from "../../../common/clock.ts";
import { Failure, invalid } from "../../../common/failure.ts";
import type { CallContext } from "../../../contract/caller.ts";
import type { Input } from "../../../contract/registry.ts";
import { FileSource } from "../../../trace/file_source.ts";
import type { Catalog, Selection } from "../../../catalog/catalog.ts";
import { mismatches } from "../../../catalog/mismatch.ts";
import type { Evidence, FileInput } from "./evidence.ts";
import { fileOptions } from "./file_options.ts";
import { checkTrace, startsAfterSpan } from "./file_check.ts";
import { poorFitsOfFile } from "./poor_fits.ts";

/** A missed deadline is followed for as long again, and at least this long, to say how late the match was. */
const LOOK_ON_MS = 1000;
/** A file that is empty for longer than this at its start may have been cut from a longer one. */
const UNSURE_START_MS = 1000;

/** A recording, or the span of it between `from` and `to`. */
export class FileEvidence implements Evidence {
  readonly source: FileSource;
  readonly signal: AbortSignal;
  readonly isFile = true;
  #to?: number;
  #lateStart?: string;

  constructor(readonly input: FileInput, readonly catalog: Catalog, context: CallContext) {
    this.source = new FileSource(input.trace!, fileOptions(input, catalog, context));
    this.signal = context.signal;
    this.#to = input.to;
  }

  get moment(): number {
    return Math.min(this.input.to ?? Infinity, this.source.wholeUntil);
  }

  async span(windowMs?: number): Promise<{ from?: number; to?: number }> {
    const { from, to } = this.input;
    if (windowMs === undefined) return { from, to };
    // Where the file ends can be learnt only by reading it.
    await this.source.findEnd(to);
    return { from: Math.max(from ?? -Infinity, Math.min(to ?? Infinity, this.source.lastTime) - windowMs), to };
  }

  check(): Promise<void> {
    return checkTrace(this.source.path, this.source.options, this.input);
  }

  checkWait({ after, from }: Input<"message_wait">): void {
    if (!after || from === undefined) return;
    throw invalid("{{.after}} and {{.from}} both say where the wait starts.", "Give one of them.");
  }

  async wait<T>(input: Input<"message_wait">, _: string, ask: (window: WaitWindow) => Promise<T>): Promise<T> {
    const { after, from, to = Infinity, within = Infinity, timeout = Infinity } = input;
    const { source } = this;
    const first = after ? source.locate(after) : undefined;
    const origin = {
      seq: after ?? 0,
      get time(): number {
        return first?.time ?? from ?? Math.min(0, source.firstTime);
      },
      get isStray(): boolean | undefined {
        return first?.isStray;
      },
    };
    const isBounded = Math.min(to, within, timeout) < Infinity;
    const window = {
      origin,
      from,
      get startBy(): number {
        return origin.time + within;
      },
      get endBy(): number {
        if (isBounded) return Math.min(to, origin.time + timeout);
        return source.hasEnded ? source.wholeUntil : Infinity;
      },
      get lookUntil(): number {
        return Math.min(this.endBy, this.startBy + Math.max(within, LOOK_ON_MS));
      },
    };
    let findings = await ask(window);
    // A span ends at a hole, and a file may tell of one only after the frames around it.
    if (input.all && source.hasLosses) findings = await ask(window);
    if (first && first.time > to) throw startsAfterSpan(first);
    if (source.firstTime - origin.time > UNSURE_START_MS && source.firstTime < Infinity) {
      this.#lateStart = `The trace's first frame is at ${
        seconds(source.firstTime)
      }s; it may not have been recording before.`;
    }
    this.#to = Math.min(window.startBy, window.endBy);
    return findings;
  }

  hasSent(): boolean {
    return this.source.skippedTx;
  }

  mismatches(alias: string): string[] {
    return mismatches(this.catalog.files.filter((file) => file.alias === alias), this.source.onlyOthers);
  }

  unseen({ label, message }: Selection): Failure {
    this.source.checkSpan(this.input.from, this.#to);
    const { from, to, channel } = this.input;
    const where = [
      channel !== undefined && ` on channel ${channel}`,
      from !== undefined && ` from ${seconds(from)}s`,
      to !== undefined && ` up to ${seconds(to)}s`,
    ].filter(Boolean).join("");
    const hint = this.hasSent()
      ? "The recorder sent it itself: pass {{.include_tx}}."
      : (message && this.mismatches(message.alias)[0]) ?? "{{trace_decode}} lists the messages in the file.";
    // Lines that could not be read may be why.
    const [remark] = this.source.file.warnings.list(1);
    const cause = `The trace has no frame of ${label}${where}.${remark ? ` Of the file: ${remark}.` : ""}`;
    return new Failure("not_found", cause, hint, { reason: "no_frames" });
  }

  async warnings(): Promise<string[]> {
    const { source, input: { from, to = -Infinity } } = this;
    source.checkSpan(from, this.#to);
    const ends = source.listening.to === undefined ? "The trace ends" : "The trace's last frame is";
    return [
      ...await poorFitsOfFile(this.catalog, source),
      ...to > source.endsAt && source.endsAt > -Infinity ? [`${ends} at ${seconds(source.endsAt)}s.`] : [],
      ...this.#lateStart ? [this.#lateStart] : [],
      ...source.skippedWholes > 0
        ? [`${source.skippedWholes} messages that the recorder joined from several frames were left out.`]
        : [],
      ...source.file.warnings.list(5),
      ...source.file.startUnixMs === undefined && source.lastTime > -Infinity
        ? ["The trace has no date, so unix_ms only counts from its start."]
        : [],
    ];
  }
}
