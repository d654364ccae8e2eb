#!/usr/bin/env node
// The `agent-can` that npm installs: runs the bundle on the Deno that came with the package.
import { spawn } from "node:child_process";
import { constants } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { findDeno, root } from "./deno_binary.mjs";

const deno = findDeno();
if (!deno) {
  console.error("agent-can needs its deno package, which npm did not install. Install again, without --omit=optional.");
  process.exit(1);
}
// The flags keep Deno from reading a deno.json or package.json in the working directory.
const args = [
  "run",
  "-A",
  "--quiet",
  "--no-config",
  "--no-npm",
  join(root, "dist", "main.js"),
  ...process.argv.slice(2),
];
const child = spawn(deno, args, {
  stdio: "inherit",
  env: { ...process.env, DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1" },
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
