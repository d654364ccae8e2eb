// Bundles the program into dist/. The tests, the npm package and both kinds of executable all run this one bundle.
import { fileURLToPath } from "node:url";
import { bundleAssets } from "../src/transport/web/bundle_assets.ts";
import { withConstants } from "./constants.ts";
import { withoutBuilderPaths } from "./reproducible.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = `${root}dist`;

/** The bundler puts this in a chunk that every thread loads, where it would bring in Deno's Node layer: 20 ms of each call. */
const EAGER_REQUIRE =
  /^import \{ createRequire as (\w+) \} from "node:module";\nvar __require = \1\(import\.meta\.url\);/m;

async function bundle(...args: string[]): Promise<void> {
  const { success, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["bundle", "--quiet", ...args],
    cwd: root,
  })
    .output();
  if (success) return;
  await Deno.stderr.write(stderr);
  Deno.exit(1);
}

// Alone, so that on a new machine Deno has fetched its bundler before two processes want it.
const assets = await bundleAssets();
await Deno.remove(dist, { recursive: true }).catch(() => {});
await Deno.mkdir(dist);
await Promise.all([
  // Split into chunks, so that a CLI call does not load the MCP server or the daemon.
  bundle("--code-splitting", "--external", "./sdk.ts", "--outdir", dist, "main.ts"),
  bundle("--output", `${dist}/sdk.js`, "src/transport/mcp/sdk.ts"),
]);

const chunks = withoutBuilderPaths(
  new Map([...Deno.readDirSync(dist)].map(({ name }) => [name, Deno.readTextFileSync(`${dist}/${name}`)])),
);
await Deno.remove(dist, { recursive: true });
await Deno.mkdir(dist);
// Without this, Deno would take the module type from whatever package.json lies above an unpacked copy.
await Deno.writeTextFile(`${dist}/package.json`, '{ "type": "module" }\n');

// By this a front end tells a daemon of another build, whose guarantees may differ.
const whole = new TextEncoder().encode([...chunks.values()].join());
const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", whole), 0, 5).toHex();
// The page goes into a chunk as one string, so that whatever carries the bundle carries the page.
const assetsLiteral = JSON.stringify(JSON.stringify(assets));
withConstants(chunks).forEach((chunk, name) => {
  // Deno reads, before it runs anything, every chunk that a plain import("…") could reach. This keeps it from seeing them.
  const code = chunk.replace(/\bimport\(("(?:\.\/|node:)[^"]+")\)/g, "import(String($1))")
    .replace(/ from "[^"]*\/sdk\.ts";/g, ' from "./sdk.js";')
    .replace(EAGER_REQUIRE, "var __require = (name) => process.getBuiltinModule(name);");
  Deno.writeTextFileSync(
    `${dist}/${name}`,
    code.replace("+UNBUNDLED", `+${digest}`).replace('"UNBUNDLED ASSETS"', () => assetsLiteral),
  );
});
