import type { Bus } from "../bus/bus.ts";
import type { Delays } from "../bus/thread/deliveries.ts";
import type { SlotCounts } from "../bus/thread/ledger.ts";
import type { RunAccount } from "../bus/thread/protocol.ts";
import { arbId } from "../can/frame.ts";
import { aborted, sleep, within } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure, listSome } from "../common/failure.ts";
import { formatDuration } from "../common/units.ts";
import type { Audit } from "./journal.ts";
import type { Account, Job, Work } from "./job.ts";
import { stopWarnings } from "./stop_result.ts";

/** A hold-up that silences a command for this long fails the run. It is the least silence that breaks a hold. */
const LAPSE_MS = 100;
/** So do shorter ones that add up to as much, and to this share of the slots. */
const MAX_MISSED_SHARE = 0.1;
/** More than a network or a busy bus adds. */
const HELD_BACK_MS = 250;
/** By then the bus thread has given up on every frame that was not confirmed. */
export const SETTLE_WITHIN_MS = 2000;
const ANSWER_WITHIN_MS = 4000;

/** The schedules that a run has written, as one job. The bus thread sends them and counts their slots. */
export class RunSchedules implements Work {
  readonly finished: Promise<Account>;
  readonly #owner: number;

  constructor(readonly job: Job, readonly bus: Pick<Bus, "call" | "stop">, readonly audit: Audit) {
    this.#owner = job.owner!.number;
    this.finished = aborted(job.signal).then(() => this.#end())
      .catch((thrown) => ({ shortfall: Failure.from(thrown) }));
  }

  async account(thorough: boolean): Promise<Account> {
    const { counts, unfinished } = await (thorough ? this.#settled() : this.#ask());
    return {
      ...accountOf(counts),
      unfinished: unfinished.map(({ key, remainingMs, isPlain }) => ({
        key,
        remainingMs,
        what: `the ${isPlain ? "new data" : "ramp or pages"} of ${arbId(key)}`,
      })),
    };
  }

  async #end(): Promise<Account> {
    const receipt = await this.bus.stop({ owner: this.#owner });
    const stopped = receipt.stopped.map(arbId);
    if (stopped.length > 0) this.audit(this.job.caller, "stop", { target: "sequence", stopped });
    // A halted run has failed already, and its report must not be kept waiting.
    if (!this.job.halted.aborted) await this.#settled();
    const { counts } = await this.#ask(true);
    const account = accountOf(counts);
    const unconfirmed = counts.filter(({ handed, settled }) => handed > settled).map(({ key }) => arbId(key));
    const cause = `The adapter had not confirmed the last frames on ${listSome(unconfirmed, 8)} when the run ended.`;
    if (unconfirmed.length > 0) account.shortfall ??= new Failure("adapter_error", cause, undefined, UNCONFIRMED);
    return { ...account, warnings: [...account.warnings ?? [], ...stopWarnings(receipt)] };
  }

  /** The account, once it is known what became of every frame that the adapter has been given by now. */
  async #settled(): Promise<RunAccount> {
    const deadline = now() + SETTLE_WITHIN_MS;
    let account = await this.#ask();
    const goals = new Map(account.counts.map(({ key, handed }) => [key, handed]));
    const isOpen = ({ key, settled }: SlotCounts): boolean => settled < (goals.get(key) ?? 0);
    while (account.counts.some(isOpen) && now() < deadline && !this.job.halted.aborted) {
      await sleep(1);
      account = await this.#ask();
    }
    return account;
  }

  async #ask(isLast = false): Promise<RunAccount> {
    const account = await within(ANSWER_WITHIN_MS, this.bus.call("account", { owner: this.#owner, isLast }));
    if (account) return account;
    const cause = "The bus thread does not say what it has sent; the adapter's driver may be stuck.";
    throw new Failure("timeout", cause, "Use the hardware stop, then {{disconnect}}.", UNCONFIRMED);
  }
}

const UNCONFIRMED = { reason: "unconfirmed" } as const;

function accountOf(counts: SlotCounts[]): Account {
  const late = counts.filter(({ missed }) => missed > 0);
  const each = late.map((one) => `${one.missed} of ${slotsOf(one)} on ${arbId(one.key)}`);
  return {
    frames: counts.reduce((sum, { sent }) => sum + sent, 0),
    shortfall: counts.map(shortfallOf).find((failure) => failure !== undefined),
    warnings: late.length > 0 ? [`The daemon was late for some slots, and left them out: ${listSome(each, 8)}.`] : [],
  };
}

function slotsOf({ sent, failed, missed }: SlotCounts): number {
  return sent + failed + missed;
}

function shortfallOf(counts: SlotCounts): Failure | undefined {
  const { key, failed, missed, missedMs, longestLapseMs, delays, wasCutShort } = counts;
  const slots = slotsOf(counts);
  if (failed > 0) {
    const cause = `The adapter refused or did not confirm ${failed} of ${slots} frames of the schedule on ${
      arbId(key)
    }.`;
    return new Failure("adapter_error", cause, "{{status}} shows the state of the bus.", { reason: "frames_not_sent" });
  }
  const hasLapsed = longestLapseMs >= LAPSE_MS || missedMs >= LAPSE_MS && missed > MAX_MISSED_SHARE * slots;
  if (hasLapsed) {
    const lateness = `was up to ${formatDuration(longestLapseMs)} late, and missed ${missed} of ${slots} slots`;
    const hint = "Keep the computer awake and lightly loaded, and run it again.";
    return new Failure("timeout", `The schedule on ${arbId(key)} ${lateness}.`, hint, { reason: "slots_missed" });
  }
  if (!wasCutShort) return heldBack(delays, `the schedule on ${arbId(key)}`);
  const cause = `The duration of the schedule on ${arbId(key)} ran out before its ramp or pages had all been sent.`;
  return new Failure("timeout", cause, "Give a longer {{.duration}}.", { reason: "unfinished" });
}

/** A failure if the adapter sat on some frames, which then went out late and in a burst. */
export function heldBack({ least, most }: Delays, what: string): Failure | undefined {
  if (most - least < HELD_BACK_MS) return undefined;
  const cause = `The adapter held frames of ${what} back for ${formatDuration(most - least)}.`;
  return new Failure("adapter_error", cause, "{{status}} shows the state of the bus.", { reason: "frames_late" });
}
