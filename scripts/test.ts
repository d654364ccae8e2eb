// Runs the tests on this machine, then those that need a kernel with CAN, each in the guest that it is written for.
// Arguments pick among host, install, clients, uml and qemu. With CI set, a skipped test counts as a failure.
// The suites download much or take minutes, so they run only in CI or by name. Otherwise only the quicker part of host runs.
import { fileURLToPath } from "node:url";
import { stripVTControlCharacters } from "node:util";
import { bundleForGuest, guestCommand } from "./guests.ts";
import { clientsCommand } from "./clients.ts";

Deno.chdir(fileURLToPath(new URL("..", import.meta.url)));

// Tests mostly wait for other processes, so more of them than there are processors can run at once.
if (!Deno.env.has("DENO_JOBS")) Deno.env.set("DENO_JOBS", String(navigator.hardwareConcurrency + 1));
// Side by side, the guests take longer than they are given by default.
if (!Deno.env.has("WITH_CAN_TIMEOUT")) Deno.env.set("WITH_CAN_TIMEOUT", "1200");

const DENO_TEST = [Deno.execPath(), "test", "-A", "--no-check", "--quiet"];
/** These repeat their checks for every adapter, disturbance or limit, which takes minutes. */
const EXHAUSTIVE = ["product/adapters", "product/daemon/faults_test.ts", "product/disturbances_test.ts"];
const totals = { passed: 0, failed: 0, skipped: 0 };

/** Its output is held back until `shownAfter`, so that two suites which run side by side can each be read. */
async function runSuite([program, ...args]: string[], shownAfter?: Promise<void>): Promise<void> {
  const child = new Deno.Command(program, { args, stdin: "null", stdout: "piped" }).spawn();
  const [shown, kept] = child.stdout.tee();
  const [output] = await Promise.all([
    new Response(kept).text(),
    Promise.resolve(shownAfter).then(() => shown.pipeTo(Deno.stdout.writable, { preventClose: true })),
  ]);
  const summary = stripVTControlCharacters(output).match(/^(ok|FAILED) \| .*/m)?.[0] ?? "";
  const count = (word: string): number => Number(summary.match(`(\\d+) ${word}`)?.[1] ?? 0);
  totals.passed += count("passed");
  totals.skipped += count("ignored");
  // A suite that crashed, or never reached its summary, has failed whatever it counted.
  totals.failed += count("failed") || Number(!(await child.status).success || !summary);
}

const named = Deno.args.filter((word) => !word.startsWith("-"));
const wanted = (suite: string): boolean => named.length === 0 || named.includes(suite);

function isAskedFor(suite: string, folders = [suite]): boolean {
  if (named.includes(suite) || wanted(suite) && Deno.env.get("CI")) return true;
  for (const folder of wanted(suite) ? folders : []) {
    console.log(`Skipped tests/${folder}: it runs in CI, or by "npm test -- ${suite}".`);
  }
  return false;
}

async function guestSuite(guest: "uml" | "qemu"): Promise<string[] | false> {
  const folder = `tests/kernel/${guest}`;
  if (!isAskedFor(guest, [`kernel/${guest}`])) return false;
  const command = await guestCommand(guest);
  if (!command) {
    console.log(`Skipped ${folder}: its guest cannot boot here. .ci/run installs what it needs.`);
    return [...DENO_TEST, folder];
  }
  const files = [...Deno.readDirSync(folder)].map(({ name }) => `${folder}/${name}`).sort();
  return [...command, "AGENT_CAN_TEST_GUEST=1", ...DENO_TEST, "--no-config", await bundleForGuest(guest, files)];
}

if (wanted("host")) {
  const ignored = isAskedFor("host", EXHAUSTIVE) ? [] : [`--ignore=${EXHAUSTIVE.map((path) => `tests/${path}`)}`];
  // Deno applies --ignore only to the first folder.
  await runSuite([...DENO_TEST, "--parallel", ...ignored, "tests/product", "tests/unit"]);
}
const uml = await guestSuite("uml");
const qemu = await guestSuite("qemu");
const clients = isAskedFor("clients") && [...await clientsCommand() ?? [], ...DENO_TEST, "--parallel", "tests/clients"];
const others = [uml, isAskedFor("install") && [...DENO_TEST, "tests/install"], clients];
// The QEMU guest takes as long as all the rest, and keeps about one processor busy, so they run beside it.
const inTurn = (async (): Promise<void> => {
  for (const suite of others) if (suite) await runSuite(suite);
})();
await Promise.all([inTurn, qemu && runSuite(qemu, inTurn)]);

const strict = Boolean(Deno.env.get("CI")) && !Deno.args.includes("--allow-skips");
const failed = totals.failed + (strict ? totals.skipped : 0);
console.log(
  `${totals.passed} passed, ${failed} failed${totals.skipped && !strict ? `, ${totals.skipped} skipped` : ""}`,
);
Deno.exit(failed > 0 ? 1 : 0);
