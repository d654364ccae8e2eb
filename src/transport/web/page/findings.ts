import type { Output } from "../../../contract/registry.ts";
import { type Control, read } from "./api.ts";
import type { Chart } from "./chart/chart.ts";
import type { Span } from "./chart/curve.ts";
import type { Picks, Plottable } from "./chart/picks.ts";
import type { Mark } from "./chart/ruler.ts";
import { byId, element, setChildren, setText } from "./dom.ts";
import { countText, failureText, phrase } from "./format.ts";
import type { Tone } from "./header.ts";
import { type Entry, plottable } from "./messages/entry.ts";

type Check = Output<"message_check">;
export type Finding = Check["findings"][number];

const MAX_FINDINGS = 200;
/** A finding that covers more of the span than this has no place on the time axis. */
const WIDEST_MARK = 0.9;

/** What `message_check` finds, as a list and as marks on the chart. */
export class Findings {
  /** What the list says of the traffic already. */
  saidElsewhere: string[] = [];
  /** The signal that was plotted for the last finding, which the next one replaces. */
  #plotted?: string;

  constructor(readonly chart: Chart, readonly picks: Picks, readonly entries: () => Entry[]) {}

  /** `originOf` gives the chart's time for a finding's time 0, and `scope` the words that limit the verdict to what was checked. */
  async check(
    args: Record<string, unknown>,
    originOf: (check: Check) => number,
    scope: () => string,
    control?: Control,
  ): Promise<Finding[]> {
    this.clear("Checking…");
    const { result, error } = await read("message_check", { ...args, limit: MAX_FINDINGS }, control);
    if (error) this.clear(failureText(error));
    else this.#show(result, originOf(result), scope());
    return result?.findings ?? [];
  }

  clear(text: string): void {
    showVerdict("", "");
    setChildren(byId("findings"), [element("li", "empty", text)]);
    this.chart.mark("findings", []);
  }

  #show(check: Check, origin: number, scope: string): void {
    const { findings, total, passed, faults, warnings = [] } = check;
    if (passed) showVerdict(`no fault found ${scope}`, "good");
    else if (faults > 0) showVerdict(`${countText(faults)} ${faults === 1 ? "fault" : "faults"} ${scope}`, "bad");
    else showVerdict(`inconclusive ${scope}`, "warn");
    const marks = findings.map((finding): Mark => {
      const span: Span = [origin + finding.from_s, origin + finding.to_s];
      return { span, text: finding.text, tone: toneOf(finding), open: () => this.#open(finding, span) };
    });
    const remarks = [
      ...total > findings.length
        ? [`Only the first ${findings.length} of ${countText(total)} findings are listed.`]
        : [],
      ...warnings.filter((warning) => !this.saidElsewhere.includes(warning)),
    ];
    byId("findings").replaceChildren(
      ...findings.map((finding, index) => this.#item(finding, marks[index])),
      ...total === 0 && passed ? [element("li", "empty", "Nothing stands out.")] : [],
      ...remarks.map((remark) => element("li", "remark", remark)),
    );
    const widestS = WIDEST_MARK * check.duration_s;
    this.chart.mark("findings", marks.filter(({ span: [from, to] }) => to - from < widestS));
  }

  #item({ kind, name, arb_ids, signal, text }: Finding, { span, tone, open }: Mark): HTMLElement {
    const subject = phrase([name ?? (arb_ids.length > 3 ? `${arb_ids.length} IDs` : arb_ids.join(" ")), signal], " ");
    const head = element(
      "span",
      "what",
      element(
        "span",
        "name",
        element("span", `badge ${tone}`, kind.replace("_", " ")),
        element("span", "title", subject),
      ),
      element("span", "quiet", this.chart.options.clock.text(span[0], 3)),
    );
    const item = element("button", "finding", head, element("span", "facts quiet", text));
    item.onclick = open!;
    return element("li", "", item);
  }

  #open(finding: Finding, span: Span): void {
    const subject = this.#subjectOf(finding);
    if (subject && !this.picks.find(subject.key)) {
      if (this.#plotted) this.picks.remove(this.#plotted);
      this.picks.toggle(subject);
      this.#plotted = subject.key;
    }
    this.chart.reveal(span);
  }

  /** A finding about a whole message is shown by its first signal, whose line opens where the message is missing. */
  #subjectOf({ kind, arb_ids: [id], name, signal }: Finding): Plottable | undefined {
    const candidates = this.entries().filter(({ arbId }) => arbId === id);
    const entry = candidates.find((one) => one.name === name || one.selection.select === name) ?? candidates[0];
    if (!entry) return undefined;
    const wanted = signal ?? (kind === "length" ? "len" : entry.signals[0]?.name ?? "len");
    return plottable(entry, entry.signals.find((one) => one.name === wanted) ?? { name: wanted });
  }
}

function toneOf({ severity }: Finding): Tone {
  return severity === "fault" ? "bad" : "warn";
}

function showVerdict(text: string, tone: Tone): void {
  const badge = byId("check-verdict");
  setText(badge, text.trim());
  badge.className = `badge ${tone}`;
  badge.hidden = text === "";
}
