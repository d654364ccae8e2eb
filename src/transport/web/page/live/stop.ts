import { listSome } from "../../../../common/failure.ts";
import type { Answer } from "../../protocol.ts";
import { SERVER_LOST, stopAll } from "../api.ts";
import { byId } from "../dom.ts";
import { clockText, failureText, phrase } from "../format.ts";
import { showBanner, type Tone } from "../header.ts";

/** After this long without an answer, the person must hear that they should try something else. */
const PATIENCE_MS = 1500;
const OTHER_WAYS = "Run `agent-can message stop --all`, or cut the power.";

let presses = 0;
/** When the stop that the banner tells of was confirmed, by `performance.now()`. */
let confirmedAt = Infinity;

/** The button is never disabled: a stop may be tried in any state, and again. */
export function armStop(): void {
  byId("stop").onclick = async () => {
    const press = ++presses;
    const tell = (text: string, tone: Tone): void => {
      if (press !== presses) return;
      showBanner("stopped", text, tone);
      confirmedAt = Infinity;
    };
    const answer = stopAll();
    tell("Stopping…", "warn");
    const timer = setTimeout(() => tell(`The stop is NOT confirmed yet. ${OTHER_WAYS}`, "bad"), PATIENCE_MS);
    const [text, tone] = await answer.then(outcomeOf, () => failed(SERVER_LOST));
    clearTimeout(timer);
    tell(text, tone);
    if (tone !== "bad" && press === presses) confirmedAt = performance.now();
  };
}

/** "Stopped" must not stay on the screen once something is being sent again. */
export function noteSending(seenAt: number): void {
  if (seenAt > confirmedAt) showBanner("stopped", "");
}

function outcomeOf({ result, error }: Answer<"message_stop">): [string, Tone] {
  if (error?.code === "not_connected") {
    return [`Nothing was stopped at ${clockText(Date.now() / 1000)}. ${error.message}`, "warn"];
  }
  if (error) return failed(failureText(error));
  const { stopped, ended = [], safe_state = [], safe_state_unsent, warnings = [] } = result;
  if (safe_state_unsent) return [warnings.join(" "), "bad"];
  const what = listSome([...ended.map((work) => `the ${work}`), ...stopped]) || "nothing was being sent";
  const report = `Stopped at ${clockText(Date.now() / 1000)}: ${what}.`;
  const safe = safe_state.length > 0 && `The safe state was sent on ${listSome(safe_state)}.`;
  return [phrase([report, safe, ...warnings], " "), warnings.length > 0 ? "warn" : ""];
}

function failed(cause: string): [string, Tone] {
  return [`The stop is NOT confirmed. ${cause} ${OTHER_WAYS}`, "bad"];
}
