import { FAST, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import { fastPacketCount, MAX_FAST_BYTES, packetIndex } from "./fast_packet.ts";
import { withoutPriority } from "./identifier.ts";
import { type Broken, type JoinOptions, WholeMessage } from "./transfer.ts";
import { PACKET_BYTES, PACKET_TIMEOUT_MS } from "./transport.ts";

const MAX_SENDERS = 4096;
/** A controller with several transmit mailboxes swaps packets that are this close. A later one is of another message. */
const SWAP_MS = 20;
const OUT_OF_TURN = "had a packet missing or out of turn";

/** A message of which some packets have come. */
interface Assembly {
  key: FrameKey;
  channel: number;
  /** The three bits that tell it from the sender's message before. */
  sequence: number;
  /** Whether they do so. If not, packets that come before the first may be left over from that one. */
  isDistinct: boolean;
  /** The length, and then the payload. */
  bytes: Uint8Array;
  /** A bit for each packet. */
  seen: number;
  /** The first place in `bytes` that a short packet left empty. */
  filledTo: number;
  firstSeq: number;
  startedAt: number;
  lastAt: number;
  /** Whether the sender has begun its next message. */
  isOvertaken: boolean;
}

/** One PGN from one address. */
interface Sender {
  /** Oldest first. A message's last packet can be swapped with the first of the next, so there may be two. */
  open: Assembly[];
  lastSequence?: number;
  /** When its last broken message ended. */
  brokenAt: number;
}

/** Joins NMEA 2000 fast packets by their sequence and index, in whatever order they come. */
export class FastPacketJoiner {
  readonly #senders = new Map<number, Sender>();
  readonly #whole = new WholeMessage();

  constructor(readonly options: JoinOptions, readonly report: (broken: Broken) => void) {}

  /** Marks the frame `FAST`, and gives the message that it completes. */
  take(frame: FrameEvent): FrameEvent | undefined {
    frame.flags |= FAST;
    const { data, len, time } = frame;
    const sender = this.#senderOf(frame);
    this.#expire(sender, time);
    const index = len > 0 ? packetIndex(data[0]) : 1;
    let assembly = sender.open.find(({ sequence }) => sequence === data[0] >> 5);
    if (assembly && (assembly.seen & 1 << index || index === 0 && !assembly.isDistinct)) {
      this.#break(sender, assembly, time, OUT_OF_TURN);
      assembly = undefined;
    }
    assembly ??= this.#begin(sender, frame);
    const at = index * PACKET_BYTES;
    for (let byte = 1; byte < len; byte++) assembly.bytes[at + byte - 1] = data[byte];
    if (len < 8) assembly.filledTo = Math.min(assembly.filledTo, at + len - 1);
    assembly.seen |= 1 << index;
    assembly.lastAt = time;
    return assembly.seen & 1 ? this.#complete(sender, assembly, frame) : undefined;
  }

  expire(time: number): void {
    for (const sender of this.#senders.values()) this.#expire(sender, time);
  }

  /** The messages that are still being joined, and when each would time out. */
  get open(): { key: FrameKey; channel: number; startedAt: number; deadline: number }[] {
    return [...this.#senders.values()].flatMap((sender) => sender.open.filter((one) => !this.#isLeftover(sender, one)))
      .map((assembly) => ({ ...assembly, deadline: deadlineOf(assembly) }));
  }

  #senderOf(frame: FrameEvent): Sender {
    const slot = withoutPriority(keyOf(frame)) + frame.channel * 2 ** 30;
    let sender = this.#senders.get(slot);
    if (sender) return sender;
    if (this.#senders.size >= MAX_SENDERS) {
      const [[oldestSlot, oldest]] = this.#senders;
      this.#breakAll(oldest, oldest.open.length, frame.time, "was past the limit of what is kept");
      this.#senders.delete(oldestSlot);
    }
    this.#senders.set(slot, sender = { open: [], brokenAt: -Infinity });
    return sender;
  }

  #begin(sender: Sender, frame: FrameEvent): Assembly {
    const { channel, seq, time, data } = frame;
    this.#breakAll(sender, sender.open.length - 1, time, OUT_OF_TURN);
    for (const earlier of sender.open) earlier.isOvertaken = true;
    const sequence = data[0] >> 5;
    const assembly = {
      key: keyOf(frame),
      channel,
      sequence,
      isDistinct: sequence !== sender.lastSequence,
      bytes: new Uint8Array(1 + MAX_FAST_BYTES),
      seen: 0,
      filledTo: Infinity,
      firstSeq: seq,
      startedAt: time,
      lastAt: time,
      isOvertaken: false,
    };
    sender.lastSequence = sequence;
    sender.open.push(assembly);
    return assembly;
  }

  /** For an assembly that has its first packet, and so its length. */
  #complete(sender: Sender, assembly: Assembly, frame: FrameEvent): FrameEvent | undefined {
    const { key, bytes, seen, firstSeq, startedAt } = assembly;
    const length = bytes[0];
    const parts = fastPacketCount(length);
    const all = 2 ** parts - 1;
    if (seen >>> 0 < all && length <= MAX_FAST_BYTES) return undefined;
    let fault: string | undefined;
    if (length > MAX_FAST_BYTES) fault = "announced more than fast packets hold";
    else if (seen >>> 0 !== all) fault = OUT_OF_TURN;
    else if (assembly.filledTo <= length) fault = "had a packet that was too short";
    else if (parts > 1 && this.options.losses?.any(startedAt, frame.time)) fault = "ran across a loss of frames";
    if (fault) {
      this.#break(sender, assembly, frame.time, fault);
      return undefined;
    }
    // An earlier message that came whole after this one would pass for the latest.
    this.#breakAll(sender, sender.open.indexOf(assembly), frame.time, OUT_OF_TURN);
    sender.open.shift();
    sender.brokenAt = -Infinity;
    return this.#whole.endingIn(frame, { key, data: bytes.subarray(1, 1 + length), firstSeq, parts });
  }

  #expire(sender: Sender, time: number): void {
    for (let index = sender.open.length - 1; index >= 0; index--) {
      const assembly = sender.open[index];
      const deadline = deadlineOf(assembly);
      if (time > deadline) this.#break(sender, assembly, deadline, isInTurn(assembly) ? "timed out" : OUT_OF_TURN);
    }
  }

  /** Gives up on the sender's oldest `count`. */
  #breakAll(sender: Sender, count: number, time: number, cause: string): void {
    for (let left = count; left > 0; left--) this.#break(sender, sender.open[0], time, cause);
  }

  #break(sender: Sender, assembly: Assembly, time: number, cause: string): void {
    sender.open.splice(sender.open.indexOf(assembly), 1);
    if (this.#isLeftover(sender, assembly)) return;
    sender.brokenAt = time;
    const { key, channel, startedAt, seen } = assembly;
    this.report({ key, channel, from: startedAt, to: time, cause: seen & 1 ? cause : "lacked its first packet" });
  }

  /** Whether these are the rest of a message that began before the recording, or that is already known to be broken. */
  #isLeftover({ brokenAt }: Sender, { seen, isDistinct, startedAt }: Assembly): boolean {
    const explainedAt = Math.max(this.options.since?.() ?? Infinity, isDistinct ? -Infinity : brokenAt);
    return !(seen & 1) && startedAt <= explainedAt + PACKET_TIMEOUT_MS;
  }
}

/** Whether its packets are the first ones, without a gap, and no later message has begun. */
function isInTurn({ seen, isOvertaken }: Assembly): boolean {
  return (seen & seen + 1) === 0 && !isOvertaken;
}

function deadlineOf(assembly: Assembly): number {
  return assembly.lastAt + (isInTurn(assembly) ? PACKET_TIMEOUT_MS : SWAP_MS);
}
