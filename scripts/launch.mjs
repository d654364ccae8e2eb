#!/usr/bin/env node
// The `agent-can` that npm installs: runs the bundle on the Deno that came with the package.
import { spawn } from "node:child_process";
import { lstatSync, mkdirSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { findDeno, missingDenoMessage, root } from "./deno_binary.mjs";

const deno = findDeno();
if (!deno) {
  console.error(missingDenoMessage());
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
const env = {
  ...process.env,
  DENO_NO_PACKAGE_JSON: "1",
  DENO_NO_UPDATE_CHECK: "1",
  AGENT_CAN_LAUNCHER_PID: String(process.pid),
};
// Deno starts neither in a deleted folder nor without a place for its cache, and the emergency stop must.
const cwd = attempt(process.cwd) ? undefined : root;
if (cwd) env.AGENT_CAN_NO_CWD = "1";
if (process.getuid && !env.HOME && !env.XDG_CACHE_HOME && !env.DENO_DIR) {
  const cache = `/tmp/agent-can-cache-${process.getuid()}`;
  attempt(() => mkdirSync(cache, { mode: 0o700 }));
  // Deno does without a cache that it cannot create.
  env.DENO_DIR = attempt(() => lstatSync(cache).uid) === process.getuid() ? cache : "/dev/null/cache";
}
const child = spawn(deno, args, { stdio: "inherit", env, cwd });
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));

function attempt(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}
