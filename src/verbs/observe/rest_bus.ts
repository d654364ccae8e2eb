import { Failure, listSome, shorten } from "../../common/failure.ts";
import { printable } from "../../common/printable.ts";
import { physicalValue } from "../../dbc/decode.ts";
import { encodeMessage } from "../../dbc/encode.ts";
import { initialValue } from "../../dbc/limits.ts";
import type { Signal, Value } from "../../dbc/model.ts";
import { isActive } from "../../dbc/multiplexing.ts";
import { rawRange } from "../../dbc/range.ts";
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import { MAX_PAGES } from "../shared/signal_values.ts";
import { sendCommand } from "./send_command.ts";

export const REST_BUS_HEADER = [
  "# Sends each cyclic message with its initial values. Review every value: these frames can move a machine.",
  "# Start it with: agent-can sequence run FILE --background",
].join("\n");

export const REST_BUS_FOOTER = "# The schedules end with the run, so this is how long they last.\nsleep 1h";

/** The lines that send one message, or that say why it is not sent. `sessionIsFd` is whether FD frames can be. */
export function restBusLines(catalog: Catalog, definition: Definition, sessionIsFd: boolean): string {
  const { name, cycleMs, signals, fd } = definition;
  if (!cycleMs) return comment(`${name} has no cycle time, and is not sent.`);
  if (fd && !sessionIsFd) return comment(`${name} is not sent: it is CAN FD, and the session is not.`);
  const pages = branchesOf(signals).map((selectors) =>
    signals.filter((signal) => isActive(signal, (selector) => selectors.get(selector))).map((
      signal,
    ): [string, Value] => [
      signal.name,
      selectors.has(signal)
        ? physicalValue(signal, selectors.get(signal)!)
        : initialValue(signal) ?? restingValue(signal),
    ])
  );
  let command: string;
  try {
    if (pages.length > MAX_PAGES) throw new Failure("limit", `It has over ${MAX_PAGES} multiplexer branches.`);
    if (cycleMs < 1) throw new Failure("limit", "Its cycle time is under 1 ms.");
    for (const page of pages) encodeMessage(definition, page);
    command = sendCommand(catalog, definition, pages, cycleMs);
  } catch (thrown) {
    return comment(`${name} is not sent. ${Failure.from(thrown).message}`);
  }
  const named = (test: (signal: Signal) => boolean): string =>
    listSome(signals.filter(test).map(({ name }) => name), 12);
  const unset = named(({ initial, isSelector }) => initial === undefined && !isSelector);
  const counters = named(({ name }) => /count|cnt|alive|roll|(^|_)(ctr|bz|sqc)(_|$)/i.test(name));
  const checksums = named(({ name }) => /crc|check_?sum|chk|cks|(^|_)(cs|sum)(_|$)/i.test(name));
  return [
    unset && comment(`The database has no initial value for ${unset}: each is raw 0, or the limit nearest to that.`),
    counters &&
    comment(`${counters} may be a rolling counter. It is constant here; to run it, drop its value and add --counter.`),
    checksums &&
    comment(
      `${checksums} may be a checksum. It is constant here; drop its value and add --checksum and --checksum-type.`,
    ),
    pages.length > 1 && comment(`Its ${pages.length} multiplexer branches take turns.`),
    command,
  ].filter(Boolean).join("\n");
}

/** The selectors' raw values for each page: one for each branch that has signals. */
function branchesOf(signals: Signal[]): Map<Signal, number>[] {
  const found: Map<Signal, number>[] = [];
  const choose = (chosen: Map<Signal, number>): void => {
    const valuesOf = (selector: Signal): number[] =>
      signals.flatMap(({ branch }) => branch?.selector === selector ? branch.ranges.map(([low]) => low) : []);
    const open = signals.find((one) =>
      one.isSelector && !chosen.has(one) && isActive(one, (other) => chosen.get(other)) && valuesOf(one).length > 0
    );
    if (!open) return void found.push(chosen);
    for (const value of [...new Set(valuesOf(open))].sort((a, b) => a - b)) {
      if (found.length <= MAX_PAGES) choose(new Map(chosen).set(open, value));
    }
  };
  choose(new Map());
  return found;
}

function restingValue(signal: Signal): Value {
  const [low, high] = rawRange(signal) ?? [0, 0];
  return physicalValue(signal, Math.max(low, Math.min(high, 0)));
}

function comment(text: string): string {
  return `# ${printable(shorten(text, 600))}`;
}
