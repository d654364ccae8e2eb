import type { Habits, MessageWatch } from "./message_watch.ts";
import { absencesOf } from "./presence.ts";
import type { JudgedScene } from "./scene.ts";

/** A rule that more than this share of the baseline's own frames break is not one to hold another run to. */
const MOST_BROKEN_SHARE = 0.01;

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
