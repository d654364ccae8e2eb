import { busKeyOf, EXTENDED, type FrameKey } from "../can/frame.ts";
import type { Cursor, Scan, Visit } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import { topicOf } from "../can/topic.ts";
import { DiagnosticListener, type ListenerOptions, type Unread } from "./diagnostics/listening/listener.ts";
import { Reassembler, type ReassemblyOptions } from "./j1939/reassembler.ts";
import { type Broken, holeOf, isTransport } from "./j1939/transfer.ts";

// The one place where a frame source meets the protocols that spread a message over several frames.

export interface JoinedOptions extends Omit<ReassemblyOptions, "onBroken">, Pick<ListenerOptions, "links" | "answers"> {
  /**
   * Hears of each transfer that never came whole, if it is of a message that the scan asks for; and of each answer
   * that came whole, but whose identifiers cannot be told apart or are not as described.
   */
  onHole(hole: Hole, isBroken: boolean): void;
}

/** Whether the frames of an identity may be parts of the messages that a scan asks for. */
export function partsOf({ covers, diagnostics }: Scan, mayBeIsoTp: (key: FrameKey) => boolean): Scan["covers"] {
  if (!diagnostics) return (key) => covers(key) || isTransport(key);
  const named = new Set(diagnostics.map(({ key }) => key));
  return (key) => covers(key) || isTransport(key) || named.has(key) || mayBeIsoTp(key);
}

/** Shows each of `frames`, and after it the messages that it completes. Those must include all of `partsOf(scan)`. */
export function joinedCursor(frames: Cursor, scan: Scan, options: JoinedOptions): Cursor {
  const onBroken = (broken: Broken): void => {
    if (scan.covers(broken.key)) options.onHole(holeOf(broken), true);
  };
  const onUnread = (unread: Unread): void => {
    if (unread.isBroken) scan.onBrokenMessage?.(unread.key, unread.hole);
    if (!concerns(scan, unread)) return;
    scan.onUnreadAnswer?.(unread.key, unread.hole, unread.isBroken);
    options.onHole(unread.hole, unread.isBroken);
  };
  return async (visit) => {
    const reassembler = new Reassembler({ ...options, onBroken });
    const listener = scan.diagnostics && new DiagnosticListener({ ...options, named: scan.diagnostics, onUnread });
    const join: Visit = (frame) => {
      const whole = frame.flags & EXTENDED ? reassembler.take(frame) : undefined;
      const messages = listener?.take(frame);
      if (visit(frame) || whole !== undefined && visit(whole)) return true;
      return messages !== undefined && messages.length > 0 && messages.some(visit);
    };
    // Nearly every frame takes the first branch, which is kept small so that V8 inlines the visitor.
    const reach = await frames((frame) => {
      const isNoPart = listener ? listener.ignores(frame) : !(frame.flags & EXTENDED);
      return isNoPart ? visit(frame) : join(frame);
    });
    // After an answer, the packets that were not looked at are not missing.
    if (reach.isAnswered) return reach;
    reassembler.expire(reach.time);
    listener?.expire(reach.time);
    if (reach.isEnd) {
      reassembler.unfinished().forEach(onBroken);
      listener?.end();
    }
    return reach;
  };
}

function concerns({ covers, diagnostics = [] }: Scan, { key, subjects, isBroken }: Unread): boolean {
  if (subjects?.some(covers)) return true;
  if (covers(key)) return isBroken;
  if (subjects) return false;
  const { address } = topicOf(key);
  return diagnostics.some((sender) =>
    (sender.key === undefined || sender.key === busKeyOf(key)) && (sender.address ?? address) === address
  );
}
