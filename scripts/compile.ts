// Makes the standalone binary from the bundle in dist/. Arguments go on to `deno compile`, as in --target and --output.
import { fileURLToPath } from "node:url";
import { DAEMON_V8_FLAGS } from "../src/common/program.ts";

Deno.chdir(fileURLToPath(new URL("..", import.meta.url)));

// The bundle hides its imports from Deno, for the sake of start-up time, so every chunk is named.
// The bus thread's Worker needs no entry of its own: it is main.js again.
const chunks = [...Deno.readDirSync("dist")].map(({ name }) => name).filter((name) =>
  name.endsWith(".js") && name !== "main.js"
);
const output = Deno.args.includes("--output") ? [] : ["--output", "build/agent-can"];
// Deno will not replace a file that it did not make.
if (output.length > 0) await Deno.remove(output[1]).catch(() => {});
const included = chunks.flatMap((name) => ["--include", `dist/${name}`]);
const args = [
  "compile",
  "-A",
  "--no-config",
  "--no-npm",
  "--no-check",
  // The binary would keep that cache in the shared temporary folder, and run whatever another user put there first.
  "--no-code-cache",
  // The binary ignores DENO_V8_FLAGS, so the daemon's flags are built in, and apply to every mode.
  `--v8-flags=${DAEMON_V8_FLAGS}`,
  ...included,
  ...output,
  ...Deno.args,
  "dist/main.js",
];
const { success, stderr } = await new Deno.Command(Deno.execPath(), { args, env: { DENO_NO_PACKAGE_JSON: "1" } })
  .output();
await Deno.stderr.write(stderr);
if (!success && /denort|download/i.test(new TextDecoder().decode(stderr))) {
  console.error(
    "\ndeno compile could not download its runtime, denort. Without the internet, use: deno task compile:offline",
  );
}
Deno.exit(success ? 0 : 1);
