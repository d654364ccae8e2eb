import { formatDuration } from "../../../../common/units.ts";
import type { Output } from "../../../../contract/registry.ts";
import { byId, type Child, element, setChildren, setText } from "../dom.ts";
import { bytesOf, clockText, countText, failureText, phrase } from "../format.ts";

type Status = Output<"status">;
type Sequence = NonNullable<Status["sequence"]>;
type Brief = NonNullable<Status["sequences"]>[number];

const MARKS: Record<string, string> = { busy: "▸", good: "✓", bad: "✕", warn: "?" };

/** A single frame is listed for this long after it was sent. */
const RECENT_MS = 60_000;

/** All that sends, each with the client that is behind it. */
export function showSending(status: Status): void {
  const { state, schedules = [], polls = [], jobs = [], shares = [], playback, flash, last_sent, read_only, allow_tx } =
    status;
  const items = [
    ...jobs.filter(({ kind }) => kind === "scan").map(jobItem),
    ...flash ? [flashItem(flash)] : [],
    ...shares.flatMap(({ clients }) => clients.filter(({ sent, refused }) => sent + refused > 0).map(clientItem)),
    ...playback ? [playbackItem(playback)] : [],
    ...schedules.map(scheduleItem),
    ...polls.map(pollItem),
    ...last_sent && last_sent.age_ms < RECENT_MS ? [singleItem(last_sent)] : [],
  ];
  const nothing = state === "disconnected" ? "There is no session." : "Nothing is being sent.";
  setChildren(byId("sending"), items.length > 0 ? items : [element("li", "empty", nothing)]);
  const limit = allow_tx && `only to ${allow_tx.join(", ") || "nothing"}`;
  setText(byId("policy"), read_only ? "the session is read-only" : limit ?? "");
}

function scheduleItem(schedule: NonNullable<Status["schedules"]>[number]): HTMLElement {
  const { arb_id, name, by, periodicity, remaining_ms, ramp_remaining_ms, pages, sent, missed, failed } = schedule;
  const title = [element("span", "id", arb_id), element("span", "title", name)];
  return sendingItem(
    title,
    by,
    phrase([
      schedule.remote ? "remote" : bytesOf(schedule.payload_hex).join(" "),
      `every ${formatDuration(periodicity)}`,
      pages && `${pages} pages`,
      `${countText(sent)} sent`,
      missed && `${countText(missed)} missed`,
      ramp_remaining_ms && `ramping for ${formatDuration(ramp_remaining_ms)}`,
      remaining_ms && `ends in ${formatDuration(remaining_ms)}`,
    ]),
    failed > 0 && `${countText(failed)} failed`,
  );
}

function pollItem(poll: NonNullable<Status["polls"]>[number]): HTMLElement {
  const { arb_id, payload_hex, by, periodicity, remaining_ms, sent, missed, failed, last_error } = poll;
  const facts = phrase([
    `every ${formatDuration(periodicity)}`,
    `${countText(sent)} sent`,
    missed && `${countText(missed)} missed`,
    remaining_ms && `ends in ${formatDuration(remaining_ms)}`,
  ]);
  const title = [element("span", "id", arb_id), element("span", "title", `poll of ${payload_hex}`)];
  return sendingItem(title, by, facts, phrase([failed && `${countText(failed)} failed`, last_error]));
}

function flashItem(flash: NonNullable<Status["flash"]>): HTMLElement {
  const { path, target, by, running, flashed, step, bytes, bytes_written, remaining_ms, error, ecu_state_text } = flash;
  const ending = flashed ? "Flashed" : "Not flashed";
  const title = [
    element("span", "id", running ? "Flashing" : ending),
    element("span", "title", `${path} to ${target}`),
  ];
  const facts = phrase([
    step,
    `${countText(bytes_written)} of ${countText(bytes)} bytes`,
    remaining_ms && `${formatDuration(remaining_ms)} left`,
  ]);
  return sendingItem(title, by, facts, error !== undefined && `${error.message} ${ecu_state_text}`);
}

function singleItem({ arb_id, by, unix_ms }: NonNullable<Status["last_sent"]>): HTMLElement {
  const title = [element("span", "id", arb_id), element("span", "title", "Single frame")];
  return sendingItem(title, by, `sent at ${clockText(unix_ms / 1000)}`, false);
}

function clientItem(client: NonNullable<Status["shares"]>[number]["clients"][number]): HTMLElement {
  const { name, arb_ids, sent, refused, last_refusal } = client;
  const title = [element("span", "id", "Shared"), element("span", "title", arb_ids.join(" "))];
  const fault = refused > 0 && phrase([`${countText(refused)} refused`, last_refusal]);
  return sendingItem(title, name, `${countText(sent)} sent`, fault);
}

function jobItem({ kind, state, by, path }: NonNullable<Status["jobs"]>[number]): HTMLElement {
  return sendingItem([element("span", "id", kind), element("span", "title", path)], by, state, false);
}

