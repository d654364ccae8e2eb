// Finds the Deno that npm installed for this package.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** The loaders that Deno's Linux builds name. A system with another C library, such as Alpine, lacks them. */
const GLIBC_LOADERS = { x64: "/lib64/ld-linux-x86-64.so.2", arm64: "/lib/ld-linux-aarch64.so.1" };

/** Why no Deno from npm can run on this system, and what can be done. Nothing if one can. */
export function whyUnsupported({ platform, arch } = process, exists = existsSync) {
  if (!["linux", "darwin", "win32"].includes(platform)) {
    return `Deno has no build for ${platform}. Use Linux, macOS or Windows.`;
  }
  if (!Object.hasOwn(GLIBC_LOADERS, arch)) {
    return `Deno has builds only for x64 and arm64, and this Node is for ${arch}. ` +
      "Use a 64-bit system and Node, such as 64-bit Raspberry Pi OS.";
  }
  if (platform === "linux" && !exists(GLIBC_LOADERS[arch])) {
    return "Deno's Linux builds need glibc, which this system lacks, as Alpine does. " +
      "Use a distribution or container that has it, such as Debian.";
  }
  return undefined;
}

/** What to tell the user when `findDeno` finds nothing. */
export function missingDenoMessage() {
  const cause = whyUnsupported();
  return cause
    ? `agent-can cannot run here. ${cause}`
    : "agent-can needs its deno package, which npm did not install. Install again, without --omit=optional.";
}

/** The executable in Deno's package for this system, which needs no install script to have run. */
export function findDeno() {
  if (whyUnsupported()) return undefined;
  const name = `@deno/${process.platform}-${process.arch}${process.platform === "linux" ? "-glibc" : ""}`;
  try {
    const fromDeno = createRequire(createRequire(import.meta.url).resolve("deno/package.json"));
    const path = join(
      dirname(fromDeno.resolve(`${name}/package.json`)),
      process.platform === "win32" ? "deno.exe" : "deno",
    );
    return existsSync(path) ? path : undefined;
  } catch {
    return undefined;
  }
}

/** As `findDeno`, after installing it into this folder if it is missing. */
function ensureDeno() {
  if (findDeno()) return findDeno();
  if (whyUnsupported()) {
    console.error(missingDenoMessage());
    process.exit(1);
  }
  // Under `npm install -g git+URL` this runs inside another npm, whose settings would make this install global too.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(global|prefix|location|dry_run)$/i.test(name)),
  );
  const args = ["install", "--ignore-scripts", "--include=optional", "--no-save", "--no-audit", "--no-fund"];
  spawnSync("npm", args, { cwd: root, env, stdio: ["ignore", 2, 2], shell: process.platform === "win32" });
  const { deno } = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).optionalDependencies;
  // Node remembers a failed look-up, so a new process does the second one.
  const probe = `import(${
    JSON.stringify(import.meta.url)
  }).then(({ findDeno }) => process.stdout.write(findDeno() ?? ""))`;
  const path = spawnSync(process.execPath, ["-e", probe], { encoding: "utf8" }).stdout;
  if (path) return path;
  console.error(`npm could not install Deno ${deno} for this system. Install Deno yourself, and use "deno task".`);
  process.exit(1);
}

/** Runs a task of deno.json, installing Deno first if need be, and returns its exit status. */
export function runTask(args) {
  return spawnSync(ensureDeno(), ["task", "--quiet", ...args], { cwd: root, stdio: "inherit" }).status ?? 1;
}
