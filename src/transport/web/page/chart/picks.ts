import { MAX_LINES } from "./chart.ts";
import { save, saved } from "../address.ts";

/** The arguments that select one row's frames. */
export interface Selection {
  select: string;
  source?: number;
  channel?: number;
}

export function channelText({ channel }: Selection): string {
  return channel === undefined ? "" : ` on channel ${channel}`;
}

/** A signal that can be plotted. */
export interface Plottable {
  /** Tells it from every other. */
  key: string;
  /** Its name in `signals`, whichever message is selected. */
  signal: string;
  /** For a derived signal, its `let`. */
  formula?: string;
  name: string;
  selection: Selection;
  unit?: string;
  labels?: Record<string, string>;
}

export type Pick = Plottable & { hue: number };

/** The signals that are being plotted. It tells of each change with a `change` event. */
export class Picks extends EventTarget {
  all: Pick[] = savedPicks().slice(0, MAX_LINES).map((signal, hue) => ({ ...signal, hue }));
  /** Why the last one was not taken. */
  refusal?: string;

  find(key: string): Pick | undefined {
    return this.all.find((pick) => pick.key === key);
  }

  toggle(signal: Plottable): void {
    if (this.find(signal.key)) return this.remove(signal.key);
    const hue = [...Array(MAX_LINES).keys()].find((free) => this.all.every(({ hue }) => hue !== free));
    if (hue === undefined) {
      this.#set(this.all, `The chart holds ${MAX_LINES} signals. Remove one to add ${signal.name}.`);
    } else this.#set([...this.all, { ...signal, hue }]);
  }

  remove(key: string): void {
    this.#set(this.all.filter((pick) => pick.key !== key));
  }

  #set(all: Pick[], refusal?: string): void {
    this.all = all;
    this.refusal = refusal;
    save("pick", ...all.map(({ hue: _hue, labels: _labels, ...pick }) => JSON.stringify(pick)));
    this.dispatchEvent(new Event("change"));
  }
}

/** The arguments of one `signal_history` call for all of them. */
export function historyArgs(picks: Pick[]): Record<string, unknown> {
  return {
    ...picks[0].selection,
    signals: picks.map(({ signal }) => signal),
    let: picks.flatMap(({ formula }) => formula ?? []),
    include_tx: true,
  };
}

/** An address may have been cut or edited, so what does not look like a pick is passed over. */
function savedPicks(): Plottable[] {
  return saved("pick").flatMap((text) => {
    try {
      const pick: Plottable = JSON.parse(text);
      const texts = [pick.key, pick.signal, pick.name, pick.selection.select, pick.unit ?? ""];
      return texts.every((one) => typeof one === "string") ? [{ ...pick, labels: undefined }] : [];
    } catch {
      return [];
    }
  });
}
