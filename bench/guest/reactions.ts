import { Bench, output, until } from "../../scripts/harness/bench.ts";
import { listener } from "../../scripts/harness/guest.ts";
import { PYTHON } from "../../scripts/harness/needs.ts";
import { sleep } from "../../src/common/async.ts";
import { benchPeer, figure, quantile, report, reportRatio } from "../measure.ts";

const QUESTIONS = 200;
/** Long enough that each question finds the answerer idle. */
const GAP_MS = 25;

/** The time from a frame to its answer, by the kernel's timestamps of both. */
export async function reactions(): Promise<void> {
  await using bench = new Bench();
  const answerers: Record<string, () => Promise<() => Promise<unknown>>> = {
    "agent-can": async () => {
      const { call } = await bench.connected("vcan0");
      await call("sequence_run", { script: "on 0x100\nmessage send 0x200 01\nend\nsleep 1h", background: true });
      return () => call("disconnect");
    },
    "python-can": async () => {
      const python = bench.spawn([PYTHON, benchPeer("answer.py")]);
      await until("python-can is ready", () => python.stdout.includes("ready"));
      return python.stop;
    },
  };
  const delays: Record<string, number[]> = {};
  for (let round = 0; round < 2; round++) {
    for (const [name, start] of Object.entries(answerers)) {
      const stop = await start();
      // Stopped, it cannot disturb the answerer; its socket keeps the frames.
      const dump = await listener(bench, "vcan0", ["candump", "-L", "-r", "16777216", "-T", "500", "vcan0"]);
      dump.child.kill("SIGSTOP");
      await sleep(500);
      await output("cangen", "vcan0", "-I", "100", "-L", "1", "-g", `${GAP_MS}`, "-n", `${QUESTIONS}`);
      await sleep(100);
      await dump.stop("SIGCONT");
      await stop();
      const [asked, answered] = [" 100#", " 200#"].map((id) =>
        dump.lines().filter((line: string) => line.includes(id)).map((line: string) => parseFloat(line.slice(1)) * 1000)
      );
      if (answered.length !== QUESTIONS) throw new Error(`${name} answered ${answered.length} of ${QUESTIONS}.`);
      (delays[name] ??= []).push(...answered.map((time: number, index: number) => time - asked[index]));
    }
  }
  const medians = Object.entries(delays).map(([name, all]): [string, number] => [name, quantile(all, 0.5)]);
  const [[, ours]] = medians;
  report("An on block's answer, median", figure(ours, " ms"), "at most 2 ms", ours <= 2);
  reportRatio("An on block's answer, against a callback", medians, " ms", { atMost: 1 });
}
