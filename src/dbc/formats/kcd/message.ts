import { bitField } from "../../../can/bit_field.ts";
import { quote } from "../../../common/failure.ts";
import type { SignalType } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import { MAX_MESSAGE_BYTES, type Tally } from "../shared/bounds.ts";
import {
  type Branch,
  branchAt,
  draftMessage,
  draftSignal,
  meaningOf,
  type MessageDraft,
  type SignalDraft,
} from "../shared/drafts.ts";
import { RangeTable } from "../shared/labels.ts";
import { Numbers, parseNumber } from "../shared/numbers.ts";
import { attempt, Problem } from "../shared/problem.ts";
import { joinRepeats } from "../shared/repeats.ts";
import type { Element } from "../xml/element.ts";

const numbers = new Numbers(parseNumber);
const TYPES: Record<string, SignalType> = {
  unsigned: "unsigned",
  signed: "signed",
  single: "float32",
  double: "float64",
};
const SIGNAL_PARTS = /^(Notes|Consumer|Value|Label|LabelGroup|MuxGroup)$/;

const SIGNAL_ATTRIBUTES = /^(name|offset|length|endiann?ess|xmlns)$|:/;
const VALUE_ATTRIBUTES = /^(type|slope|intercept|unit|min|max|xmlns)$|:/;

const OF_LAYOUT = /endi|order|fact|scal|slop|interc|off|sign|len|start|bit|typ|min|max/i;

export interface KcdFile {
  /** Names by ID. */
  nodes: Map<string | undefined, string | undefined>;
  tally: Tally;
  problems: ProblemLog;
}

export interface KcdMessage {
  /** Its signals' start bits are still the file's offsets. */
  draft: MessageDraft;
  /** Once they are not, gives a message that states no length the one that holds every signal. */
  fitLength(): void;
}

export function readMessage(element: Element, file: KcdFile): KcdMessage {
  if (element.tag !== "Message") throw new Problem("it is not a Message");
  const length = element.attribute("length") ?? "auto";
  const draft = draftMessage({
    line: element.line,
    name: element.attribute("name") ?? "",
    id: numbers.whole(element.attribute("id"), "its id"),
    extended: meaningOf({ standard: false, extended: true }, element.attribute("format") ?? "standard", "its format"),
    len: length === "auto" ? MAX_MESSAGE_BYTES : numbers.whole(length, "its length"),
    cycleMs: numbers.lenient(element.attribute("interval")),
    senders: element.child("Producer")?.all("NodeRef").flatMap((reference) => senderName(reference, file) ?? []),
    comment: element.textOf("Notes"),
  });
  if (/^(true|1)$/.test(element.attribute("remote") ?? "")) draft.unsupported.push("it is a remote frame");
  addSignals(draft, element, file);
  draft.signals = joinRepeats(draft.signals);
  const fitLength = (): void => {
    if (length !== "auto") return;
    const fields = draft.signals.map(({ startBit, bitLength, bigEndian }) => bitField(startBit, bitLength, bigEndian));
    draft.len = Math.min(MAX_MESSAGE_BYTES, Math.max(0, ...fields.map(({ byteEnd }) => byteEnd)));
  };
  return { draft, fitLength };
}

function senderName(reference: Element, { nodes, problems }: KcdFile): string | undefined {
  const id = reference.attribute("id");
  if (!nodes.has(id)) {
    problems.add("dangling_reference", `skipped a sender: there is no node ${quote(id)}`, reference.line);
  }
  return nodes.get(id);
}

/** `holder` is the message, or one of its groups, which is on `branch`. */
function addSignals(message: MessageDraft, holder: Element, file: KcdFile, branch?: Branch): void {
  for (const element of holder.children.filter(({ tag }) => tag !== "Notes" && tag !== "Producer")) {
    file.tally.signal(element.line, message.signals.length + 1);
    attempt(() => {
      const signal = { ...readSignal(element, file.problems), branch };
      if (branch && signal.isSelector) throw new Problem("KCD has no Multiplex inside another");
      message.signals.push(signal);
      for (const group of element.all("MuxGroup")) {
        if (!signal.isSelector) throw new Problem("it has a MuxGroup, but is not a Multiplex");
        addSignals(message, group, file, branchAt(signal, numbers.whole(group.attribute("count"), "a group's count")));
      }
    }, (cause) => message.damage.push(`the signal on line ${element.line} could not be read (${cause})`));
  }
}

function readSignal(element: Element, problems: ProblemLog): SignalDraft {
  const stray = element.children.find(({ tag }) => !SIGNAL_PARTS.test(tag));
  if (stray) throw new Problem(`${quote(stray.tag)} does not belong in it`);
  const value = element.child("Value");
  // A misspelt attribute would leave its default in force.
  const unknown = [
    ...Object.keys(element.attributes ?? {}).filter((name) => !SIGNAL_ATTRIBUTES.test(name)),
    ...Object.keys(value?.attributes ?? {}).filter((name) => !VALUE_ATTRIBUTES.test(name)),
  ];
  for (const name of unknown) {
    if (OF_LAYOUT.test(name)) throw new Problem(`KCD has no attribute ${quote(name)} there`);
    problems.add("skipped", `skipped the unknown attribute ${quote(name)}`, element.line);
  }
  const number = (name: string): number | undefined => numbers.optional(value?.attribute(name), `its ${name}`);
  // The schema's spelling has one "n"; a file written by hand may have the right one.
  const order = element.attribute("endianess") ?? element.attribute("endianness") ?? "little";
  return draftSignal({
    line: element.line,
    isSelector: meaningOf({ Signal: false, Multiplex: true }, element.tag, "its tag"),
    name: element.attribute("name") ?? "",
    type: meaningOf(TYPES, value?.attribute("type") ?? "unsigned", "its type"),
    startBit: numbers.whole(element.attribute("offset"), "its offset"),
    bitLength: numbers.whole(element.attribute("length") ?? "1", "its length"),
    bigEndian: meaningOf({ little: false, big: true }, order, "its endianess"),
    factor: number("slope") ?? 1,
    offset: number("intercept") ?? 0,
    min: number("min"),
    max: number("max"),
    // "1" is the unit of a plain number.
    unit: value?.attribute("unit")?.replace(/^1$/, ""),
    table: readLabels(element, problems),
    comment: element.textOf("Notes"),
  });
}

function readLabels(signal: Element, problems: ProblemLog): RangeTable | undefined {
  const table = new RangeTable();
  const labels = signal.children.filter(({ tag }) => tag === "Label" || tag === "LabelGroup");
  for (const label of labels) {
    attempt(() => {
      const ends = label.tag === "Label" ? ["value"] : ["from", "to"];
      const [low, high] = ends.map((name) => numbers.exact(label.attribute(name), `its "${name}"`));
      if (!table.add(label.attribute("name") ?? "", low, high)) throw new Problem("it is for too many values");
    }, (cause) => problems.add("skipped", `skipped a label of ${signal.attribute("name")}: ${cause}`, label.line));
  }
  return labels.length > 0 ? table : undefined;
}
