// Runs a Deno task on a machine that has only Node and npm, installing Deno first if need be.
import { spawnSync } from "node:child_process";
import process from "node:process";
import { ensureDeno, root } from "./deno_binary.mjs";

const { status } = spawnSync(ensureDeno(), ["task", "--quiet", ...process.argv.slice(2)], {
  cwd: root,
  stdio: "inherit",
});
process.exit(status ?? 1);
