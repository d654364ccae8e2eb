import { Warnings } from "../../../common/warnings.ts";
import type { TraceOutput } from "../format.ts";

// An export by asammdf 8.1 set each FD frame's DataLength to its DLC code, and cut its bytes there. A frame with 12 for
// both is then the first half of 24 bytes. But python-can stores the length as the DLC, so there it is a whole frame.

/** What a file's DataLength holds. "unknown" until a frame shows it. */
export type LengthMeaning = "bytes" | "code" | "unknown";

/** The one code above 8 that is also a length. */
export const AMBIGUOUS_LENGTH = 12;

export function meaningShownBy(dlc: number, length: number): LengthMeaning {
  if (!(dlc > 8 && length > 8)) return "unknown";
  if (dlc !== length || length > 15) return "bytes";
  return length === AMBIGUOUS_LENGTH ? "unknown" : "code";
}

/** For a reading that only looks ahead for a frame that shows the meaning. */
export function discardingOutput(): TraceOutput {
  const ignore = (): void => {};
  return {
    emit: ignore,
    hole: ignore,
    lost: ignore,
    warnings: new Warnings(),
    hasTimes: true,
    statedListening: {},
    interfaces: new Map(),
    unreadErrorDetail: 0,
  };
}
