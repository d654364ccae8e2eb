// Finds the request that an overheard response answers. One vehicle mixes several rules for IDs, so pairs are learnt.
import { type DiagnosticRequest, type FrameKey, idOf } from "../../../can/frame.ts";
import { keyOfTopic } from "../../../can/topic.ts";
import { conventionalReply, isConventionalReply, isFunctional } from "../addressing.ts";
import { isPending } from "../messages.ts";
import { answers } from "../services.ts";
import type { Stream } from "./link.ts";

/** How soon an answer must begin, for two IDs to be taken for a pair. */
const PAIRING_MS = 1000;
/** How soon it must on a known pair, counted from the request or from "response pending". ECUs may take 5 s. */
const ANSWER_MS = 6000;
const MAX_REQUESTS = 64;
/** How far from its request ID makers put an ECU's reply ID. */
const USUAL_OFFSETS = [8, 0x20, 0x40, 0x6a, 0x400, -0x280, 0x20000];

/** How well a response's ID fits a request's, from the worst. */
const FITS = { none: 0, answeredElsewhere: 1, unanswered: 2, usualOffset: 3, known: 4 };

export interface OpenRequest {
  stream: Stream;
  request: DiagnosticRequest;
  /** When it ended, or was last said to be pending. */
  heardAt: number;
  answeredBy: Stream[];
}

/** The latest request of each stream and service. */
export class OpenRequests {
  /** Oldest first. */
  readonly #requests: OpenRequest[] = [];

  add(stream: Stream, message: Uint8Array, seq: number, time: number): void {
    const requests = this.#requests;
    const earlier = requests.findLastIndex((one) => one.stream === stream && one.request.message[0] === message[0]);
    if (earlier >= 0 || requests.length >= MAX_REQUESTS) requests.splice(Math.max(0, earlier), 1);
    const request = { key: keyOfTopic(stream.link.key, stream.topic), seq, message };
    requests.push({ stream, request, heardAt: time, answeredBy: [] });
  }

  /** The request that best fits a response which began at `time`; of equals, the latest. */
  find(stream: Stream, response: Uint8Array, time: number): OpenRequest | undefined {
    let best: OpenRequest | undefined;
    let bestFit = FITS.none;
    for (let index = this.#requests.length - 1; index >= 0 && bestFit < FITS.known; index--) {
      const open = this.#requests[index];
      const fit = fitOf(open, stream);
      const isInTime = Math.abs(time - open.heardAt) <= (fit === FITS.known ? ANSWER_MS : PAIRING_MS);
      if (fit <= bestFit || !isInTime || !answers(open.request.message, response)) continue;
      best = open;
      bestFit = fit;
    }
    return best;
  }

  /** A request that this stream has yet to answer, if a standard, a habit of makers or the past makes them a pair. */
  awaiting(stream: Stream, time: number): OpenRequest | undefined {
    return this.#requests.findLast((open) => {
      const { reading, link } = open.stream;
      const isInTime = time >= open.heardAt && time - open.heardAt <= ANSWER_MS;
      return isInTime && link.likeliest === reading && fitOf(open, stream) >= FITS.usualOffset;
    });
  }

  noteAnswer(open: OpenRequest, stream: Stream, response: Uint8Array, time: number): void {
    stream.partner = open.stream;
    if (isPending(response)) open.heardAt = time;
    else open.answeredBy.push(stream);
  }
}

function fitOf({ stream: asking, answeredBy }: OpenRequest, answering: Stream): number {
  const request: FrameKey = asking.link.key;
  const reply: FrameKey = answering.link.key;
  const isSameKind = asking.link.channel === answering.link.channel && asking.reading.mode === answering.reading.mode;
  if (!isSameKind || request === reply || answeredBy.includes(answering)) return FITS.none;
  const conventional = conventionalReply(request);
  if (conventional === reply || isFunctional(request) && isConventionalReply(reply)) return FITS.known;
  if (conventional !== undefined && (isConventionalReply(reply) || answeredBy.length > 0)) return FITS.none;
  if (answering.partner === asking) return FITS.known;
  if (answeredBy.length > 0) return FITS.answeredElsewhere;
  return USUAL_OFFSETS.includes(idOf(reply) - idOf(request)) ? FITS.usualOffset : FITS.unanswered;
}
