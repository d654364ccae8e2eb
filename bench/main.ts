// Runs agent-can beside its peers and prints the ratios. Arguments pick some of the benchmarks by name.
import { ROOT } from "../scripts/harness/bench.ts";
import { bundleForGuest, guestCommand } from "../scripts/guests.ts";
import { binary } from "./binary.ts";
import { databases } from "./databases.ts";
import { dbc } from "./dbc.ts";
import { discovery } from "./discovery.ts";
import { files } from "./files.ts";
import { native } from "./native.ts";
import { parquet } from "./parquet.ts";
import { questions } from "./questions.ts";
import { share } from "./share.ts";
import { stop } from "./stop.ts";
import { idle, latency, startup, steps } from "./responsiveness.ts";

const ON_HOST: Record<string, () => Promise<void>> = {
  files,
  native,
  binary,
  parquet,
  discovery,
  databases,
  dbc,
  questions,
  startup,
  latency,
  steps,
  stop,
  idle,
  share,
};
const IN_GUEST = [
  "receive",
  "unprivileged",
  "cpu",
  "periods",
  "loaded",
  "playback",
  "reactions",
  "guard",
  "sharing",
  "soak",
];

Deno.chdir(ROOT);
const known = [...Object.keys(ON_HOST), ...IN_GUEST];
const wanted = Deno.args.length > 0 ? Deno.args : known;
const unknown = wanted.find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no benchmark ${unknown}; there are ${known.join(", ")}.`);

for (const name of wanted) await ON_HOST[name]?.();

const forGuest = wanted.filter((name) => IN_GUEST.includes(name));
if (forGuest.length > 0) {
  const [program, ...args] = await guestCommand(Deno.env.get("BENCH_GUEST") === "qemu" ? "qemu" : "uml") ?? [];
  if (!program) throw new Error("No guest with CAN can boot here. .ci/run installs what it needs.");
  args.push(
    Deno.execPath(),
    "run",
    "-A",
    "--no-config",
    await bundleForGuest("bench", ["bench/guest/main.ts"]),
    ...forGuest,
  );
  Deno.exit((await new Deno.Command(program, { args, env: { WITH_CAN_TIMEOUT: "3600" } }).spawn().status).code);
}
