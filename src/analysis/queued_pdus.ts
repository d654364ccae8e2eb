import { FrameEvent, payloadLength } from "../can/frame.ts";
import { earlierPayloads } from "../dbc/container.ts";
import { belongsTo, inputsOf, type MessageStream, type Operand } from "./operand.ts";

const NONE: FrameEvent[] = [];

/** A container may hold a queued PDU several times, and a signal is read from the last copy. This finds the others. */
export class QueuedPdus {
  readonly #feeds: [MessageStream, ids: number[]][];

  /** Nothing if no operand is read from a container. */
  static of(operands: Operand[]): QueuedPdus | undefined {
    const contained = operands.flatMap(inputsOf).filter(({ signal }) => signal.pdu);
    return contained.length > 0 ? new QueuedPdus(contained) : undefined;
  }

  private constructor(operands: Operand[]) {
    this.#feeds = [...Map.groupBy(operands, ({ feed }) => feed)]
      .map(([feed, own]) => [feed, [...new Set(own.map(({ signal }) => signal.pdu!.id))]]);
  }

  /** Frames from which the operands read the earlier copies, oldest first. Their bytes are not for showing. */
  earlierIn(frame: FrameEvent): FrameEvent[] {
    const [feed, ids] = this.#feeds.find(([feed]) => belongsTo(frame, feed)) ?? [];
    const payloads = feed && earlierPayloads(feed.message!.container!, ids!, frame.data, payloadLength(frame));
    if (!payloads?.length) return NONE;
    return payloads.map((payload) => {
      const copy = new FrameEvent().copy(frame);
      copy.data.set(payload);
      return copy;
    });
  }
}

export function describeUnreadCopies(frames: number, what: string): string | undefined {
  return frames > 0 ? `${frames} frames hold a PDU several times, and ${what} only its last copy.` : undefined;
}
