import assert from "node:assert/strict";
import { idOf, isExtended } from "../src/can/frame.ts";
import { dbcAt } from "../scripts/harness/dbc.ts";
import { Bench, output, PROGRAM } from "../scripts/harness/bench.ts";
import { FORD, writeFordLog } from "./large_log.ts";
import { benchPeer, figure, medians, peakMb, report, reportRatio } from "./measure.ts";

/** Whole processes on a candump log with the Ford DBC, beside a plain C loop and grep. */
export async function native(): Promise<void> {
  await using bench = new Bench();
  const loop = bench.path("decode");
  await output("cc", "-O2", "-o", loop, benchPeer("decode.c"));
  const signals = dbcAt(FORD).messages.filter(({ key, len }) => !isExtended(key) && len === 8)
    .flatMap(({ key, name, signals }) =>
      signals.map(({ name: signal, startBit, field, bigEndian, type, scale }) =>
        [
          idOf(key),
          name,
          signal,
          startBit,
          field.bitLength,
          +bigEndian,
          +(type === "signed"),
          scale.factor,
          scale.offset,
        ].join(" ")
      )
    );
  const layout = bench.write("layout", signals.join("\n"));
  const [small, large] = [
    await writeFordLog(bench.path("small.log"), 1e6),
    await writeFordLog(bench.path("large.log"), 1e7),
  ];
  const words = (trace: string, ...more: string[]) => ["trace", "decode", trace, "--dbc", `ford=${FORD}`, ...more];
  // Half a gigabyte on its way to the disk would slow whichever came next.
  const thenRemove = (name: string, job: () => Promise<unknown>) => async () => {
    await job();
    await Deno.remove(bench.path(name));
  };
  const exporting = (name: string) => words(small, "--out", bench.path(name));

  // Each reading is a first one, which makes the file's index and gains nothing from it.
  const unindexed = async (...args: string[]) => {
    await Deno.remove(bench.path("home/cache"), { recursive: true }).catch(() => {});
    return await bench.json(...args);
  };

  const [summary, loopMs, one, grep] = await medians(
    5,
    async () => assert.equal((await unindexed(...words(large))).frames, 1e7),
    async () => assert.match(await output(loop, layout, large), /^10000000 frames/m),
    () => unindexed(...words(large, "--filter", "0x337")),
    () => output("grep", "-c", " 337#", large),
  );
  reportRatio("Summary of all signals, ten million frames", [["agent-can", summary], ["C", loopMs]], " ms", {
    atMost: 0.65,
  });
  reportRatio("One ID, ten million frames", [["agent-can", one], ["grep -c", grep]], " ms", { atMost: 2 });

  const [csv, loopCsv, jsonl] = await medians(
    5,
    thenRemove("out.csv", () => unindexed(...exporting("out.csv"))),
    thenRemove("loop.csv", () => output(loop, layout, small, bench.path("loop.csv"))),
    thenRemove("out.jsonl", () => unindexed(...exporting("out.jsonl"))),
  );
  reportRatio("CSV of a million frames", [["agent-can", csv], ["C", loopCsv]], " ms", { atMost: 0.8 });
  reportRatio("JSON lines of a million frames", [["agent-can", jsonl], ["C's CSV", loopCsv]], " ms", { atMost: 1.5 });
  const megabytes = await peakMb([...PROGRAM, ...exporting("out.csv")]);
  report("The CSV export's peak memory", figure(megabytes, " MB"), "under 300 MB", megabytes < 300);
}
