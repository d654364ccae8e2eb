import { writeAll } from "../src/common/files.ts";
import { candumpWriter } from "../src/trace/write/candump.ts";
import { LineBuffer } from "../src/trace/write/line_buffer.ts";
import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { seeded } from "../scripts/harness/random.ts";
import { figure, peakMb, report } from "./measure.ts";

const MESSAGES = 500;
const MOST_MB = 300;

/** Each shape of table at two lengths. The payloads are random, so that no cell repeats the one above. */
export async function parquet(): Promise<void> {
  await using bench = new Bench();
  const signals = Array.from({ length: 8 }, (_, byte) => ` SG_ S${byte} : ${8 * byte}|8@1+ (0.1,0) [0|0] "V" A\n`);
  const messages = Array.from({ length: MESSAGES }, (_, id) => `BO_ ${id} M${id}: 8 A\n${signals.join("")}`);
  const dbc = bench.write("wide.dbc", messages.join("\n"));
  const shapes: [work: string, frames: number, rowsPerFrame: number, flags: string[]][] = [
    ["a row for each value", 3e6, 8, []],
    ["80 columns", 3e6, 10 / MESSAGES, ["--signals", "M1?.*"]],
    ["4,000 columns, a row for each frame", 2e5, 1, ["--signals", "*.*"]],
    ["4,000 columns, resampled", 1e7, 1 / MESSAGES, ["--signals", "*.*", "--every", `${MESSAGES}ms`]],
  ];
  for (const [work, mostFrames, rowsPerFrame, flags] of shapes) {
    const figures: string[] = [];
    let peak = 0;
    for (const frames of [mostFrames / 10, mostFrames]) {
      const trace = await writeLog(bench.path("in.log"), frames);
      const out = ["--out", bench.path("out.parquet"), "--overwrite"];
      const mb = await peakMb([...PROGRAM, "trace", "decode", trace, "--dbc", `wide=${dbc}`, ...flags, ...out]);
      figures.push(`${figure(frames * rowsPerFrame)} rows in ${figure(mb, " MB")}`);
      peak = Math.max(peak, mb);
    }
    report(`Parquet, ${work}`, figures.join("; "), `under ${MOST_MB} MB`, peak < MOST_MB);
  }
}

/** The messages in turn, a millisecond apart. */
async function writeLog(path: string, frames: number): Promise<string> {
  using file = await Deno.create(path);
  const { bytes } = seeded(1);
  const writer = candumpWriter(1.7e12);
  const out = new LineBuffer();
  for (let time = 0; time < frames; time++) {
    writer.write(out, { time, channel: 1, id: time % MESSAGES, flags: 0, len: 8, data: bytes(8) });
    if (out.length > 1 << 20) await writeAll(file, out.take());
  }
  await writeAll(file, out.take());
  return path;
}
