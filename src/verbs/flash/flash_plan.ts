import { arbId, type FrameKey } from "../../can/frame.ts";
import { shorten } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Output } from "../../contract/registry.ts";
import type { FlashStep } from "../../protocols/firmware/flash_steps.ts";
import { addressText } from "../../protocols/firmware/image.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import type { KeyProgram } from "../diag/key_program.ts";
import { DEFAULT_BUDGET, sizeOf } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import type { FlashLink } from "./flash_link.ts";
import type { PreparedFlash } from "./preparation.ts";

const MAX_STEP_TEXT = 200;
/** Characters of a reply that are kept for an error and warnings. */
const RESERVED = 4000;

type Result = Output<"diag_flash">;

/** All that a flash will do. */
export interface FlashPlan extends PreparedFlash, FlashLink {
  path: string;
  /** The identities that it sends on. */
  keys: FrameKey[];
  keyProgram?: KeyProgram;
  purpose: Purpose;
  warnings: string[];
}

export function stepName({ phase, text }: FlashStep): string {
  return `${phase}: ${shorten(text, MAX_STEP_TEXT)}`;
}

/** The image and its steps. `elapsed` has the time of each step that was begun, of which the last may have failed. */
export function flashResult(plan: FlashPlan, elapsed: number[] = [], hasFailed = false): Result {
  const { bytes, sha256, keepAliveMs, keepsAllAlive, functional, link } = plan;
  const segments = plan.segments.map(({ address, size }) => ({ address: addressText(address), size }));
  const failedAt = hasFailed ? elapsed.length - 1 : -1;
  const all = plan.steps.map(({ phase, text }, index) => ({
    phase,
    text: shorten(text, MAX_STEP_TEXT),
    ok: index < elapsed.length ? index !== failedAt : undefined,
    elapsed_ms: elapsed[index],
  }));
  const steps = fitting(all, failedAt, DEFAULT_BUDGET - RESERVED - sizeOf(segments));
  const keptAliveOn = arbId((keepsAllAlive ? functional! : link.addressing).request);
  return {
    flashed: false,
    bytes,
    bytes_written: 0,
    segments,
    sha256,
    duration_ms: 0,
    steps,
    steps_omitted: all.length - steps.length || undefined,
    keep_alive: keepAliveMs ? `${keptAliveOn} every ${formatDuration(keepAliveMs)}` : undefined,
    warnings: someWarnings(...plan.warnings),
  };
}

/** An image of many segments has too many steps for a reply. Those in the middle of each phase are then left out. */
function fitting(steps: Result["steps"], failedAt: number, room: number): Result["steps"] {
  let kept = steps;
  for (let reach = 256; sizeOf(kept) > room && reach > 0; reach >>= 1) {
    kept = steps.filter(({ phase }, index) =>
      index === failedAt || steps[index - reach]?.phase !== phase || steps[index + reach]?.phase !== phase
    );
  }
  return kept;
}
