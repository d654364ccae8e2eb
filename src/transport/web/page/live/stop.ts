import { listSome } from "../../../../common/failure.ts";
import type { Output } from "../../../../contract/registry.ts";
import type { StopReply } from "../../protocol.ts";
import { SERVER_LOST, stopAll } from "../api.ts";
import { byId } from "../dom.ts";
import { clockText, failureText, phrase } from "../format.ts";
import { showBanner, type Tone } from "../header.ts";

/** After this long without an answer, the person must hear that they should try something else. */
const PATIENCE_MS = 1500;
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
    const timer = setTimeout(() => tell(unconfirmed(time, " yet")), PATIENCE_MS);
    const outcome = await answer.then(
      (given) => outcomeOf(given, time, earlier),
      () => unconfirmed(time, "", SERVER_LOST),
    );
    clearTimeout(timer);
    tell(outcome);
  };
}

/** "Stopped" must not stay on the screen once anything has been sent again, nor any report in a new session. */
export function reviewStop(status: Output<"status">, askedAt: number): void {
  latest = status;
  if (!report) return;
  const { pid, counters, last_sent } = status;
  const isLater = askedAt > (report.confirmedAt ?? Infinity);
  if (isLater) report.sentFrames ??= counters!.tx;
  const hasSent = counters!.tx > report.sentFrames! || (last_sent?.unix_ms ?? 0) > report.lastSentMs!;
  if (pid === report.pid && !(isLater && (hasSent || isSending(status)))) return;
  report = undefined;
  showBanner("stopped", "");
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
  const what = listSome([...ended.map((work) => `the ${work}`), ...stopped]);
  const confirmed = { confirmedAt: performance.now(), lastSentMs: unix_ms };
  // A second press must not take away what the first one stopped.
  if (earlier && !what && safe_state.length + warnings.length === 0) {
    const [first] = earlier.text.split(PRESSED_AGAIN);
    return { text: `${first}${PRESSED_AGAIN}${time}: nothing more was running.`, tone: earlier.tone, ...confirmed };
  }
  const safe = safe_state.length > 0 && `The safe state was sent on ${listSome(safe_state)}.`;
  const text = phrase([`Stopped at ${time}: ${what || "nothing was running"}.`, safe, ...warnings], " ");
  return { text, tone: warnings.length > 0 ? "warn" : "", ...confirmed };
}

function unconfirmed(time: string, yet: string, cause?: string): Report {
  return { text: phrase([`The stop at ${time} is NOT confirmed${yet}.`, cause, OTHER_WAYS], " "), tone: "bad" };
}
