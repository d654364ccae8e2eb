// npm's `postinstall`. Starting Node takes longer than all the rest of a call, so on Linux and macOS the installed launcher
// becomes a shell script too. The package itself keeps Node's first line, from which npm makes the command on Windows.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import process from "node:process";
import { findDeno, root } from "./deno_binary.mjs";

const launcher = join(root, "scripts", "launch.mjs");
const deno = findDeno();
// In a clone, the launcher is a tracked file.
const isInstalled = basename(dirname(root)) === "node_modules";
const isPlain = (path) => /^[\w@+./-]+$/.test(path);
if (process.platform !== "win32" && isInstalled && deno && isPlain(relative(root, deno))) {
  // Running readlink costs a millisecond, so it is only for a package that has been moved, or whose path is odd.
  const known = isPlain(launcher) ? `launcher=${launcher}; [ "$launcher" -ef "$0" ] || ` : "";
  // To Node, the second line is a string and a comment. A shell never gets past it.
  const start = `#!/bin/sh\n":" //; deno=${relative(root, deno)}; ${known}` +
    'launcher=$(readlink -f -- "$0" 2>/dev/null) && . "${launcher%/*}/launch.sh"; exec node "$0" "$@"\n';
  try {
    const body = readFileSync(launcher, "utf8").replace(/^#!.*\n(":".*\n)?/, "");
    // Not in place, because some package managers link one copy of a file into many installs.
    writeFileSync(`${launcher}.new`, start + body, { mode: 0o755 });
    renameSync(`${launcher}.new`, launcher);
  } catch (thrown) {
    console.error(`agent-can will start through Node, which is slower: ${thrown.message}`);
  }
}
