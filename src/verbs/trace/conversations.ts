// What each tester in a trace asked, and what came of it.
import { arbId, busKeyOf, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import { topicOf } from "../../can/topic.ts";
import { seconds } from "../../common/clock.ts";
import type { Output } from "../../contract/registry.ts";
import { conventionalReply } from "../../protocols/diagnostics/addressing.ts";
import { impliedRequest, isPending, isPositive, isResponse, serviceOf } from "../../protocols/diagnostics/messages.ts";
import { faultCodesIn } from "../../protocols/diagnostics/reported_faults.ts";
import { code, negativeCodeName, serviceName, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import { subjectHex } from "../shared/diagnostic_results.ts";

export type Conversation = NonNullable<Output<"trace_decode">["diagnostics"]>[number];
type ServiceLine = Conversation["services"][number];
type FailureLine = NonNullable<Conversation["failures"]>[number];

/** Further senders, and further subjects of all senders together, are counted in no line of their own. */
const MAX_SENDERS = 4096;
const MAX_SUBJECTS = 200_000;
const MAX_ASKED_SHOWN = 48;
const MAX_FAILURES_SHOWN = 24;
const MAX_CODES_SHOWN = 32;

/** A count, and when the first of them was. */
interface Tally {
  count: number;
  firstMs: number;
}

/** The requests of one sender that ask for the same thing. */
interface Subject extends Tally {
  service: number;
  /** How many wanted an answer, and have had none. */
  unanswered: number;
  /** The last of those, and the first that another request followed. */
  waiting?: { seq: number; time: number };
  firstUnansweredMs?: number;
}

class Requester {
  requests = 0;
  readonly byService = new Map<number, number>();
  readonly subjects = new Map<string, Subject>();
}

/** One ECU's responses to one sender of requests, or to requests that were not seen. */
class Replies {
  responses = 0;
  negative = 0;
  pending = 0;
  readonly byService = new Map<number, number>();
  /** The subjects that responses show, for when the trace has no requests. */
  readonly implied = new Map<string, number>();
  /** By subject and code. */
  readonly refusals = new Map<string, Tally & { subject: string; service: number; nrc?: number }>();
  readonly faultCodes = new Set<string>();

  constructor(readonly reply: FrameKey | undefined, readonly request?: FrameKey) {}
}

export class Conversations {
  readonly #requesters = new Map<FrameKey, Requester>();
  readonly #replies = new Map<FrameKey, Map<FrameKey | undefined, Replies>>();
  readonly #broken = new Map<FrameKey, number>();
  #subjects = 0;
  /** Whether something was beyond the limits. */
  isPartial = false;

  /** Takes any diagnostic message. */
  add(frame: FrameEvent): void {
    const key = keyOf(frame);
    if (topicOf(key).prefix) return;
    const message = frame.data.subarray(0, frame.len);
    if (isResponse(message)) this.#addResponse(key, message, frame);
    else this.#addRequest(key, message, frame);
  }

  addBroken(key: FrameKey): void {
    if (this.#hasRoom(this.#broken, key)) increment(this.#broken, key);
  }

  /** A line for each pair of IDs of which `wanted` takes either, in the order of the IDs. */
  lines(wanted: (key: FrameKey) => boolean): Conversation[] {
    const groups: Replies[][] = [];
    for (const byRequest of this.#replies.values()) {
      const all = [...byRequest.values()];
      const paired = all.filter(({ request }) => request !== undefined).sort((a, b) => b.responses - a.responses);
      // A trace may begin between a request and its response, which then belongs with that ECU's other responses.
      const unpaired = all.filter(({ request }) => request === undefined);
      groups.push([...paired.slice(0, 1), ...unpaired], ...paired.slice(1).map((replies) => [replies]));
    }
    const answered = new Set(groups.map(([{ request }]) => request));
    for (const key of this.#requesters.keys()) if (!answered.has(key)) groups.push([new Replies(undefined, key)]);
    for (const key of this.#broken.keys()) {
      if (!this.#requesters.has(key) && !this.#replies.has(key)) groups.push([new Replies(key)]);
    }
    const order = ([{ request, reply }]: Replies[]): number => busKeyOf(request ?? reply!);
    const counted = new Set<FrameKey>();
    return groups.filter(([{ request, reply }]) => [request, reply].some((key) => key !== undefined && wanted(key)))
      .sort((a, b) => order(a) - order(b) || busKeyOf(a[0].reply ?? 0) - busKeyOf(b[0].reply ?? 0))
      .map((group) => this.#line(group, counted));
  }

  #addRequest(key: FrameKey, message: Uint8Array, { seq, time }: FrameEvent): void {
    if (!this.#hasRoom(this.#requesters, key)) return;
    const requester = this.#requesters.getOrInsertComputed(key, () => new Requester());
    const [service] = message;
    requester.requests++;
    increment(requester.byService, service);
    const name = subjectHex(message);
    if (!this.#hasRoomForSubject(requester.subjects, name)) return;
    const subject = requester.subjects.getOrInsertComputed(
      name,
      () => ({ service, count: 0, firstMs: time, unanswered: 0 }),
    );
    subject.count++;
    if (suppressesResponse(message)) return;
    subject.unanswered++;
    subject.firstUnansweredMs ??= subject.waiting?.time;
    subject.waiting = { seq, time };
  }

  #addResponse(key: FrameKey, message: Uint8Array, frame: FrameEvent): void {
    if (!this.#hasRoom(this.#replies, key)) return;
    const { request, time } = frame;
    const replies = this.#replies.getOrInsertComputed(key, () => new Map())
      .getOrInsertComputed(request?.key, () => new Replies(key, request?.key));
    const service = serviceOf(message);
    replies.responses++;
    if (isPending(message)) {
      replies.pending++;
      return;
    }
    const name = subjectHex(
      request?.message ?? (isPositive(message) ? impliedRequest(message) : Uint8Array.of(service)),
    );
    const subject = request && this.#requesters.get(request.key)?.subjects.get(name);
    if (subject && subject.waiting?.seq === request.seq) {
      subject.unanswered--;
      subject.waiting = undefined;
    }
    if (isPositive(message)) {
      increment(replies.byService, service);
      if (!request && this.#hasRoomForSubject(replies.implied, name)) replies.implied.set(name, service);
      for (const { code } of faultCodesIn(frame)) replies.faultCodes.add(code);
      return;
    }
    replies.negative++;
    const nrc = message.at(2);
    if (!this.#hasRoomForSubject(replies.refusals, `${name} ${nrc}`)) return;
    replies.refusals.getOrInsert(`${name} ${nrc}`, { subject: name, service, nrc, count: 0, firstMs: time }).count++;
  }

  /** `counted` has the senders whose broken messages an earlier line has counted. */
  #line(group: Replies[], counted: Set<FrameKey>): Conversation {
    const [{ request, reply }] = group;
    const requester = (request === undefined ? undefined : this.#requesters.get(request)) ?? new Requester();
    const sum = (of: (replies: Replies) => number): number => group.reduce((total, one) => total + of(one), 0);
    const replyKey = reply ?? conventionalReply(busKeyOf(request!));
    const senders = [request, reply].filter((key) => key !== undefined).filter((key) => !counted.has(key));
    senders.forEach((key) => counted.add(key));
    const failures = failuresOf(requester, group);
    const faultCodes = [...new Set(group.flatMap(({ faultCodes }) => [...faultCodes]))];
    return {
      request_id: request === undefined ? undefined : arbId(request),
      reply_id: replyKey === undefined ? undefined : arbId(replyKey),
      ext_address: request === undefined ? undefined : topicOf(request).address,
      reply_ext_address: reply === undefined ? undefined : topicOf(reply).address,
      requests: requester.requests,
      responses: sum(({ responses }) => responses),
      negative: sum(({ negative }) => negative),
      pending: sum(({ pending }) => pending) || undefined,
      unanswered: requester.subjects.values().reduce((total, { unanswered }) => total + unanswered, 0) || undefined,
      broken: senders.reduce((total, key) => total + (this.#broken.get(key) ?? 0), 0),
      services: servicesOf(requester, group),
      failures: failures.length > 0 ? failures.slice(0, MAX_FAILURES_SHOWN) : undefined,
      failures_omitted: Math.max(0, failures.length - MAX_FAILURES_SHOWN) || undefined,
      dtcs: faultCodes.length > 0 ? faultCodes.slice(0, MAX_CODES_SHOWN) : undefined,
      dtcs_omitted: Math.max(0, faultCodes.length - MAX_CODES_SHOWN) || undefined,
    };
  }

  #hasRoom(senders: Map<FrameKey, unknown>, key: FrameKey): boolean {
    const hasRoom = senders.has(key) || senders.size < MAX_SENDERS;
    this.isPartial ||= !hasRoom;
    return hasRoom;
  }

  #hasRoomForSubject(subjects: Map<string, unknown>, name: string): boolean {
    const hasRoom = subjects.has(name) || this.#subjects++ < MAX_SUBJECTS;
    this.isPartial ||= !hasRoom;
    return hasRoom;
  }
}

function increment<K>(counts: Map<K, number>, key: K): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

function servicesOf({ byService, subjects }: Requester, group: Replies[]): ServiceLine[] {
  const refusals = group.flatMap(({ refusals }) => [...refusals.values()]);
  const asked = new Map([
    ...subjects.entries().map(([name, { service }]) => [name, service] as const),
    ...group.flatMap(({ implied }) => [...implied]),
  ]);
  const services = new Set([
    ...byService.keys(),
    ...group.flatMap((replies) => [...replies.byService.keys()]),
    ...refusals.map(({ service }) => service),
  ]);
  return [...services].sort((a, b) => a - b).map((service) => {
    // The first byte is the service itself.
    const parameters = [...asked].filter(([name, of]) => of === service && name.length > 2).map(([name]) =>
      name.slice(2)
    );
    return {
      service: code(service),
      name: serviceName(service),
      requests: byService.get(service) ?? 0,
      positive: group.reduce((total, replies) => total + (replies.byService.get(service) ?? 0), 0),
      asked: parameters.length > 0 ? parameters.sort().slice(0, MAX_ASKED_SHOWN) : undefined,
      asked_omitted: Math.max(0, parameters.length - MAX_ASKED_SHOWN) || undefined,
    };
  });
}

/** The most frequent first. One without a negative response code had no whole answer. */
function failuresOf({ subjects }: Requester, group: Replies[]): FailureLine[] {
  const refused = group.flatMap(({ refusals }) => [...refusals.values()]).map((one): FailureLine => ({
    request_hex: one.subject,
    service: serviceName(one.service),
    nrc: one.nrc === undefined ? "unknown" : negativeCodeName(one.nrc),
    nrc_code: one.nrc === undefined ? undefined : code(one.nrc),
    count: one.count,
    first_s: seconds(one.firstMs),
  }));
  const unanswered = [...subjects].filter(([, { unanswered }]) => unanswered > 0).map(([name, one]): FailureLine => ({
    request_hex: name,
    service: serviceName(one.service),
    unanswered: true,
    count: one.unanswered,
    first_s: seconds(one.firstUnansweredMs ?? one.waiting!.time),
  }));
  return [...refused, ...unanswered].sort((a, b) => b.count - a.count || a.first_s - b.first_s);
}
