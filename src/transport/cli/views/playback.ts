import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { phrase, plural } from "../layout.ts";

export function playLines(
  { frames, duration_s, arb_ids, arb_ids_omitted, dry_run, idle, playback }: Output<"trace_play">,
): string[] {
  if (playback) return [`${idle ? "The last playback was" : "Ended"} ${playbackText(playback)}`];
  if (frames === 0) return [];
  return [
    `${dry_run ? "Dry run: would play" : "Playing"} ${plural(frames, "frame")} over ${
      formatDuration(duration_s * 1000)
    }, on:`,
    `  ${phrase([...arb_ids, arb_ids_omitted && `and ${arb_ids_omitted} more`], " ")}`,
  ];
}

export function playbackText(playback: NonNullable<Output<"status">["playback"]>): string {
  const { path, sent, late, done, failed, unsent, paused_ms, error } = playback;
  const counts = phrase([
    done ? "done" : "playing",
    `${sent} sent`,
    `${late} late`,
    failed && `${failed} FAILED`,
    unsent && `${unsent} not sent`,
    paused_ms && `held up for ${formatDuration(paused_ms)}`,
  ]);
  return phrase([`${path} (${counts})`, error], " ");
}
