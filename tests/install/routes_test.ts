import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { Bench, output, PROGRAM, ROOT, run } from "../../scripts/harness/bench.ts";
import { testWith } from "../../scripts/harness/needs.ts";

const script = (name, args, options) =>
  run([Deno.execPath(), "run", "-A", join(ROOT, "scripts", name), ...args], options);

async function succeeds(running) {
  const { code, stdout, stderr } = await running;
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

/** The project as a clone has it, without anything built or installed. */
async function freshCopy(bench) {
  const files = (await output("git", "-C", ROOT, "ls-files", "--cached", "--others", "--exclude-standard")).trim()
    .split("\n");
  for (const file of files) cpSync(join(ROOT, file), bench.path(`source/${file}`));
  const git = (...args) =>
    output("git", "-C", bench.path("source"), "-c", "user.name=test", "-c", "user.email=test@example.invalid", ...args);
  for (const args of [["init", "-q"], ["add", "-A"], ["commit", "-qm", "test"]]) await git(...args);
  return bench.path("source");
}

/** npm as a user runs it: `npm test` leaves its own settings in the environment. */
function npm(cwd, ...args) {
  const env = Object.fromEntries(
    Object.entries(Deno.env.toObject()).filter(([name]) => !/^npm_(?!config_(registry|cache|.*proxy))/.test(name)),
  );
  return succeeds(run(["npm", ...args], { cwd, env, clearEnv: true }));
}

// With Deno standing in for denort, which cannot be downloaded everywhere, the result is no program; but its file list is real.
testWith(["Linux"], "deno compile embeds every chunk of the bundle", async () => {
  await using bench = new Bench();
  const { code, stderr } = await script("compile.ts", ["--output", bench.path("out")], {
    env: { DENORT_BIN: Deno.execPath(), NO_COLOR: "1" },
  });
  assert.equal(code, 0, stderr);
  const chunks = [...Deno.readDirSync(join(ROOT, "dist"))].map(({ name }) => name).filter((name) =>
    name.endsWith(".js")
  );
  assert.ok(chunks.length > 10);
  assert.deepEqual(chunks.filter((name) => !stderr.includes(name)), []);
});

testWith(
  ["Unix"],
  "the offline file unpacks once when started several times at once, and needs neither Node nor Deno",
  async () => {
    await using bench = new Bench();
    const file = bench.path("odd name/agent-can");
    await succeeds(script("compile_offline.ts", [file]));
    const env = { PATH: bench.path("nothing"), XDG_CACHE_HOME: bench.path("cache") };
    const versions = await Promise.all([1, 2, 3].map(() => succeeds(run([file, "--version"], { env }))));
    assert.deepEqual(new Set(versions), new Set([await output(...PROGRAM, "--version")]));
    const [digest] = bench.list("cache/agent-can");
    assert.equal(bench.list(`cache/agent-can/${digest}`).filter((name) => name.startsWith("copy")).length, 1);
    assert.equal(Deno.statSync(bench.path("cache/agent-can")).mode & 0o777, 0o700);
    // XDG_CACHE_HOME would also move the cache that the smoke script's own imports are in.
    const { denoDir } = JSON.parse(await output(Deno.execPath(), "info", "--json"));
    await succeeds(script("smoke.ts", [file], { env: { ...env, DENO_DIR: denoDir } }));
  },
);

testWith(["Unix", "git"], "a clone builds the same bundle elsewhere, where Deno has fetched nothing yet", async () => {
  await using bench = new Bench();
  const options = { cwd: await freshCopy(bench), env: { DENO_DIR: bench.path("deno") } };
  await succeeds(run([Deno.execPath(), "task", "build"], options));
  await output("diff", "-rq", bench.path("source/dist"), join(ROOT, "dist"));
});

testWith(["Unix", "npm", "git"], "npm installs a working agent-can from a packed tarball", async () => {
  await using bench = new Bench();
  await npm(await freshCopy(bench), "pack", "--pack-destination", bench.folder);
  await npm(
    bench.folder,
    "install",
    "-g",
    "--prefix",
    bench.path("prefix"),
    bench.path(bench.list().find((name) => name.endsWith(".tgz"))),
  );
  await Deno.remove(bench.path("source"), { recursive: true });
  const command = bench.path("prefix/bin/agent-can");
  await succeeds(script("smoke.ts", [command]));

  const version = await output(...PROGRAM, "--version");
  Deno.mkdirSync(bench.path("no-node"));
  Deno.symlinkSync((await output("sh", "-c", "command -v readlink")).trim(), bench.path("no-node/readlink"));
  assert.equal(await succeeds(run([command, "--version"], { env: { PATH: bench.path("no-node") } })), version);
  assert.equal(await output("node", command, "--version"), version);
  for (const hardship of ["mkdir gone && cd gone && rmdir ../gone", "unset HOME XDG_CACHE_HOME DENO_DIR"]) {
    const args = ["sh", "-c", `${hardship} && exec "$0" --version`, command];
    assert.equal(await succeeds(run(args, { cwd: bench.folder })), version, hardship);
  }
});

testWith(["Unix", "npm", "git"], "npm installs a working agent-can from a git repository", async () => {
  await using bench = new Bench();
  const repository = `git+file://${await freshCopy(bench)}`;
  // The second time is an upgrade.
  for (let round = 0; round < 2; round++) {
    await npm(bench.folder, "install", "-g", "--prefix", bench.path("prefix"), repository);
  }
  await Deno.remove(bench.path("source"), { recursive: true });
  await succeeds(script("smoke.ts", [bench.path("prefix/bin/agent-can")]));
});
