// npm's `prepare`: builds the bundle that the package ships. It runs with nothing installed yet.
import { cpSync, existsSync, lstatSync, mkdirSync, realpathSync, rmSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { root, runTask } from "./deno_binary.mjs";

const installed = misplacedInstall();
if (installed) {
  unlinkSync(installed);
  mkdirSync(installed);
  rmSync(join(root, "node_modules"), { recursive: true, force: true });
}
const status = runTask(["build"]);
if (installed && status === 0) {
  cpSync(join(root, "node_modules"), join(installed, "node_modules"), { recursive: true, verbatimSymlinks: true });
}
process.exit(status);

/**
 * For `npm install -g git+URL`, npm prepares a temporary clone with a second npm, which inherits -g. That one swaps the
 * folder being installed, dependencies and all, for a link to the clone, which is then deleted. Returns that link.
 */
function misplacedInstall() {
  const { _PACOTE_NO_PREPARE_: fromGit, npm_config_global: global, npm_config_prefix: prefix } = process.env;
  if (!fromGit || global !== "true" || !prefix) return undefined;
  const path = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", "agent-can");
  return existsSync(path) && lstatSync(path).isSymbolicLink() && realpathSync(path) === realpathSync(root)
    ? path
    : undefined;
}