function playbackItem(
  { path, by, sent, late, done, failed, unsent, error }: NonNullable<Status["playback"]>,
): HTMLElement {
  const title = [element("span", "id", done ? "Played" : "Playing"), element("span", "title", path)];
  const facts = phrase([
    `${countText(sent)} sent`,
    late && `${countText(late)} late`,
    unsent && `${countText(unsent)} unsent`,
  ]);
  return sendingItem(title, by, facts, phrase([failed && `${countText(failed)} failed`, error]));
}

function sendingItem(title: Child[], by: string, facts: string, fault: string | false): HTMLElement {
  const head = element("div", "what", element("span", "name", ...title), element("span", "by", by));
  return element("li", "", head, element("div", "facts quiet", facts), fault && element("div", "fault", fault));
}

/** The steps of the unnamed run, and a line for each named one. The badge is that of whichever is running, or ended last. */
export function showSequences({ sequence, sequences = [] }: Status): void {
  const [newest] = sequences;
  byId("sequence").hidden = !sequence && !newest;
  const named = [...Map.groupBy(sequences.filter(({ name }) => name !== undefined), ({ name }) => name).values()];
  const [verdict, tone] = newest?.name === undefined ? verdictOf(sequence) : briefVerdictOf(newest);
  const isNews = byId("verdict").textContent !== verdict;
  setText(byId("verdict"), verdict);
  byId("verdict").className = `badge ${tone}`;
  const { steps_done = 0, steps_total = 0, duration_ms = 0 } = (newest?.name === undefined ? sequence : newest) ?? {};
  setText(
    byId("progress"),
    phrase([newest?.name, `${countText(steps_done)} of ${countText(steps_total)} steps`, formatDuration(duration_ms)]),
  );
  const { steps = [], steps_omitted, running, line, step, warnings = [], report_error } = sequence ?? {};
  const list = byId("steps");
  const followsEnd = list.scrollTop + list.clientHeight >= list.scrollHeight - 4;
  const [ownVerdict, ownTone] = verdictOf(sequence);
  setChildren(list, [
    // The badge is another run's, so these steps need a verdict of their own.
    sequence && newest?.name !== undefined &&
    stepItem(ownTone, MARKS[ownTone], undefined, "The run with no name", ownVerdict),
    steps_omitted !== undefined &&
    element("li", "quiet", `${countText(steps_omitted)} steps in the middle are left out.`),
    ...steps.flatMap((one, index) => [
      one.test !== steps[index - 1]?.test && element("li", "test", one.test ?? "finally"),
      doneItem(one),
    ]),
    running && stepItem("running", "▸", line!, step ?? "", "running"),
    ...[...warnings, report_error].map((warning) => warning && element("li", "fault", warning)),
    named.length > 0 && element("li", "test", "Named runs"),
    ...named.map(([latest]) => briefItem(latest)),
  ]);
  if (followsEnd || isNews) list.scrollTop = list.scrollHeight;
}

function briefVerdictOf({ running, passed }: Brief): [string, string] {
  if (running) return ["running", "busy"];
  return passed ? ["passed", "good"] : ["not passed", "bad"];
}

function briefItem(run: Brief): HTMLElement {
  const [verdict, tone] = briefVerdictOf(run);
  return stepItem(tone, MARKS[tone], run.line, run.name!, verdict, run.failure);
}

function verdictOf(sequence?: Sequence): [string, string] {
  if (!sequence) return ["", ""];
  const { running, passed, steps } = sequence;
  if (running) return ["running", "busy"];
  if (passed) return ["passed", "good"];
  const failures = steps.filter(({ ok }) => !ok);
  const isOpen = failures.length > 0 && failures.every(({ inconclusive }) => inconclusive);
  return isOpen ? ["inconclusive", "warn"] : ["failed", "bad"];
}

function doneItem(
  { line, text, ok, inconclusive, elapsed_ms, error, warnings = [] }: Sequence["steps"][number],
): HTMLElement {
  const took = elapsed_ms === undefined ? "" : formatDuration(elapsed_ms);
  const remark = phrase([error && failureText(error), ...warnings], " ");
  if (ok) return stepItem("good", "✓", line, text, took, remark);
  return inconclusive
    ? stepItem("warn", "?", line, text, "inconclusive", remark)
    : stepItem("bad", "✕", line, text, "failed", remark);
}

function stepItem(
  tone: string,
  mark: string,
  line: number | undefined,
  text: string,
  aside: string,
  remark = "",
): HTMLElement {
  return element(
    "li",
    `step ${tone}`,
    element("span", "mark", mark),
    element("span", "line quiet", String(line ?? "")),
    // A word to an element, or lines would break between a flag and its dashes.
    element("code", "", ...text.split(/( )/).map((word) => word === " " ? word : element("span", "", word))),
    element("span", "quiet", aside),
    remark && element("p", "remark", remark),
  );
}
