import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { VERB_NAMES } from "../../../src/contract/registry.ts";
import { commandOf } from "../../../src/contract/spelling.ts";
import { referencePage } from "../../../src/transport/cli/manual.ts";
import { Bench, output, ROOT, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";

const document = (name) => Deno.readTextFileSync(join(ROOT, name));

Deno.test("the skill has valid front matter and every verb", async () => {
  await using bench = new Bench();
  const skill = await bench.text("skill");
  assert.match(skill, /^---\nname: agent-can\ndescription: ".{50,1000}"\n---\n/);
  for (const verb of VERB_NAMES) assert.ok(skill.includes(`\nagent-can ${commandOf(verb)}`), verb);
  assert.doesNotMatch(skill, /\{\{/);
});

for (
  const [shell, start, setUp] of [
    ["bash", "bash --norc", "source <(agent-can completions bash)"],
    ["zsh", "zsh -f", "autoload compinit; compinit -u -D; source <(agent-can completions zsh)"],
    ["fish", "fish --no-config", "set fish_autosuggestion_enabled 0; agent-can completions fish | source"],
  ]
) {
  testWith(
    [shell, "tmux"],
    `${shell} completes commands, flags, files, and live message and signal names`,
    async () => {
      await using bench = new Bench();
      bench.install();
      await bench.json("connect", "sim");
      bench.write("recorded.asc", "");
      const tmux = (...args) => output("tmux", "-f", "/dev/null", "-S", bench.path("tmux"), ...args);
      const shows = (text) => until(text, async () => (await tmux("capture-pane", "-p")).includes(text), 30_000);
      const settings = Object.entries({
        ...bench.env,
        XDG_DATA_HOME: bench.folder,
        XDG_CONFIG_HOME: bench.folder,
        HISTFILE: "/dev/null",
      });
      await tmux(
        "new-session",
        "-d",
        "-x",
        "200",
        "-c",
        bench.folder,
        "env",
        ...settings.map((pair) => pair.join("=")),
        ...start.split(" "),
      );
      bench.cleanups.push(() => tmux("kill-server"));
      await tmux("send-keys", `${setUp}; echo set''up`, "Enter");
      await shows("setup");
      for (
        const [typed, completed] of [
          ["mes", "message"],
          ["message sen", "message send"],
          ["message send sim.InverterC", "sim.InverterCommand"],
          ["message send InverterCommand Enable=1 Targ", "TargetSpeed="],
          ["message send 0x1 00 --checksum-type crc16", "crc16_ccitt"],
          ["message wait --timeout 1s BatteryS", "1s BatteryStatus"],
          ["connect sim --read", "--read-only"],
          ["trace decode reco", "recorded.asc"],
        ]
      ) {
        await tmux("send-keys", "C-u", `agent-can ${typed}`, "Tab");
        await shows(completed);
      }
    },
  );
}

Deno.test("the reference page is up to date; if not, run: deno task reference", () => {
  assert.equal(document("docs/reference.md"), referencePage());
});

Deno.test("each guarantee in the manual is the name of a test", () => {
  const [, section] = /## What is guaranteed\n([^]*?)\n## /.exec(document("docs/safety.md"));
  const sentences = section.match(/(?<=^- ).*/gm);
  const tests = [...Deno.readDirSync(join(ROOT, "tests"))].filter(({ name, isDirectory }) =>
    isDirectory && name !== "fixtures"
  )
    .flatMap(({ name }) =>
      readdirSync(join(ROOT, "tests", name), { recursive: true }).map((file) => `tests/${name}/${file}`)
    )
    .filter((path) => path.endsWith(".ts")).map(document).join();
  assert.ok(sentences.length > 10);
  assert.deepEqual(sentences.filter((sentence) => !tests.includes(`"${sentence}"`)), []);
});

Deno.test("every link between the documents leads somewhere", () => {
  const pages = [
    "README.md",
    ...[...Deno.readDirSync(join(ROOT, "docs"))].map(({ name }) => `docs/${name}`).filter((name) =>
      name.endsWith(".md")
    ),
  ];
  const links = pages.flatMap((page) =>
    [...document(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)].map((
      [, target, anchor],
    ) => [target ? join(page, "..", target) : page, anchor])
  );
  assert.ok(links.length > 8);
  const anchorsOf = (page) =>
    document(page).match(/(?<=^#+ ).*/gm).map((title) =>
      title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  for (const [path] of links) Deno.statSync(join(ROOT, path));
  assert.deepEqual(links.filter(([path, anchor]) => anchor && !anchorsOf(path).includes(anchor)), []);
});
