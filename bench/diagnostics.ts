import { Bench } from "../scripts/harness/bench.ts";
import { Summary } from "../src/analysis/summary.ts";
import type { Scan } from "../src/can/frame_source.ts";
import { Catalog } from "../src/catalog/catalog.ts";
import { loadDbcs } from "../src/catalog/dbc_files.ts";
import { FileSource } from "../src/trace/file_source.ts";
import { FORD, writeFordLog } from "./large_log.ts";
import { medians, reportRatio } from "./measure.ts";

/** What listening for diagnostics adds to the summary of a file that has none. */
export async function diagnostics(): Promise<void> {
  await using bench = new Bench();
  const trace = await writeFordLog(bench.path("large.log"), 3e6);
  const catalog = new Catalog(await loadDbcs([{ alias: "ford", path: FORD }]));
  const summarise = (more: Partial<Scan>) => () => {
    const summary = new Summary((key) => catalog.describing(key));
    return new FileSource(trace).scan({ covers: () => true, reassemble: true, ...more }, (frame) => {
      summary.add(frame);
    });
  };
  const [listening, deaf] = await medians(7, summarise({ diagnostics: [{}], skipsSurvey: true }), summarise({}));
  reportRatio("A summary of three million frames", [["listening for diagnostics", listening], ["not", deaf]], " ms", {
    atMost: 1.1,
  });
}
