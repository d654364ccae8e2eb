import { type Failure, invalid, listSome } from "../../../common/failure.ts";
import type { TraceOutput } from "../format.ts";
import type { LengthMeaning } from "./length_survey.ts";

const FLAWS = {
  invalid: "records that the file marks as invalid",
  impossible: "frames that no bus could have carried",
  incomplete: "frames whose bytes are missing from the file",
  cut:
    "FD frames whose DataLength repeats their DLC code: the export cut their bytes off, so use the original recording",
  blank: "records that are all zeros",
};

/** Why a record gave no frame. */
export type Flaw = keyof typeof FLAWS;

/** What was odd in a file, counted so that each kind is said once. */
export class Findings {
  /** Records of CAN groups, good or not. */
  records = 0;
  /** Frames whose DLC and length disagree. */
  disagreeing = 0;
  /** Frames that came too late to be put in order. */
  late = 0;
  withoutBus = false;
  /** Of the file that is being read. */
  lengthMeaning: LengthMeaning = "unknown";
  /** Set when a frame cannot be read until `lengthMeaning` is known. */
  awaitsLengthMeaning = false;
  readonly #skipped = new Map<Flaw, number>();
  readonly #others = new Map<string, number>();
  readonly #said = new Set<string>();

  /** A survey looks ahead for `lengthMeaning`, and so never waits for it. */
  constructor(readonly output: TraceOutput, readonly isSurvey = false) {}

  skip(flaw: Flaw): void {
    this.#skipped.set(flaw, (this.#skipped.get(flaw) ?? 0) + 1);
  }

  passOver(content: string, records: number): void {
    if (records > 0) this.#others.set(content, (this.#others.get(content) ?? 0) + records);
  }

  /** Several groups, or several passes, may meet the same damage. */
  warnOnce(text: string): void {
    if (this.#said.has(text)) return;
    this.#said.add(text);
    this.output.warnings.addUrgent(text);
  }

  finish(): void {
    const { warnings } = this.output;
    // A logger describes its CAN groups even when only LIN was connected.
    if (this.records === 0 && this.#others.size > 0 && this.#said.size === 0) throw noFrames([...this.#others.keys()]);
    for (const [flaw, count] of this.#skipped) warnings.addUrgent(`skipped ${count} ${FLAWS[flaw]}`);
    if (this.disagreeing > 0) {
      warnings.addUrgent(`${this.disagreeing} frames have a DLC that disagrees with their DataLength, which was used`);
    }
    if (this.late > 0) {
      warnings.addUrgent(
        `${this.late} frames are stored too far from their place in time, and come out of order; ` +
          "sort the file with asammdf or mdf2finalized",
      );
    }
    if (this.withoutBus) warnings.add("frames that name no bus are read as channel 1");
    const others = [...this.#others].map(([content, count]) => `${count} of ${content}`);
    if (others.length > 0) warnings.add(`passed over records that are not CAN frames: ${listSome(others, 8)}`);
  }
}

export function noFrames(contents: string[]): Failure {
  return invalid(
    `this MF4 file holds no CAN frames${contents.length > 0 ? `, only ${listSome(contents, 8)}` : ""}`,
    "Give the raw CAN bus log, or record with bus logging on. asammdf opens files of decoded signals and other buses.",
  );
}
