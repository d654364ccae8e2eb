import { EXTENDED, type FrameKey } from "../can/frame.ts";
import type { Cursor, Scan } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import { Reassembler, type ReassemblyOptions } from "./j1939/reassembler.ts";
import { type Broken, holeOf, isTransport } from "./j1939/transfer.ts";

// The one place where a frame source meets the protocols that spread a message over several frames.

export interface JoinedOptions extends Omit<ReassemblyOptions, "onBroken"> {
  /** Hears of each transfer that never came whole, if it is of a message that the scan asks for. */
  onHole(hole: Hole): void;
}

/** Whether the frames of an identity may be parts of the messages that a scan asks for. */
export function partsOf({ covers }: Scan): (key: FrameKey) => boolean {
  return (key) => covers(key) || isTransport(key);
}

/** Shows each of `frames`, and after it the message that it completes. Those must include all of `partsOf(scan)`. */
export function joinedCursor(frames: Cursor, scan: Scan, options: JoinedOptions): Cursor {
  const onBroken = (broken: Broken): void => {
    if (scan.covers(broken.key)) options.onHole(holeOf(broken));
  };
  return async (visit) => {
    const reassembler = new Reassembler({ ...options, onBroken });
    const reach = await frames((frame) => {
      if (!(frame.flags & EXTENDED)) return visit(frame);
      const whole = reassembler.take(frame);
      return visit(frame) || whole !== undefined && visit(whole);
    });
    // After an answer, the packets that were not looked at are not missing.
    if (reach.isAnswered) return reach;
    reassembler.expire(reach.time);
    if (reach.isEnd) reassembler.unfinished().forEach(onBroken);
    return reach;
  };
}
