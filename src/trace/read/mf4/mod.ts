import { Failure } from "../../../common/failure.ts";
import type { SeekingReader, TraceOutput } from "../format.ts";
import { CUT_OFF } from "../losses.ts";
import { Findings } from "./findings.ts";
import { discardingOutput } from "./length_survey.ts";
import { Mf4Recording, type OnRead } from "./recording.ts";

/** An ASAM MDF 4 bus log, or several that were joined end to end. */
export class Mf4Reader implements SeekingReader {
  #recording!: Mf4Recording;
  /** A second reading of the same recording, which runs ahead to learn what its lengths mean. */
  #survey?: Mf4Recording;
  readonly #findings: Findings;
  #unreported = 0;
  #recordings = 1;
  #hasEnded = false;

  /** `onRead` is told of the bytes that have been dealt with, for progress. */
  static async open(path: string, output: TraceOutput, onRead: OnRead): Promise<Mf4Reader> {
    const reader = new Mf4Reader(path, output, onRead);
    reader.#recording = await Mf4Recording.open(path, 0, reader.#findings, reader.#report);
    reader.#unreported = reader.#recording.reading.file.size;
    output.startUnixMs = reader.#recording.startUnixMs;
    return reader;
  }

  private constructor(readonly path: string, readonly output: TraceOutput, readonly onRead: OnRead) {
    this.#findings = new Findings(output);
  }

  async advance(): Promise<boolean> {
    if (this.#hasEnded) return false;
    if (this.#findings.awaitsLengthMeaning) await this.#advanceSurvey();
    else if (!await this.#recording.advance() && !await this.#openNext()) this.#finish();
    return !this.#hasEnded;
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.#survey?.[Symbol.dispose]();
    this.#recording[Symbol.dispose]();
    return Promise.resolve();
  }

  readonly #report = (bytes: number): void => {
    const counted = Math.min(bytes, this.#unreported);
    this.#unreported -= counted;
    this.onRead(counted);
  };

  async #advanceSurvey(): Promise<void> {
    const { base } = this.#recording.reading.file;
    const survey = this.#survey ??= await Mf4Recording.open(
      this.path,
      base,
      new Findings(discardingOutput(), true),
      () => {},
    );
    const hasMore = await survey.advance();
    const { lengthMeaning } = survey.reading.findings;
    if (hasMore && lengthMeaning === "unknown") return;
    this.#findings.lengthMeaning = lengthMeaning === "code" ? "code" : "bytes";
    this.#findings.awaitsLengthMeaning = false;
    survey[Symbol.dispose]();
    this.#survey = undefined;
  }

  /** Goes on to the next of several joined recordings. False if there is none that can be read. */
  async #openNext(): Promise<boolean> {
    const { output } = this;
    const base = await this.#recording.nextBase();
    if (base === undefined) return false;
    let next: Mf4Recording;
    try {
      next = await Mf4Recording.open(this.path, base, this.#findings, this.#report);
    } catch (thrown) {
      if (!(thrown instanceof Failure) || thrown.code === "io_error") throw thrown;
      output.warnings.addUrgent(
        `another MF4 file begins at byte ${base}, and from there nothing was read: ${thrown.message}`,
      );
      output.lost(CUT_OFF);
      return false;
    }
    this.#recording[Symbol.dispose]();
    this.#recording = next;
    this.#recordings++;
    this.#findings.lengthMeaning = "unknown";
    if (next.startUnixMs !== undefined && output.startUnixMs !== undefined) {
      next.reading.shiftMs = next.startUnixMs - output.startUnixMs;
    }
    output.lost("Another recording begins here.");
    return true;
  }

  #finish(): void {
    this.#hasEnded = true;
    this.#report(this.#unreported);
    if (this.#recordings > 1) {
      this.output.warnings.addUrgent(
        `this is ${this.#recordings} MF4 files joined; each is placed by its own start time`,
      );
    }
    this.#findings.finish();
  }
}
