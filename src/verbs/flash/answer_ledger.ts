// A UDS answer repeats only the start of its request, so a late or a doubled one can pass for another request's.
// This keeps account of every answer that the ECU gives during a flash, also between requests.
import { ERROR, FrameEvent, keyOf, payloadLength, REMOTE, TX } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure, quote } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { isPending, isPositive } from "../../protocols/diagnostics/messages.ts";
import { answers, BUSY, echoLength, NEGATIVE_RESPONSE } from "../../protocols/diagnostics/services.ts";
import { beginsWith } from "../../protocols/firmware/records.ts";
import { messageStart } from "../../protocols/isotp/link.ts";
import { type Conversation, Refused } from "../diag/conversation.ts";

/** A frame that CAN or a gateway doubles follows the first well within this time. */
const DOUBLE_WITHIN_MS = 50;
const LOOK_EVERY_MS = 20;

/** A request, and how much hangs on its answer. */
export interface Question {
  request: Uint8Array;
  text: string;
  isOptional?: boolean;
  /** Its answer holds a result, and does not only accept the request. */
  hasResult?: boolean;
  /** That result says whether the image is good. */
  isCheck?: boolean;
  /** Throws if a positive answer, which came after it was given up on, reports a failure. */
  judgeLate?(start: Uint8Array): void;
}

interface Entry extends Question {
  endedAt: number;
  answer?: Uint8Array;
  /** It was given up on, and its answer may yet come. */
  isOutstanding: boolean;
  /** Its answer is the same as that of the check before, and so may be a double of that one. */
  isDoubtful: boolean;
}

export class AnswerLedger {
  /** Whether a check got an answer that nothing accounts for. */
  doubtsCheck = false;
  /** The last request of each subject, oldest first. */
  readonly #entries = new Map<string, Entry>();
  readonly #frame = new FrameEvent();
  #seen: number;
  /** Until then, the true answer to a doubtful check may still begin. */
  #doubtfulUntil = 0;

  constructor(readonly conversation: Conversation) {
    this.#seen = conversation.call.session.bus.ring.head;
  }

  /** Gives what `ask` does, unless that may be another request's answer, or the ECU has taken an earlier one back. */
  async account(question: Question, ask: () => Promise<Uint8Array | undefined>): Promise<Uint8Array | undefined> {
    const { request } = question;
    const subject = request.subarray(0, echoLength(request)).toHex();
    const earlier = this.#entries.get(subject);
    this.#judgeUnasked();
    if (earlier) await this.#letPass(earlier, question);
    const entry: Entry = { ...question, endedAt: 0, isOutstanding: false, isDoubtful: false };
    let failure: unknown;
    try {
      entry.answer = await ask();
    } catch (thrown) {
      if (!question.isOptional) throw thrown;
      failure = thrown;
      entry.isOutstanding = !(thrown instanceof Refused);
    }
    entry.endedAt = now();
    this.#entries.delete(subject);
    this.#entries.set(subject, entry);
    if (earlier) this.#noteDoubt(earlier, entry);
    const taken = failure instanceof Refused ? Uint8Array.of(NEGATIVE_RESPONSE, request[0], failure.nrc) : entry.answer;
    for (const start of withoutOwn(this.#newAnswers(), request, taken)) this.#judge(start);
    if (failure) throw failure;
    return entry.answer;
  }

  /** Waits until no check can get another answer in time, and throws if one does. */
  async settle(): Promise<void> {
    await this.#watchWhile(() => now() < this.#doubtfulUntil);
  }

  /** Waits for whatever may still come for `earlier`, whose answers look like those to `next`. */
  async #letPass(earlier: Entry, next: Question): Promise<void> {
    const quietAt = earlier.endedAt + DOUBLE_WITHIN_MS;
    if (next.isCheck && now() < quietAt) await this.#watchWhile(() => now() < quietAt);
    const isMereRepeat = !next.hasResult && next.request.toHex() === earlier.request.toHex();
    if (!earlier.isOutstanding || isMereRepeat) return;
    await this.#watchWhile(() => earlier.isOutstanding && now() < earlier.endedAt + this.conversation.link.timeoutMs);
    if (!earlier.isOutstanding) return;
    throw new Failure(
      "timeout",
      `The ECU has not answered ${quote(earlier.text)}. A late answer would pass for that of ${
        quote(next.text)
      }, which was therefore not sent.`,
      "Raise the ECU's timeout in the bench file, or take the unanswered line out of the recipe.",
    );
  }

  #noteDoubt(earlier: Entry, entry: Entry): void {
    const { timeoutMs } = this.conversation.link;
    const isSame = entry.answer !== undefined && entry.answer.toHex() === earlier.answer?.toHex();
    if (!entry.isCheck || !isSame || entry.endedAt > earlier.endedAt + timeoutMs) return;
    entry.isDoubtful = true;
    this.#doubtfulUntil = entry.endedAt + timeoutMs;
  }

