import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { Bench, ROOT, run } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";

/** EXAMPLE_PAGES=questions,files runs only those. */
const ONLY = Deno.env.get("EXAMPLE_PAGES")?.split(",");
/** An example mostly waits for the simulator. */
const SIDE_BY_SIDE = 2;

const PAGES = ["README.md", ...[...Deno.readDirSync(join(ROOT, "docs"))].map(({ name }) => `docs/${name}`).sort()]
  .filter((page) => page.endsWith(".md") && (ONLY?.some((name) => page.endsWith(`${name}.md`)) ?? true));

/** Times, counts and paths differ from run to run; the words do not. */
const words = (text) => text.replace(/\/\S+|\b[0-9A-F]{2}\b|[\d.]+(ms|s)?/g, " ").match(/[A-Za-z_]+/g) ?? [];

/** Runs a page's `console` blocks in turn, in one folder that has only `docs/`. A command must succeed, unless it shows FAILED or ends in `# exit status N`. */
async function runExamples(page) {
  const blocks = [...Deno.readTextFileSync(join(ROOT, page)).matchAll(/^```console\n([^]*?)^```/gm)];
  await using bench = new Bench();
  bench.install();
  cpSync(join(ROOT, "docs"), bench.path("docs"), { recursive: true });
  for (const step of blocks.flatMap(([, block]) => block.split(/^\$ /m).slice(1))) {
    const [command, ...shown] = step.replaceAll("\\\n", "").trimEnd().split(/\n(?!>(?: |\n))/);
    const script = command.replace(/\n> ?/g, "\n");
    const { code, stdout, stderr } = await run(["sh", "-c", script], { cwd: bench.folder, env: bench.env });
    const said = `${page}: ${command}\n${stdout}${stderr}`;
    assert.equal(
      code,
      Number(/# exit status (\d)$/.exec(command)?.[1] ?? shown.some((line) => line.startsWith("FAILED"))),
      said,
    );
    const printed = words(stdout + stderr);
    assert.deepEqual(words(shown.join("\n")).filter((word) => !printed.includes(word)), [], said);
  }
  return blocks.length;
}

testWith(["Unix"], "the examples in the manual run, and print what is shown", async () => {
  const waiting = PAGES.values();
  const failures = [];
  let blocks = 0;
  await Promise.all(Array.from({ length: SIDE_BY_SIDE }, async () => {
    for (const page of waiting) {
      await runExamples(page).then((count) => blocks += count, ({ message }) => failures.push(message));
    }
  }));
  assert.equal(failures.join("\n\n"), "");
  assert.ok(blocks > 0);
});
