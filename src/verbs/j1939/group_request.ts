import { FAST, type Frame, FrameEvent, type FrameKey, keyOf, REMOTE } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { ACKNOWLEDGEMENT, ACKNOWLEDGEMENTS, ADDRESS_CLAIMED } from "../../protocols/j1939/groups.ts";
import { destinationOf, GLOBAL_ADDRESS, hasPgn, type Route, sourceAddress } from "../../protocols/j1939/identifier.ts";
import { Reassembler } from "../../protocols/j1939/reassembler.ts";
import { MAX_OPEN_BYTES } from "../../protocols/j1939/transport_joiner.ts";
import { TransportReceiver } from "../../protocols/j1939/receiver.ts";
import { holeOf, isTransport } from "../../protocols/j1939/transfer.ts";
import { numberAt } from "../../protocols/j1939/transport.ts";
import { Exchange, type ExchangeCall } from "../../session/exchange.ts";
import type { Purpose } from "../../session/transmit_gate.ts";

/** How long past the timeout a transfer that is under way is followed: the longest BAM at its slowest. */
const MAX_OVERTIME_MS = 60_000;
const MAX_RESPONSES = 1024;

export interface GroupPlan {
  purpose: Purpose;
  /** The group that is asked for, from us to whoever is asked. */
  route: Route;
  timeoutMs: number;
}

/** One request for a parameter group. It keeps each node's first answer, and is the receiver of RTS/CTS. */
export class GroupRequest extends Exchange {
  readonly responses = new Map<number | string, FrameEvent>();
  readonly acknowledgements = new Map<number, { positive: boolean; text: string }>();
  readonly problems = new Set<string>();
  /** Why a node that offered a long answer was not cleared to send it. */
  refusal?: Failure;
  readonly #reassembler: Reassembler;
  readonly #receiver: TransportReceiver;

  constructor(call: ExchangeCall, readonly plan: GroupPlan) {
    super(call, plan.purpose);
    const { session } = call;
    this.#reassembler = new Reassembler({
      isFast: session.catalog.isFast,
      losses: session.bus.holes,
      onBroken: (broken) => this.#isAnswer(broken.key) && this.problems.add(holeOf(broken).cause),
    });
    const { pgn, source } = plan.route;
    this.#receiver = new TransportReceiver(
      source,
      (offered, from, bytes) => offered === pgn && this.#isAsked(from) && bytes <= MAX_OPEN_BYTES,
    );
  }

  /** Collects the one node's answer, or all that begin in time. */
  async receive(sentAt: number): Promise<void> {
    const { route: { destination }, timeoutMs } = this.plan;
    const covers = (key: FrameKey): boolean =>
      this.#isForUs(key) && (isTransport(key) || hasPgn(key, ACKNOWLEDGEMENT)) || this.#isAnswer(key);
    while (!this.responses.has(destination) && !this.#isAnsweredByAcknowledgement) {
      const openUntil = this.#reassembler.openUntil((key) =>
        this.#isAnswer(key) && !this.responses.has(sourceAddress(key))
      );
      const frame = await this.next(
        covers,
        Math.min(Math.max(sentAt + timeoutMs, openUntil), sentAt + timeoutMs + MAX_OVERTIME_MS),
      );
      if (!frame) break;
      this.#note(frame);
      await this.#answer(this.#receiver.answer(frame));
    }
    if (!this.responses.has(destination)) this.#reassembler.expire(now() + 1);
    for (const frame of this.#receiver.abortFrames()) await this.#answer(frame);
  }

  /** Only a request to erase has no data to wait for. */
  get #isAnsweredByAcknowledgement(): boolean {
    const answer = this.acknowledgements.get(this.plan.route.destination);
    return answer !== undefined && (!answer.positive || this.purpose.lifts !== undefined);
  }

  #isAsked(address: number): boolean {
    return [address, GLOBAL_ADDRESS].includes(this.plan.route.destination);
  }

  #isForUs(key: FrameKey): boolean {
    return this.#isAsked(sourceAddress(key)) && [this.plan.route.source, GLOBAL_ADDRESS].includes(destinationOf(key));
  }

  #isAnswer(key: FrameKey): boolean {
    return hasPgn(key, this.plan.route.pgn) && this.#isForUs(key);
  }

  #note(frame: FrameEvent): void {
    const { data, len } = frame;
    const { pgn, source } = this.plan.route;
    const message = this.#reassembler.take(frame) ?? (frame.flags & (FAST | REMOTE) ? undefined : frame);
    const from = sourceAddress(frame.id);
    if (message && this.#isAnswer(keyOf(message))) {
      // Several nodes may claim one address, or none.
      const node = pgn === ADDRESS_CLAIMED ? data.subarray(0, len).toHex() : from;
      if (!this.responses.has(node) && this.responses.size < MAX_RESPONSES) {
        this.responses.set(node, new FrameEvent().copy(message));
      }
    } else if (hasPgn(keyOf(frame), ACKNOWLEDGEMENT) && len === 8 && numberAt(data, 5, 3) === pgn) {
      // Older nodes leave out whom they acknowledge.
      if (data[4] !== source && data[4] !== GLOBAL_ADDRESS) return;
      this.acknowledgements.set(from, {
        positive: data[0] === 0,
        text: ACKNOWLEDGEMENTS[data[0]] ?? `control byte ${data[0]}`,
      });
    }
  }

  /** The answer to a node goes on an ID of its own, which the policy may refuse. */
  async #answer(frame?: Frame): Promise<void> {
    const refusal = frame && await this.transmitFollowUp(frame);
    if (!refusal) return;
    this.refusal = refusal;
    this.problems.add(`A node offered a long answer, but could not be cleared to send it: ${refusal.message}`);
  }
}