  async #watchWhile(goesOn: () => boolean): Promise<void> {
    do {
      if (goesOn()) await this.conversation.pause(LOOK_EVERY_MS);
      // This makes the bus thread hand over the frames that it is still gathering.
      await this.conversation.call.session.bus.snapshot(true);
      this.#judgeUnasked();
    } while (goesOn());
  }

  #judgeUnasked(): void {
    for (const start of this.#newAnswers()) this.#judge(start);
  }

  /** `start` begins an answer that no request took for its own. */
  #judge(start: Uint8Array): void {
    const fitting = [...this.#entries.values()].filter(({ request }) => answers(request, start));
    const awaited = fitting.find(({ isOutstanding }) => isOutstanding);
    if (awaited) {
      awaited.isOutstanding = isPending(start);
      if (isPositive(start)) awaited.judgeLate?.(start);
      return;
    }
    const entry = fitting.at(-1);
    if (!entry || isHarmless(entry, start)) return;
    this.doubtsCheck ||= fitting.some(({ isCheck }) => isCheck);
    throw new Failure(
      "io_error",
      `The ECU gave a further answer, ${toHex(start.subarray(0, 8))}, after ${
        quote(entry.text)
      } had been taken as done. So that request may have failed.`,
      "Look for another tester or a second ECU on these IDs. {{message_read}} on them, with {{.count}}, shows the frames.",
      { reason: "inconclusive" },
    );
  }

  /** The start of each message that has come on the reply ID since the last look. */
  #newAnswers(): Uint8Array[] {
    const { call: { session: { bus: { ring } } }, link: { addressing, link } } = this.conversation;
    const frame = this.#frame;
    const starts: Uint8Array[] = [];
    const { head } = ring;
    for (let seq = Math.max(this.#seen + 1, ring.tail); seq <= head; seq++) {
      if (!ring.read(seq, frame) || frame.flags & (TX | ERROR | REMOTE) || keyOf(frame) !== addressing.reply) continue;
      const start = messageStart(link, frame.data.subarray(0, payloadLength(frame)));
      if (start) starts.push(start.slice());
    }
    this.#seen = head;
    return starts;
  }
}

/** Leaves out the answer that a request has taken, and the "pending" and "busy" that led up to it. */
function withoutOwn(starts: Uint8Array[], request: Uint8Array, taken?: Uint8Array): Uint8Array[] {
  const takenAt = taken ? starts.findIndex((start) => beginsWith(taken, start.subarray(0, taken.length))) : -1;
  const ledUp = (start: Uint8Array, index: number): boolean =>
    (takenAt < 0 || index < takenAt) && answers(request, start) && !isPositive(start) &&
    (isPending(start) || start[2] === BUSY);
  return starts.filter((start, index) => index !== takenAt && !ledUp(start, index));
}

/** A mere double must not cost a flash, and an application and its bootloader may both accept one request. */
function isHarmless({ hasResult, isOptional, isDoubtful, answer }: Entry, start: Uint8Array): boolean {
  if (!hasResult) return isPositive(start) || isPending(start) || isOptional === true;
  if (!answer) return !isPositive(start);
  return !isDoubtful && beginsWith(answer, start);
}
