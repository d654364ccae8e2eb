import type { LatestIndex } from "../../bus/latest_index.ts";
import { arbId, type FrameKey } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { formatDuration } from "../../common/units.ts";

/** Another node counts as sending an ID until it has been silent for this long, or for three of its cycles. */
const RIVAL_SILENCE_MS = 2000;

/** A sentence, if another node is sending on the identity. */
export function rivalWarning(latest: LatestIndex, key: FrameKey): string | undefined {
  const track = latest.get(key)?.rx;
  const ageMs = now() - (track?.latest.time ?? -Infinity);
  if (ageMs > Math.max(RIVAL_SILENCE_MS, 3 * (track?.stats.cycleMs ?? 0))) return undefined;
  const age = formatDuration(Math.max(0, Math.round(ageMs)));
  return `Another node is transmitting ${arbId(key)} (last seen ${age} ago). ` +
    "Receivers will get both, and the frames can collide.";
}
