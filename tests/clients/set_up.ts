import assert from "node:assert/strict";
import { join } from "node:path";
import { PROGRAM, ROOT, run } from "../../scripts/harness/bench.ts";

/** The first block of that language in the manual's page on agents which has this text. */
export function settingsInManual(language, text) {
  const page = Deno.readTextFileSync(join(ROOT, "docs/agents.md"));
  return [...page.matchAll(new RegExp("```" + language + "\\n([^`]*)```", "g"))].find(([, body]) =>
    body.includes(text)
  )[1];
}

/** Runs a client to its end, with a home of its own, and an `agent-can` on its path that joins the bench's session. */
export async function runClient(bench, [name, ...args], env) {
  Deno.mkdirSync(bench.path("bin"), { recursive: true });
  const { denoDir } = JSON.parse((await run([Deno.execPath(), "info", "--json"])).stdout);
  const program = PROGRAM.map((word) => `'${word}'`).join(" ");
  const script = `#!/bin/sh\nAGENT_CAN_HOME='${bench.home}' DENO_DIR='${denoDir}' exec ${program} "$@"\n`;
  Deno.chmodSync(bench.write("bin/agent-can", script), 0o755);
  const { code, stdout, stderr } = await run([join(ROOT, "build/clients/node_modules/.bin", name), ...args], {
    cwd: bench.folder,
    clearEnv: true,
    env: { PATH: `${bench.path("bin")}:${Deno.env.get("PATH")}`, HOME: bench.folder, ...env },
    signal: AbortSignal.timeout(120_000),
  });
  assert.equal(code, 0, stdout + stderr);
}

/** A recording whose list of IDs is far longer than any client passes on. */
export function manyIds(bench) {
  const lines = Array.from(
    { length: 2000 },
    (_, id) => `(1.${id + 100_000}) can0 ${id.toString(16).padStart(3, "0")}#00\n`,
  );
  return bench.write("many.log", lines.join(""));
}

export const COMMAND = { target: "InverterCommand", data: { Enable: "ON", TargetSpeed: 1000 }, periodicity: "20ms" };
