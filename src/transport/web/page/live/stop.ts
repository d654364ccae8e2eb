import { listSome } from "../../../../common/failure.ts";
import type { Output } from "../../../../contract/registry.ts";
import type { StopReply } from "../../protocol.ts";
import { SERVER_LOST, stopAll } from "../api.ts";
import { byId } from "../dom.ts";
import { clockText, failureText, phrase } from "../format.ts";
import { showBanner, type Tone } from "../header.ts";

/** After this long without an answer, the person must hear that they should try something else. */
const PATIENCE_MS = 1500;
/** The answer comes only after the safe state, which may last this long. */
const LONGEST_SAFE_STATE_MS = 5000;
const OTHER_WAYS = "Run `agent-can message stop --all`, or cut the power.";
const PRESSED_AGAIN = " Pressed again at ";

/** What the banner tells of. */
interface Report {
  text: string;
  tone: Tone;
  /** When the stop was confirmed, by `performance.now()`. */
  confirmedAt?: number;
  /** Of the session that it was for, and what that had sent by then. */
  pid?: number;
  sentFrames?: number;
  lastSentMs?: number;
}

let presses = 0;
let report: Report | undefined;
let latest: Output<"status"> | undefined;
let latestAskedAt = -Infinity;

/** The button is never disabled: a stop may be tried in any state, and again. */
export function armStop(): void {
  byId("stop").onclick = async () => {
    const press = ++presses;
    const earlier = report?.confirmedAt === undefined ? undefined : report;
    const time = clockText(Date.now() / 1000);
    const tell = (news: Report): void => {
      if (press !== presses) return;
      report = { ...news, pid: latest?.pid };
      showBanner("stopped", news.text, news.tone);
    };
    const answer = stopAll();
    tell({ ...earlier, text: earlier?.text ?? "Stopping…", tone: earlier?.tone ?? "warn" });
    const pressedAt = performance.now();
    const timer = setInterval(() => {
      const text = "Sending has ended, and the safe state is going out…";
      tell(isInSafeState(pressedAt) ? { text, tone: "warn" } : unconfirmed(time, " yet"));
    }, PATIENCE_MS);
    const outcome = await answer.then(
      (given) => outcomeOf(given, time, earlier),
      () => unconfirmed(time, "", SERVER_LOST),
    );
    clearInterval(timer);
    tell(outcome);
  };
}

/** "Stopped" must not stay on the screen once anything has been sent again, nor any report in a new session. */
export function reviewStop(status: Output<"status">, askedAt: number): void {
  latest = status;
  latestAskedAt = askedAt;
  if (!report) return;
  const { pid, counters, last_sent } = status;
  const isLater = askedAt > (report.confirmedAt ?? Infinity);
  if (isLater) report.sentFrames ??= counters!.tx;
  const hasSent = counters!.tx > report.sentFrames! || (last_sent?.unix_ms ?? 0) > report.lastSentMs!;
  if (pid === report.pid && !(isLater && (hasSent || isSending(status)))) return;
  report = undefined;
  showBanner("stopped", "");
}

/** With no contact, nothing would take "Stopped" away when sending begins again. */
export function forgetConfirmedStop(): void {
  if (report?.confirmedAt === undefined) return;
  report = undefined;
  showBanner("stopped", "");
}

/** Whether the daemon has just shown that its sending has ended, so that only the safe state can be holding up its answer. */
function isInSafeState(pressedAt: number): boolean {
  const time = performance.now();
  const isFresh = latestAskedAt > Math.max(pressedAt, time - PATIENCE_MS);
  const isInTime = time < pressedAt + LONGEST_SAFE_STATE_MS + PATIENCE_MS;
  return isFresh && isInTime && latest?.safe_state !== undefined && !isSending(latest);
}

function isSending({ schedules = [], polls = [], playback, sequences = [] }: Output<"status">): boolean {
  return schedules.length + polls.length > 0 || playback?.done === false || sequences.some(({ running }) => running);
}

function outcomeOf({ result, error, unix_ms }: StopReply, time: string, earlier?: Report): Report {
  if (error?.code === "not_connected") {
    return { text: `Nothing was stopped at ${time}. ${error.message}`, tone: "warn" };
  }
  if (error) return unconfirmed(time, "", failureText(error));
  const { stopped, ended = [], safe_state = [], safe_state_unsent, warnings = [] } = result;
  if (safe_state_unsent) return { text: `At ${time}: ${warnings.join(" ")}`, tone: "bad" };
  // A request can be held up on its way, so the time of the press proves nothing.
  const doneAt = clockText(unix_ms / 1000);
  const what = listSome([...ended.map((work) => `the ${work}`), ...stopped]);
  const confirmed = { confirmedAt: performance.now(), lastSentMs: unix_ms };
  // A second press must not take away what the first one stopped.
  if (earlier && !what && safe_state.length + warnings.length === 0) {
    const [first] = earlier.text.split(PRESSED_AGAIN);
    return { text: `${first}${PRESSED_AGAIN}${time}: nothing more was running.`, tone: earlier.tone, ...confirmed };
  }
  const safe = safe_state.length > 0 && `The safe state was sent on ${listSome(safe_state)}.`;
  const text = phrase([`Stopped at ${doneAt}: ${what || "nothing was running"}.`, safe, ...warnings], " ");
  return { text, tone: warnings.length > 0 ? "warn" : "", ...confirmed };
}

function unconfirmed(time: string, yet: string, cause?: string): Report {
  return { text: phrase([`The stop at ${time} is NOT confirmed${yet}.`, cause, OTHER_WAYS], " "), tone: "bad" };
}
