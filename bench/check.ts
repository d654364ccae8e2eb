import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { candumpOf, changed, FAULTS, machine, RECORDERS, tellsOf } from "../scripts/harness/made_up_bus.ts";
import { CORPUS } from "../scripts/harness/needs.ts";
import { CARS, plantAndScore } from "../scripts/harness/planted_faults.ts";
import { gunzipSync } from "node:zlib";
import { FORD, writeFordLog } from "./large_log.ts";
import { figure, medians, peakMb, report, reportRatio } from "./measure.ts";

const SEEDS = Number(Deno.env.get("CHECK_SEEDS") ?? 8);

/** A check that finds a fault has the exit status 1. */
async function checked(bench: Bench, trace: string, ...words: string[]) {
  const result = JSON.parse((await bench.cli("message", "check", "--trace", trace, ...words, "--json")).stdout);
  if (result.error) throw new Error(result.error.message);
  return result;
}

export async function checkScores(): Promise<void> {
  await using bench = new Bench();
  for (const cars of [CARS, [{ name: "bmw_i3", log: `${CORPUS}/diagnostics/bmw-i3.log.gz` }]]) {
    const scores = [];
    for (const { name, log } of cars) {
      const { faults, total } = await checked(bench, log);
      report(`${name}, untouched`, `${faults} faults, ${total - faults} notes`, "at most 3 faults", faults <= 3);
      for (let seed = 1; seed <= SEEDS; seed++) {
        scores.push(await plantAndScore(bench, log, 100 + seed, (trace: string) => checked(bench, trace)));
      }
    }
    const [found, planted] = ["found", "planted"].map((name) => scores.reduce((total, one) => total + one[name], 0));
    const missed = scores.flatMap(({ missed }) => missed).join(", ") || "none";
    const work = `Faults planted in ${cars.map(({ name }) => name).join(", ")}`;
    report(work, `${found} of ${planted}; missed: ${missed}`, "at least 95%", found >= 0.95 * planted);
  }
  for (const [recorder, stamp] of Object.entries(RECORDERS)) {
    const missed = [];
    let others = 0;
    for (const [index, [name, fault]] of Object.entries(FAULTS).entries()) {
      const from = 5000 + 500 * index;
      const frames = changed(machine({ seed: 50 + index }), fault[1], [from, from + fault[2]], fault[3]);
      const { findings, faults } = await checked(bench, bench.write("made.log", candumpOf(frames, stamp)));
      const isFound = findings.some((finding: object) => tellsOf(finding, fault, from));
      if (!isFound) missed.push(name);
      others += faults - Number(isFound);
    }
    const figures = `missed: ${missed.join(", ") || "none"}; ${others} other faults`;
    report(`Made-up faults, recorded with ${recorder}`, figures, "none of either", missed.length + others === 0);
  }
}

/** A real recording, over and over. Its seams are faults. */
async function writeRepeated(path: string, log: string, count: number): Promise<string> {
  const lines = gunzipSync(Deno.readFileSync(log)).toString().trimEnd().split("\n").map((line) =>
    line.slice(1).split(")")
  );
  const seconds = Number(lines.at(-1)![0]) - Number(lines[0][0]) + 0.001;
  await Deno.writeTextFile(path, "");
  for (let round = 0; round * lines.length < count; round++) {
    const text = lines.map(([time, rest]) => `(${(Number(time) + round * seconds).toFixed(6)})${rest}\n`).join("");
    await Deno.writeTextFile(path, text, { append: true });
  }
  return path;
}

export async function checkSpeed(): Promise<void> {
  await using bench = new Bench();
  const path = bench.path("large.log");
  const logs: [string, string, () => Promise<string>][] = [
    ["a car's", `${CORPUS}/vehicles/toyota_rav4.dbc`, () => writeRepeated(path, CARS[0].log, 1e7)],
    ["random", FORD, () => writeFordLog(path, 1e7)],
  ];
  for (const [name, dbc, write] of logs) {
    await write();
    for (const words of [["--dbc", `car=${dbc}`], []]) {
      const work = `Checking ten million frames, ${name}, ${words.length > 0 ? "with" : "without"} a database`;
      const [summaryMs, ms] = await medians(
        3,
        () => bench.json("trace", "decode", path, ...words),
        () => checked(bench, path, ...words),
      );
      reportRatio(work, [["it", ms], ["the summary", summaryMs]], " ms", { atMost: 3 });
      const megabytes = await peakMb([
        "sh",
        "-c",
        '"$@"; true',
        "sh",
        ...PROGRAM,
        "message",
        "check",
        "--trace",
        path,
        ...words,
      ]);
      report("Its peak memory", figure(megabytes, " MB"), "under 300 MB", megabytes < 300);
    }
  }
}
