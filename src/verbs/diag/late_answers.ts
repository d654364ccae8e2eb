// A poll gives up its turn before its timeout has passed. What answers it in the rest of that time is overheard here.
import { LiveSource } from "../../bus/live_source.ts";
import { type FrameKey, keyOf } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { disturbs } from "../../protocols/diagnostics/addressing.ts";
import { isPending, isPositive } from "../../protocols/diagnostics/messages.ts";
import { answers, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import { IsoTpStream } from "../../protocols/isotp/stream.ts";
import type { DiagExchange } from "./diag_exchange.ts";

/** A request's service is among this many first bytes of its first frame, whatever its addressing. */
const HEADER_BYTES = 4;

/**
 * Adds the late answers to an exchange that has ended, and calls `onChange` after each, with the ECU if there is one.
 * It sends nothing. `until` may come to give an earlier time.
 */
export async function overhearLateAnswers(
  exchange: DiagExchange,
  signal: AbortSignal,
  until: () => number,
  onChange: (key?: FrameKey) => void,
): Promise<void> {
  const { session, sentAt, sentSeq, failures, plan: { request, addressing, link, timeoutMs } } = exchange;
  const source = new LiveSource(session.bus, session.latest, signal);
  const end = (): number => Math.min(sentAt + timeoutMs, until());
  /** Another request of the same service has been made, so a refusal may be that one's. */
  let hasRival = false;
  const isOurs = (message: Uint8Array): boolean =>
    answers(request, message) && (!hasRival || isPositive(message) && !suppressesResponse(request));
  const lose = (key: FrameKey): void => {
    failures.set(key, new Failure("timeout", "Its answer came late, and not whole."));
    onChange(key);
  };
  const streamOf = (key: FrameKey): IsoTpStream =>
    new IsoTpStream({
      // No flow control will ask for the rest.
      onBegun: ({ open }) => !hasRival && isOurs(open!.head!) && lose(key),
      onBroken: (_, { head }) => (head ? isOurs(head) : !hasRival) && lose(key),
      onMessage(_, message, __, { time }): void {
        if (!isOurs(message)) return;
        if (!isPending(message)) exchange.answers.push({ key, message, elapsedMs: time - sentAt });
        onChange(key);
      },
    }, link.rxAddress);
  const streams = new Map<FrameKey, IsoTpStream>();
  const scan = {
    after: sentSeq,
    includeTx: true,
    covers: (key: FrameKey): boolean => addressing.isReply(key) || disturbs(key, addressing),
    get to(): number {
      return end();
    },
  };
  await source.scan(scan, (frame) => {
    const key = keyOf(frame);
    if (!addressing.isReply(key)) {
      hasRival ||= frame.data.subarray(0, Math.min(frame.len, HEADER_BYTES)).includes(request[0]);
      return;
    }
    const isDone = failures.has(key) || exchange.answers.some((answer) => answer.key === key);
    if (isDone || frame.data[0] !== (link.rxAddress ?? frame.data[0])) return;
    streams.getOrInsertComputed(key, streamOf).take(frame);
  });
  if (exchange.blindSpot || !source.holes.any(sentAt, end())) return;
  exchange.blindSpot = "Frames were lost before the request's timeout had passed";
  onChange();
}
