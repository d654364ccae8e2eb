// Runs agent-can beside its peers and prints the ratios. Arguments pick some of the benchmarks by name.
import { ROOT } from "../scripts/harness/bench.ts";
import { bundleForGuest, guestCommand } from "../scripts/guests.ts";
import { binary } from "./binary.ts";
import { checkScores, checkSpeed } from "./check.ts";
import { databases } from "./databases.ts";
import { descriptions } from "./descriptions.ts";
import { dbc } from "./dbc.ts";
import { diagnostics } from "./diagnostics.ts";
import { discovery } from "./discovery.ts";
import { files } from "./files.ts";
import { manyFiles } from "./many_files.ts";
import { native } from "./native.ts";
import { parquet } from "./parquet.ts";
import { questions } from "./questions.ts";
import { share } from "./share.ts";
import { spans } from "./spans.ts";
import { stop } from "./stop.ts";
import { idle, latency, startup, steps } from "./responsiveness.ts";

const ON_HOST: Record<string, () => Promise<void>> = {
  files,
  many_files: manyFiles,
  native,
  spans,
  binary,
  parquet,
  discovery,
  check_scores: checkScores,
  check_speed: checkSpeed,
  databases,
  descriptions,
  dbc,
  questions,
  diagnostics,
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
  "scan",
  "soak",
];
/** These need the emulated controllers and the kernel's ISO-TP. */
const IN_QEMU = ["flash"];

Deno.chdir(ROOT);
const known = [...Object.keys(ON_HOST), ...IN_GUEST, ...IN_QEMU];
const wanted = Deno.args.length > 0 ? Deno.args : known;
const unknown = wanted.find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no benchmark ${unknown}; there are ${known.join(", ")}.`);

for (const name of wanted) await ON_HOST[name]?.();

const usualGuest = Deno.env.get("BENCH_GUEST") === "qemu" ? "qemu" : "uml";
for (const [guest, all] of [[usualGuest, IN_GUEST], ["qemu", IN_QEMU]] as const) {
  const names = wanted.filter((name) => all.includes(name));
  if (names.length === 0) continue;
  const [program, ...args] = await guestCommand(guest) ?? [];
  if (!program) throw new Error("No guest with CAN can boot here. .ci/run installs what it needs.");
  args.push(
    Deno.execPath(),
    "run",
    "-A",
    "--no-config",
    await bundleForGuest("bench", ["bench/guest/main.ts"]),
    ...names,
  );
  const { code } = await new Deno.Command(program, { args, env: { WITH_CAN_TIMEOUT: "3600" } }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
