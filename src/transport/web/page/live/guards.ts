import type { Output } from "../../../../contract/registry.ts";
import type { Chart } from "../chart/chart.ts";
import type { Span } from "../chart/curve.ts";
import type { Mark } from "../chart/ruler.ts";
import { byId, element, setChildren } from "../dom.ts";
import { bytesOf, clockText, phrase } from "../format.ts";

type Guard = NonNullable<Output<"status">["guards"]>[number];

const TONES = { idle: "", armed: "good", tripped: "bad" } as const;
const MAX_TRIPS = 50;

/** The bench file's guards, and a mark on the chart for each trip, which stays after a reset. */
export class Guards {
  readonly #trips = new Map<string, Mark>();

  constructor(readonly chart: Chart) {}

  show(guards: Guard[] = []): void {
    byId("guards-panel").hidden = guards.length === 0;
    const tripped = guards.filter(({ state }) => state === "tripped");
    setChildren(byId("guards"), [...tripped, ...guards.filter((guard) => !tripped.includes(guard))].map(guardItem));
    for (const { name, unix_ms, cause } of tripped) {
      const key = `${name} ${unix_ms}`;
      if (unix_ms === undefined || this.#trips.has(key)) continue;
      const span: Span = [unix_ms / 1000, unix_ms / 1000];
      const text = phrase([`The guard ${name} tripped.`, cause], " ");
      this.#trips.set(key, { span, text, tone: "bad", open: () => this.chart.reveal(span) });
      this.chart.mark("trips", [...this.#trips.values()].slice(-MAX_TRIPS));
    }
  }
}

function guardItem({ name, state, unix_ms, cause, frame }: Guard): HTMLElement {
  const head = element("div", "what", element("span", "title", name), element("span", `badge ${TONES[state]}`, state));
  const facts = phrase([
    unix_ms && clockText(unix_ms / 1000, 3),
    frame && `${frame.arb_id} ${bytesOf(frame.payload_hex).join(" ")}`,
  ]);
  return element(
    "li",
    "",
    head,
    facts && element("div", "facts quiet", facts),
    cause && element("div", "fault", cause),
  );
}
