import { arbId, type FrameKey } from "../../../can/frame.ts";
import { sleep } from "../../../common/async.ts";
import { now } from "../../../common/clock.ts";
import { addressingFor, isFunctional, OBD_REQUEST_IDS } from "../../../protocols/diagnostics/addressing.ts";
import type { Exclusions } from "./exclusions.ts";
import { type Heard, type Prober, SUPPORTED_PIDS, TESTER_PRESENT } from "./prober.ts";

/** An answer is still traced to its probe when it comes this many timeouts late. */
export const LATE_TIMEOUTS = 8;
/** How often a sweep reads its answers from the history, and reports. At each probe, that slows a small computer. */
const COLLECT_EVERY_MS = 500;
/** An ID that gives more answers than this is answering somebody else too. */
const MOST_ANSWERS = 6;
/** How many suspects may prove innocent for one reply ID: for one that only we are asking, and for any other. */
const MOST_MISSES = { quiet: 16, talkative: 4 };

interface Probe {
  key: FrameKey;
  question: Uint8Array;
  time: number;
  /** For each reply ID that has been tried, whether this probe is what it answers. */
  verdicts: Map<FrameKey, boolean>;
}

/** An ECU, and the questions that it was confirmed to answer. */
export interface Found {
  request: FrameKey;
  reply: FrameKey;
  questions: Set<Uint8Array>;
}

export interface SearchOptions {
  timeoutMs: number;
  /** Whether to go on to the request IDs of the ECUs that answer a functional request. */
  followsFunctional: boolean;
  /** Reports the share of the search that is done, from 0 to 1. */
  progress(share: number, message: string): void;
}

/** Probes one ID after another, and then finds out which probe each answer belongs to. */
export class Search {
  /** The IDs that it was to probe, with those that it has been led to. */
  readonly keys: Set<FrameKey> = new Set();
  readonly #probes: Probe[] = [];
  readonly #heard: Heard[] = [];

  constructor(readonly prober: Prober, readonly exclusions: Exclusions, readonly options: SearchOptions) {}

