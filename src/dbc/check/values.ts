// Limits, labels, initial values and selector values that a signal's bits cannot give.
import { listSome, quote } from "../../common/failure.ts";
import { branchLength } from "../length.ts";
import { describeWidth, initialValue, rawBounds } from "../limits.ts";
import type { Message, Raw, Signal } from "../model.ts";
import { describeRanges } from "../multiplexing.ts";
import type { ProblemLog, Rule } from "../problems.ts";
import { rawRange, sentWithinRange } from "../range.ts";

/** The limits of a 64-bit signal are rounded as they are read. */
const TOLERANCE = 1e-12;
/** Labels that files give to many values on purpose, and that nobody sends by name. */
const FILLER_LABEL = /^\W*$|reserv|not[ _]?(used|defined|avail)|unused|undefined|invalid|unknown|^n\/?a$/i;

const CHECKS: [Rule, (signal: Signal, message: Message) => string | undefined][] = [
  ["unreachable_limits", unreachableLimits],
  ["label_range", strayLabels],
  ["duplicate_label", repeatedLabels],
  ["initial_range", strayInitial],
  ["branch_range", strayBranch],
  ["outside_frame", pastItsBranch],
];

export function checkValues(messages: Message[], problems: ProblemLog): void {
  const wrongSigns = new Set(problems.all.filter(({ rule }) => rule === "sign_limits").map(({ line }) => line));
  for (const message of messages) {
    for (const signal of message.signals) {
      const line = problems.lines.get(signal);
      for (const [rule, check] of CHECKS) {
        // Limits that contradict the sign are out of reach too, and have been reported as what they are.
        const text = rule === "unreachable_limits" && wrongSigns.has(line) ? undefined : check(signal, message);
        const subject = { message: message.name, signal: signal.name };
        if (text) problems.add(rule, `${message.name}.${signal.name} ${text}`, line, subject);
      }
    }
  }
}

function isInteger({ type }: Signal): boolean {
  return type === "signed" || type === "unsigned";
}

function canHold(signal: Signal, raw: Raw): boolean {
  const [low, high] = rawBounds(signal).map((bound) => Number(bound) * (1 + TOLERANCE));
  return raw >= low && raw <= high;
}

function unreachableLimits(signal: Signal): string | undefined {
  const { range, scale: { factor, offset } } = signal;
  // Nearly all limits are plainly within reach, and need no exact arithmetic.
  if (
    !range || !isInteger(signal) || [range.min, range.max].every((limit) => canHold(signal, (limit - offset) / factor))
  ) return undefined;
  const ends = rawRange(signal);
  if (!ends || ends.every((raw) => canHold(signal, raw))) return undefined;
  return `has the limits ${range.min}..${range.max}, but its bits hold only ${describeWidth(signal)}`;
}

/** A label may lie outside the limits, as "not available" usually does. */
function strayLabels(signal: Signal): string | undefined {
  if (!isInteger(signal)) return undefined;
  const stray = [...signal.table?.labels?.keys() ?? []].filter((raw) => !canHold(signal, raw));
  if (stray.length === 0) return undefined;
  return `has labels for raw values that its bits cannot hold: ${listSome(stray.map(String), 6)}`;
}

function repeatedLabels({ table }: Signal): string | undefined {
  if (!table?.labels) return undefined;
  const repeated = [...Map.groupBy(table.labels.values(), (text) => text)]
    .flatMap(([text, uses]) => uses.length > 1 && !FILLER_LABEL.test(text) ? [quote(text)] : []);
  if (repeated.length === 0) return undefined;
  return `has labels that stand for several values, and so cannot be sent by name: ${listSome(repeated, 6)}`;
}

function strayInitial(signal: Signal): string | undefined {
  const { initial, range, table } = signal;
  if (initial === undefined || !Number.isFinite(initial) || signal.type === "opaque") return undefined;
  const start = `has the initial value ${initialValue(signal)}`;
  if (isInteger(signal)) {
    if (!Number.isInteger(initial)) return `${start}, which is raw ${initial} and not a whole number`;
    if (!canHold(signal, initial)) return `${start}, but its bits hold only ${describeWidth(signal)}`;
  }
  const isMeant = table?.labels?.has(initial) || signal.special && initial >= signal.special.errorFrom;
  if (!range || isMeant || sentWithinRange(signal, initial)) return undefined;
  return `${start}, outside its limits ${range.min}..${range.max}`;
}

function strayBranch({ branch }: Signal): string | undefined {
  const stray = branch?.ranges.filter(([low, high]) => low > high || !canHold(branch.selector, low)) ?? [];
  if (stray.length === 0) return undefined;
  return `is present when ${branch!.selector.name} is ${describeRanges(stray)}, which that selector never is`;
}

/** Loading has compared each signal only with the longest of its message's branches. */
function pastItsBranch(signal: Signal, message: Message): string | undefined {
  if (!message.branchLengths || !signal.branch || signal.field.byteEnd > message.len) return undefined;
  const chosen = new Map<Signal, number>();
  for (let step: Signal["branch"] = signal.branch; step; step = step.selector.branch) {
    chosen.set(step.selector, step.ranges[0][0]);
  }
  const len = branchLength(message, (selector) => chosen.get(selector)) ?? message.len;
  return signal.field.byteEnd > len ? `reaches past its branch's ${len} bytes` : undefined;
}
