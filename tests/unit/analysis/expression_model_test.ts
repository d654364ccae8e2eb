// Random expressions on random traffic, against a model that works every value out afresh from the list of frames.
import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { every, recorded } from "../../support/recorded.ts";

const OVERDUE_MS = 100;
const BINDING = { "+": 1, "-": 1, "*": 2, "/": 2, "%": 2 };
const MEANING = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => b === 0 ? NaN : a / b,
  "%": (a, b) => a - b * Math.floor(a / b),
  min: Math.min,
  max: Math.max,
  abs: Math.abs,
  "<": (a, b) => a < b,
  ">=": (a, b) => a >= b,
  "==": (a, b) => a === b,
};

function trafficOf({ below }) {
  const without = (frames, from, ms) => frames.filter((frame) => frame.ms < from || frame.ms > from + ms);
  const hole = { ms: 300.5 + below(1000) };
  hole.until = hole.ms + 30;
  const frames = [
    ...without(every(10, 1, 1500, () => ({ X: below(21) - 10 })), below(1500), below(300)),
    ...without(every(20, 4 + 20 * below(4), 1500, () => ({ Y: below(9) - 4 })), below(1500), below(400)),
  ];
  return { hole, frames: without(frames, hole.ms, 30).sort((a, b) => a.ms - b.ms) };
}

/** With `isExact`, every value is a whole number, so that the model's comparisons need no tolerance. */
function randomTree(random, depth, isExact, mayRecall = true) {
  const { below, pick } = random;
  const inner = (recalls = mayRecall) => randomTree(random, depth - 1, isExact, recalls);
  if (depth === 0) return pick(["X", "Y"]);
  const kind = pick(["+", "-", "*", "%", "min", "max", "abs", "prev", ...isExact ? [] : ["/", "rate"]]);
  if (kind === "abs") return [kind, inner()];
  if (kind === "prev" || kind === "rate") return mayRecall ? [kind, inner(false)] : inner();
  // The remainder of a fraction jumps with its last digit.
  if (kind === "%" || kind === "/") return [kind, kind === "%" ? pick(["X", "Y"]) : inner(), pick(["Y", 3, -4])];
  return [kind, inner(), below(3) ? inner() : below(9) - 4];
}

function textOf(tree, space, binding = 0) {
  if (!Array.isArray(tree)) return tree === "Y" ? "B.Y" : String(tree);
  const [kind, ...parts] = tree;
  if (!BINDING[kind]) return `${kind}(${parts.map((part) => textOf(part, space)).join(`,${space}`)})`;
  const text = [textOf(parts[0], space, BINDING[kind]), kind, textOf(parts[1], space, BINDING[kind] + 1)].join(space);
  return BINDING[kind] < binding ? `(${text})` : text;
}

const namesIn = (tree) => ["X", "Y"].filter((name) => [tree].flat(Infinity).includes(name));

function modelOf({ frames, hole }) {
  const crossesHole = (from, to) => from < hole.until && to > hole.ms;
  const lastWith = (names, index) =>
    frames.findLastIndex((frame, at) => at <= index && names.some((name) => name in frame));
  const isFresh = ({ ms }, now) => now - ms <= OVERDUE_MS && !crossesHole(ms, now);
  const valueAt = (tree, index) => {
    const now = frames[index].ms;
    if (typeof tree === "number") return tree;
    if (typeof tree === "string") {
      const frame = frames[lastWith([tree], index)];
      return frame && isFresh(frame, now) ? frame[tree] : NaN;
    }
    const [kind, ...parts] = tree;
    if (MEANING[kind]) return MEANING[kind](...parts.map((part) => valueAt(part, index)));
    const names = namesIn(tree);
    const latest = lastWith(names, index);
    const before = lastWith(names, latest - 1);
    if (before < 0 || names.some((name) => Number.isNaN(valueAt(name, index)))) return NaN;
    const earlier = names.map((name) => frames[lastWith([name], before)]);
    if (!earlier.every((frame) => frame && isFresh(frame, frames[latest].ms) && !crossesHole(frame.ms, now))) {
      return NaN;
    }
    const previous = valueAt(parts[0], before);
    return kind === "prev"
      ? previous
      : (valueAt(parts[0], latest) - previous) * 1000 / (frames[latest].ms - frames[before].ms);
  };
  return (tree, names = namesIn(tree)) =>
    frames.flatMap((frame, index) =>
      names.some((name) => name in frame) ? [{ ms: frame.ms, value: valueAt(tree, index) }] : []
    );
}

Deno.test("a derived signal has exactly the model's samples, and none where an input is overdue or across a hole", async () => {
  const random = seeded(26);
  let compared = 0;
  for (let round = 0; round < 12; round++) {
    const traffic = trafficOf(random);
    using bus = recorded([...traffic.frames, traffic.hole]);
    for (let turn = 0; turn < 10; turn++) {
      const tree = randomTree(random, 1 + random.below(3), false);
      const text = textOf(tree, random.pick(["", " "]));
      const { signals, start_s } = await bus.history({ let: [`D=${text}`], signals: ["D"], points: 5000 });
      const expected = modelOf(traffic)(tree).filter(({ value }) => !Number.isNaN(value));
      const series = signals.D?.series ?? [];
      assert.deepEqual(series.map(([ms]) => Math.round(ms + 1000 * start_s)), expected.map(({ ms }) => ms), text);
      for (const [index, { value }] of expected.entries()) {
        assert.ok(
          Math.abs(series[index][1] - value) <= 1e-9 * Math.max(1, Math.abs(value)),
          `${text} at ${series[index]}`,
        );
      }
      compared += expected.length;
    }
  }
  assert.ok(compared > 10_000);
});

Deno.test("a wait matches on the first frame on which the model's condition is true", async () => {
  const random = seeded(27);
  const outcomes = new Set();
  for (let round = 0; round < 12; round++) {
    const traffic = trafficOf(random);
    using bus = recorded([...traffic.frames, traffic.hole]);
    for (let turn = 0; turn < 15; turn++) {
      // Written as A.X, the selected message's value from before the start counts too, as it does in the model.
      const sides = [randomTree(random, 2, true), random.below(41) - 20];
      const operator = random.pick(["<", ">=", "=="]);
      const isNegated = random.below(3) === 0;
      const text = textOf(sides[0], random.pick(["", " "])).replaceAll("X", "A.X");
      const where = `${isNegated ? "not " : ""}0 + ${text} ${operator} ${sides[1]}`;
      const from = random.below(1400) + 0.25;
      const samples = modelOf(traffic)(sides[0], ["X", ...namesIn(sides[0])]);
      const first = samples.find(({ ms, value }) =>
        ms > from && !Number.isNaN(value) && MEANING[operator](value, sides[1]) !== isNegated
      );
      const { matched, frame } = await bus.wait({ where, from });
      assert.equal(frame && Math.round(1000 * frame.time_s), first?.ms, `${where} from ${from}`);
      outcomes.add(matched);
    }
  }
  assert.equal(outcomes.size, 2);
});
