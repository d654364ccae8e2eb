import type { Beat } from "./beat.ts";
import type { ChecksumRule } from "./checksum_watch.ts";
import type { CounterRule } from "./counter_watch.ts";
import type { MessageWatch } from "./message_watch.ts";
import { absencesOf } from "./presence.ts";
import type { JudgedScene } from "./scene.ts";

/** A rule that more than this share of the baseline's own frames break is not one to hold another run to. */
const MOST_BROKEN_SHARE = 0.01;

/** What a good run proves of a message. Another run is held to it, even if its own frames would teach nothing. */
export interface Habits {
  /** Only if the message kept it from the first moment to the last, or nearly. */
  beat?: Beat;
  /** Of a cyclic message: for how long it was away at the start and at the end, or 0. */
  absences?: { before: number; after: number };
  counters: CounterRule[];
  checksum?: ChecksumRule;
}

export function habitsOf(watch: MessageWatch, scene: JudgedScene): Habits {
  const { learned, timing, counters, checksum, stats } = watch;
  const absences = learned && absencesOf(watch, scene);
  const isRare = (frames: number): boolean => frames <= MOST_BROKEN_SHARE * stats.count;
  const isLasting = absences && absences.before + absences.after < stats.lastMs - stats.firstMs;
  const hasChecksum = checksum?.rule.standing === "proved" && isRare(checksum.wrong.frames);
  return {
    beat: isLasting && !scene.isLossy && isRare(timing!.missingFrames) ? learned : undefined,
    absences,
    counters: counters.filter(({ rule, repeats, jumps }) =>
      rule.standing === "proved" && isRare(repeats.frames + jumps.frames)
    ).map(({ rule }) => ({ ...rule, standing: "baseline" })),
    checksum: hasChecksum ? { ...checksum.rule, standing: "baseline" } : undefined,
  };
}