  get probed(): number {
    return new Set(this.#probes.map(({ key }) => key)).size;
  }

  /** The IDs that gave something like an answer, which no probe could be shown to bring. */
  get unconfirmed(): FrameKey[] {
    const confirmed = new Set(this.#pairs().map(({ reply }) => reply));
    return [...new Set(this.#heard.map(({ reply }) => reply)).difference(confirmed)];
  }

  async run(keys: FrameKey[]): Promise<Found[]> {
    for (const key of keys) this.keys.add(key);
    const led = new Set<FrameKey>();
    await this.#sweep(keys, (key) => OBD_REQUEST_IDS.includes(key), (done) => 0.9 * done / keys.length);
    for (const key of this.options.followsFunctional ? keys.filter(isFunctional) : []) {
      const { isReply, flowControlFor } = addressingFor(key);
      for (const { reply } of this.#heard) if (isReply(reply)) led.add(flowControlFor(reply));
    }
    const further = [...led.difference(this.keys)];
    for (const key of further) {
      this.keys.add(key);
      this.prober.call.job!.keys.add(key);
    }
    await this.#sweep(further, () => true, (done) => 0.9 + 0.05 * done / further.length);
    const groups = [...Map.groupBy(this.#heard, ({ reply, question }) => `${reply} ${question[0]}`).values()];
    for (const [index, answers] of groups.entries()) {
      this.options.progress(0.95 + 0.05 * index / groups.length, `Confirming ${arbId(answers[0].reply)}`);
      await this.#trace(answers);
    }
    return preferOwnIds(this.#pairs());
  }

  async #sweep(keys: FrameKey[], isObd: (key: FrameKey) => boolean, share: (done: number) => number): Promise<void> {
    const { prober, options: { timeoutMs, progress } } = this;
    if (keys.length === 0) return;
    let collectAt = 0;
    for (const [index, key] of keys.entries()) {
      if (now() >= collectAt) {
        progress(share(index), `Probing ${arbId(key)}`);
        this.#heard.push(...await prober.listen(now()));
        collectAt = now() + COLLECT_EVERY_MS;
      }
      for (const question of isObd(key) ? [TESTER_PRESENT, SUPPORTED_PIDS] : [TESTER_PRESENT]) {
        await prober.inTurn(async () => {
          if (!await this.exclusions.allows(key)) return;
          const { from, sentAt } = await prober.send(key, question);
          this.#probes.push({ key, question, time: from, verdicts: new Map() });
          await sleep(sentAt + timeoutMs - now(), prober.call.signal);
        });
      }
    }
    this.#heard.push(...await prober.listen(now() + (LATE_TIMEOUTS - 1) * timeoutMs));
  }

  /** The probes that may have brought an answer, the latest first. */
  #suspects({ question, time }: Heard): Probe[] {
    const earliest = time - LATE_TIMEOUTS * this.options.timeoutMs;
    const earlier = this.#probes.filter((probe) => probe.question === question && probe.time <= time);
    return earlier.reverse().filter((probe, index) => index === 0 || probe.time >= earliest);
  }

  /** Looks for the probe behind each of one ID's answers to one question. */
  async #trace(answers: Heard[]): Promise<void> {
    const [{ reply }] = answers;
    const isTalkative = answers.length > MOST_ANSWERS;
    let misses = isTalkative ? MOST_MISSES.talkative : MOST_MISSES.quiet;
    const cases = answers.map((answer) => ({ time: answer.time, suspects: this.#suspects(answer) }))
      .filter(({ suspects }) => suspects.length > 0)
      // Among answers to another tester, ours are most likely those that follow a probe closely.
      .sort((a, b) => (a.time - a.suspects[0].time) - (b.time - b.suspects[0].time));
    const tried = new Set<Probe>();
    for (const { suspects } of cases) {
      for (const probe of suspects.slice(0, isTalkative ? 1 : undefined).filter((one) => !tried.has(one))) {
        tried.add(probe);
        if (!probe.verdicts.has(reply)) await this.#confirm(probe, reply);
        if (probe.verdicts.get(reply)) break;
        if (--misses === 0) return;
      }
    }
  }

  /** Also tries the other IDs that answered right after this probe, since a functional one has many. */
  async #confirm(probe: Probe, reply: FrameKey): Promise<void> {
    const until = this.#probes.find(({ time, question }) => time > probe.time && question === probe.question)?.time;
    const others = this.#heard.filter(({ time, question, reply }) =>
      question === probe.question && time >= probe.time && time < (until ?? Infinity) && !probe.verdicts.has(reply)
    );
    const replies = new Set([reply, ...others.map(({ reply }) => reply)]);
    const confirmed = await this.prober.inTurn(() => this.#answering(probe, replies));
    for (const one of replies) probe.verdicts.set(one, confirmed.has(one));
  }

  /**
   * Those of the IDs that answer the probe twice more, and then keep silent for longer than they took to answer.
   * A message that comes by itself, at whatever period, cannot do both.
   */
  async #answering({ key, question }: Probe, replies: Set<FrameKey>): Promise<Set<FrameKey>> {
    const { prober, options: { timeoutMs } } = this;
    const sendersOf = (heard: Heard[]): Set<FrameKey> =>
      new Set(heard.filter((one) => one.question === question).map(({ reply }) => reply));
    let left = replies;
    let longestMs = 0;
    for (let round = 0; round < 2; round++) {
      if (!await this.exclusions.allows(key)) return new Set();
      prober.skipToNow();
      const { from, sentAt } = await prober.send(key, question);
      const deadline = sentAt + LATE_TIMEOUTS * timeoutMs;
      const heard = await prober.listen(deadline, (soFar) => sendersOf(soFar).isSupersetOf(left));
      left = left.intersection(sendersOf(heard));
      if (left.size === 0) return left;
      longestMs = Math.max(longestMs, now() - from);
    }
    return left.difference(sendersOf(await prober.listen(now() + 1.5 * longestMs + timeoutMs)));
  }

  #pairs(): Found[] {
    const pairs = new Map<string, Found>();
    for (const { key: request, question, verdicts } of this.#probes) {
      for (const [reply, isConfirmed] of verdicts) {
        if (!isConfirmed) continue;
        pairs.getOrInsert(`${request} ${reply}`, { request, reply, questions: new Set() }).questions.add(question);
      }
    }
    return [...pairs.values()];
  }
}

/** An ECU is listed under an ID that others answer too only if it has no ID of its own. */
function preferOwnIds(pairs: Found[]): Found[] {
  const byRequest = Map.groupBy(pairs, ({ request }) => request);
  const isOwn = ({ request }: Found): boolean => !isFunctional(request) && byRequest.get(request)!.length === 1;
  return [...Map.groupBy(pairs, ({ reply }) => reply).values()]
    .flatMap((ways) => ways.some(isOwn) ? ways.filter(isOwn) : ways.slice(0, 1))
    .sort((a, b) => a.request - b.request || a.reply - b.reply);
}
