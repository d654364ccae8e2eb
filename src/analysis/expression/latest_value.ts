import type { FrameEvent } from "../../can/frame.ts";
import type { FrameSource } from "../../can/frame_source.ts";
import { isConditional } from "../../dbc/model.ts";
import { belongsTo, feedsOf, type Operand, rawIn, scanOf } from "../operand.ts";
import { FreshInputs } from "./derivation.ts";
import { compileExpression, type Read } from "./evaluate.ts";
import { type Expression, operandsOf, recollectionsOf } from "./tree.ts";

/** A number, or a sentence on why there is none. */
export type Computed = { value: number } | { unknown: string };

/**
 * An expression's value at `time`, from the latest frames of a source. With `frame`, a name that has no message in
 * front of it is read from that frame, however old that is by now.
 */
export async function latestValue(
  tree: Expression,
  source: FrameSource,
  time: number,
  frame?: FrameEvent,
): Promise<Computed> {
  const operands = operandsOf(tree);
  const remembers = recollectionsOf(tree).length > 0;
  const isInFrame = ({ latched }: Operand): boolean => frame !== undefined && !latched;
  const sought = remembers ? operands : operands.filter((operand) => !isInFrame(operand));
  const inputs = sought.length > 0 ? new FreshInputs(tree, source.holes) : undefined;
  if (inputs) {
    const scan = { ...scanOf(feedsOf(sought[0].feed, sought)), withEarlier: true, withStale: true };
    const ownFeed = operands.find(isInFrame)?.feed;
    const take = (one: FrameEvent): void => {
      const isLater = ownFeed && one.seq > frame!.seq && belongsTo(one, ownFeed);
      if (!isLater) inputs.take(one);
    };
    // Only the history shows a cycle that no database gives, or the last frame of each multiplexer branch.
    const isPlain = ({ feed, signal }: Operand): boolean =>
      feed !== ownFeed && feed.message?.cycleMs !== undefined && !isConditional(signal);
    if (source.latest && !remembers && sought.every(isPlain)) source.latest(scan).forEach(take);
    else await source.scan(scan, take);
    inputs.time = time;
  }
  const read: Read = (operand) => isInFrame(operand) ? rawIn(frame!, operand.signal) : inputs!.read(operand);
  const value = compileExpression(tree)(read, inputs);
  if (value !== undefined && !Number.isNaN(value)) return { value };
  if (value !== undefined) return { unknown: "It divides by zero, or an input says that it has no value." };
  const lacking = operands.find((operand) => read(operand) === undefined);
  if (!lacking) return { unknown: "prev and rate need two frames in a row, and there have not been two." };
  const [doubt] = isInFrame(lacking) ? [] : inputs!.latches.doubts(time, source.holes);
  return { unknown: doubt ?? `No frame gave a value for ${lacking.name}.` };
}
