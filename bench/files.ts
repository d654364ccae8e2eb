import assert from "node:assert/strict";
import { Can, Dbc } from "candied";
import { dbcAt } from "../scripts/harness/dbc.ts";
import { decodeSignals } from "../src/dbc/decode.ts";
import { Matcher } from "../src/dbc/matcher.ts";
import { keyFor } from "../src/can/frame.ts";
import { ascWriter } from "../src/trace/write/asc.ts";
import { Bench, output } from "../scripts/harness/bench.ts";
import { expectedFor } from "../scripts/harness/files.ts";
import { PYTHON } from "../scripts/harness/needs.ts";
import { FORD, writeFordLog } from "./large_log.ts";
import { medians, reportRatio } from "./measure.ts";

export async function files(): Promise<void> {
  await using bench = new Bench();
  const frames = expectedFor(FORD).map(({ id, extended, payload }) => ({
    id,
    extended,
    data: Uint8Array.fromHex(payload),
  })).filter(({ data }) => data.length === 8);
  const decode = (trace: string, dbc = FORD) => bench.json("trace", "decode", trace, "--dbc", `ford=${dbc}`);
  const trace = (count: number): Promise<string> => writeFordLog(bench.path(`${count}.asc`), count, ascWriter(0));

  const none = await trace(0);

  const matcher = new Matcher(dbcAt(FORD).messages);
  const candied = new Can();
  candied.database = new Dbc().load(Deno.readTextFileSync(FORD));
  const standard = frames.filter(({ extended }) => !extended);
  const theirFrames = standard.map(({ id, data }) => candied.createFrame(id, [...data]));
  const values: unknown[] = [];
  let decoded = 0;
  const keep = (_: unknown, value: unknown): unknown => values[decoded++] = value;
  const decodeFrame = (id: number, data: Uint8Array): number => {
    decoded = 0;
    decodeSignals(matcher.match(keyFor(id, false))[0], data, 8, keep);
    return decoded;
  };
  const repeat = (times: number, count: () => number) => () =>
    assert.ok(Array.from({ length: times }, count).every((signals) => signals > 1000));
  const [ourPass, theirPass] = await medians(
    7,
    repeat(
      2000,
      () => standard.reduce((total, { id, data }) => total + decodeFrame(id, data), 0),
    ),
    repeat(20, () => theirFrames.reduce((total, frame) => total + candied.decode(frame).boundSignals.size, 0)),
  );
  const rates: [string, number][] = [["agent-can", 2000 / ourPass], ["candied", 20 / theirPass]];
  reportRatio("Decoding its frames", rates.map(([name, passes]) => [name, passes * standard.length * 1000]), "/s", {
    atLeast: 50,
  });

  const [small, large] = [await trace(1e5), await trace(1e6)];
  const pythonCan = "import sys, can; assert sum(1 for _ in can.ASCReader(sys.argv[1])) == 1000000";
  const whole = async () => assert.equal((await decode(large)).frames, 1e6);
  const [tenth, ours, theirs] = await medians(
    5,
    () => decode(small),
    whole,
    () => output(PYTHON, "-c", pythonCan, large),
  );
  reportRatio("A million-frame ASC", [["python-can reading", theirs], ["agent-can summarising", ours]], " ms", {
    atLeast: 8,
  });
  reportRatio("Ten times the trace", [["1,000,000 frames", ours], ["100,000", tenth]], " ms", { atMost: 11 });

  const messages = Deno.readTextFileSync(FORD).match(/^BO_ \d+ .*\n(?: SG_ .*\n)*/gm)!;
  const copies = (count: number): string => {
    const renumbered = Array.from(
      { length: count * messages.length },
      (_, n) => messages[n % messages.length].replace(/^BO_ \d+ /, `BO_ ${2 ** 31 + n} M${n}_`),
    );
    return bench.write(`${count}.dbc`, renumbered.join("\n"));
  };
  const [few, many] = [copies(4), copies(40)];
  const [fewMs, manyMs] = await medians(3, () => decode(none, few), () => decode(none, many));
  reportRatio("Ten times the DBC", [["40 copies", manyMs], ["4", fewMs]], " ms", { atMost: 11 });
}
