import type { Hole } from "../../can/holes.ts";
import { Warnings } from "../../common/warnings.ts";
import { ClockSteps } from "../read/clock_steps.ts";
import type { TraceFacts } from "../trace_reading.ts";
import type { MemberReading } from "./member_reading.ts";
import type { TraceSet } from "./trace_set.ts";
import type { Listening } from "../read/format.ts";

/** Where a file's frames are among all. Merged with others, they are only known to come after `base`. */
interface Numbering {
  base: number;
  isMerged: boolean;
}

/** What the files of a set have said of themselves, in one reading. It keeps nothing of a file that has been closed. */
export class SetFacts implements TraceFacts {
  readonly format: string;
  readonly startUnixMs?: number;
  readonly hasTimes: boolean;
  readonly listening: Listening;
  readonly interfaces: ReadonlyMap<number, string>;
  readonly files: number;
  readonly breaks: number;
  readonly warnings: Warnings = new Warnings();
  unreadErrorDetail = 0;
  readonly #steps = new ClockSteps(this.warnings, () => {});
  readonly #open = new Map<MemberReading, Numbering>();
  readonly clock = {
    holes: [] as Hole[],
    hiddenMs: (afterSeq: number, untilSeq: number, since = -Infinity): number => {
      let hidden = this.#steps.hiddenMs(afterSeq, untilSeq, since);
      for (const [{ file, shift }, { base, isMerged }] of this.#open) {
        if (!file || untilSeq <= base) continue;
        hidden += file.clock.hiddenMs(isMerged ? 0 : afterSeq - base, untilSeq - base, since - shift);
      }
      return hidden;
    },
  };

  constructor(set: TraceSet, channel?: number) {
    this.format = set.format;
    this.startUnixMs = set.startUnixMs;
    this.hasTimes = set.hasTimes;
    this.listening = set.listeningOf(channel);
    this.interfaces = set.interfaces;
    this.files = set.members.length;
    this.breaks = set.members.filter(({ previous, joinsPrevious }) => previous && !joinsPrevious).length;
    for (const warning of set.warnings) this.warnings.addUrgent(warning);
  }

  begin(reading: MemberReading, numbering: Numbering): void {
    this.#open.set(reading, numbering);
  }

  /** `seq` is the number of the last frame that has been passed on. */
  end(reading: MemberReading, seq: number): void {
    const { file, shift, member: { name } } = reading;
    const { base, isMerged } = this.#open.get(reading)!;
    this.#open.delete(reading);
    if (!file) return;
    this.unreadErrorDetail += file.unreadErrorDetail;
    this.warnings.adopt(file.warnings, name);
    this.#steps.adopt(file.clock, shift, (first, last) => [base + first, isMerged ? seq : base + last]);
    for (const hole of file.clock.holes) {
      this.clock.holes.push({ ...hole, from: hole.from + shift, to: hole.to + shift, cause: `${name}: ${hole.cause}` });
    }
  }
}
