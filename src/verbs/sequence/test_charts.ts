import { type History, recordHistory } from "../../analysis/history.ts";
import type { Operand } from "../../analysis/operand.ts";
import { toSvg } from "../../analysis/picture/svg.ts";
import { drawPlot } from "../../analysis/plot.ts";
import { LiveSource } from "../../bus/live_source.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import type { AnyStep } from "../../contract/script_model.ts";
import type { Session } from "../../session/session.ts";
import type { Tally } from "./tally.ts";

/** A failed test gets its chart even after this many. */
const MAX_CHARTS = 200;
const MAX_SIGNALS = 8;
const MAX_STEPS_READ = 200;
const POINTS = 600;
/** A chart begins this long before its test, so that it shows the state which the test began from. */
const LEAD_IN_MS = 100;
const NAME = /(?:0x[0-9a-f]+\.|[A-Za-z_])[\w.@:]*/gi;
const NEVER_ABORTED = new AbortController().signal;

/** For an HTML report: the signals that each test names, over the time that it took. */
export class TestCharts {
  readonly #histories = new Map<Tally, Promise<History | undefined>>();

  constructor(readonly session: Session) {}

  /** Call it when the test has ended, since its frames will not stay in the history. The run does not wait for it. */
  record(tally: Tally): void {
    if (this.#histories.size >= MAX_CHARTS && tally.outcome !== "failed") return;
    // A test is judged without its chart. The signals of a J1939 message with two senders, say, have none.
    this.#histories.set(tally, this.#history(tally).catch(() => undefined));
  }

  /** The chart as SVG; nothing if none of the signals was on the bus. */
  async draw(tally: Tally): Promise<string | undefined> {
    const history = await this.#histories.get(tally);
    if (!history) return undefined;
    const { first, lastTime, tracks, messages } = history;
    const signals = tracks.map(({ stats }) => stats);
    const lines = signals.filter(({ count }) => count > 0).map(({ operand, series, labels }) => ({
      name: operand.signal.name,
      unit: operand.signal.unit,
      points: series.points(POINTS),
      labels,
      breaks: messages.find(({ feed }) => feed === operand.feed)!.breaks,
    }));
    const startS = (first.time - tally.from) / 1000;
    const axis = { title: "Seconds after the test began", startS, spanMs: lastTime - first.time };
    return lines.length > 0 ? await toSvg(await drawPlot(tally.name, axis, lines)) : undefined;
  }

  async #history({ planned, from, to }: Tally): Promise<History | undefined> {
    const { bus, latest } = this.session;
    const named = planned.slice(0, MAX_STEPS_READ).flatMap((step) => this.#operandsOf(step));
    const feeds = new Map(named.map(({ feed }) => [feed.label, feed]));
    const distinct = new Map(named.map((one) => [`${one.feed.label}.${one.signal.name}`, one]));
    const operands = [...distinct.values()].map((one) => ({ ...one, feed: feeds.get(one.feed.label)! })).slice(
      -MAX_SIGNALS,
    );
    if (operands.length === 0) return undefined;
    const question = { selected: operands[0].feed, operands, points: POINTS, from: from - LEAD_IN_MS, to };
    return await recordHistory(new LiveSource(bus, latest, NEVER_ABORTED), question);
  }

  /** Every word of a step's data, conditions and signals that is the name of a value on the live bus. */
  #operandsOf(step: AnyStep): Operand[] {
    if (step.verb === "on" || step.input.trace !== undefined) return [];
    const { select, target, source, data, where, expect, signals, let: derived } = step.input;
    const message = step.verb === "message_send" ? target : select;
    if (typeof message !== "string") return [];
    const scope = new SignalScope(this.session.catalog, {
      select: message,
      source: source as number,
      include_tx: true,
    });
    const names = [data, where, expect, signals, derived].flat().join(" ").match(NAME) ?? [];
    return [...new Set(names)].flatMap((name) => {
      try {
        return [scope.operand(name)];
      } catch {
        return [];
      }
    });
  }
}
