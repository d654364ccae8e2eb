// Finds the Deno that npm installed for this package.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** The executable in Deno's package for this system, which needs no install script to have run. */
export function findDeno() {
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
