// Messages that should come evenly, and keep their cycle only on average. Either the sender or the recorder bunches them.
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { LEAST_DROPOUT_MS } from "../cycle_time.ts";
import type { Beat } from "./beat.ts";
import type { Finding } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, type Scene } from "./scene.ts";

/** How many times as long as the recorder can account for a message's frames must be held back. */
const BEYOND_RECORDER = 2;

export function judgeBursts({ survey }: Scene): { findings: Finding[]; doubts: string[] } {
  const cyclic = survey.watches.filter(({ learned }) => learned);
  const findings: Finding[] = [];
  const undecided: string[] = [];
  for (const watch of cyclic.filter(isBunched)) {
    const beat = watch.learned!;
    // A recorder's batches are no further apart than the frames of any message that it recorded meanwhile.
    const [witness] = cyclic.filter((other) => other !== watch && isBeside(other, watch))
      .sort((a, b) => longestGap(a.learned!) - longestGap(b.learned!));
    if (witness && longestGap(beat) > BEYOND_RECORDER * longestGap(witness.learned!)) {
      findings.push(burstFinding(watch, witness));
    } else if (beat.jitterMs > LEAST_DROPOUT_MS) undecided.push(watch.label);
  }
  const doubt = `Frames come in bursts, which may be the sender's doing or the recorder's: ${listSome(undecided, 5)}.`;
  return { findings, doubts: undecided.length > 0 ? [doubt] : [] };
}

function longestGap({ periodMs, jitterMs }: Beat): number {
  return periodMs + jitterMs;
}

/** Whether whole cycles pass without a frame, where its database or the baseline has it come evenly. */
function isBunched({ learned, isOffCycle, subject: { isWanted, definition, usual } }: MessageWatch): boolean {
  const { isBatched, periodMs, jitterMs } = learned!;
  const isEven = !!definition?.cycleMs || usual?.beat !== undefined && jitterMs > 2 * usual.beat.jitterMs;
  return isWanted && isEven && !!isBatched && !isOffCycle && jitterMs > periodMs;
}

/** Whether the other message came during most of this one's time. */
function isBeside({ stats: other }: MessageWatch, { stats }: MessageWatch): boolean {
  const sharedMs = Math.min(other.lastMs, stats.lastMs) - Math.max(other.firstMs, stats.firstMs);
  return sharedMs > (stats.lastMs - stats.firstMs) / 2;
}

function burstFinding(watch: MessageWatch, witness: MessageWatch): Finding {
  const { stats: { firstMs: from, lastMs: to, count, maxGapMs = 0, maxGapAt }, label } = watch;
  const { periodMs, jitterMs } = watch.learned!;
  return {
    kind: "rate",
    isFault: true,
    ...about(watch),
    from,
    to,
    example: { from: maxGapAt, to: maxGapAt + maxGapMs },
    count,
    size: jitterMs,
    weight: 0.7,
    identity: "bursts",
    text: `${label} comes every ${formatDuration(periodMs)} only on average, in bursts with pauses of up to ${
      formatDuration(maxGapMs)
    }. The recorder is not the cause, since ${witness.label} keeps coming meanwhile.`,
  };
}
