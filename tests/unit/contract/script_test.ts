import assert from "node:assert/strict";
import { parseScript } from "../../../src/contract/script.ts";
import { splitWords } from "../../../src/contract/script_lines.ts";
import { quotedWord } from "../../../src/contract/grammar.ts";
import { EXAMPLE_SCRIPT } from "../../../src/contract/verbs/timed.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const meaning = async (text, set) =>
  (await parseScript(text, set)).steps.map(({ verb, input, test, times }) => ({
    verb,
    input,
    test: test?.name,
    times,
  }));

Deno.test("a script means the same however people save it", async () => {
  const plain = await meaning(EXAMPLE_SCRIPT);
  assert.equal(plain.length, 6);
  const variants = [
    `\uFEFF${EXAMPLE_SCRIPT.replaceAll("\n", "\r\n")}`,
    EXAMPLE_SCRIPT.replaceAll("\n", "\r"),
    EXAMPLE_SCRIPT.replace(/^message/gm, "  $ agent-can message"),
    EXAMPLE_SCRIPT.replace(/'(.*?)'/g, "‘$1’"),
    EXAMPLE_SCRIPT.replace(/'(.*?)'/g, "“$1”").replaceAll(" --", "\u00A0--"),
    EXAMPLE_SCRIPT.replaceAll(" --", " \\\n    --"),
    EXAMPLE_SCRIPT.replaceAll(" --", " \\ \r\n> --"),
    EXAMPLE_SCRIPT.replace(/^(message.*)$/gm, "\t$1 --json  # it's a comment\n").trimEnd(),
  ];
  for (const variant of variants) assert.deepEqual(await meaning(variant), plain, variant);
});

Deno.test("a value is put into its word, and cannot add a flag or a line", async () => {
  const [{ input }] = await meaning("message wait M --where 'Speed > ${RPM}0 and State == $S'", [
    "RPM=3",
    "S=A --absent\nend",
  ]);
  assert.deepEqual(input, { select: "M", where: "Speed > 30 and State == A --absent\nend" });
  assert.match((await parseScript("sleep 2", ["X=1"])).warnings.join(), /milliseconds.*does not use \$X/);
});

Deno.test("a value cannot become a flag, or add a page or a signal to a send", async () => {
  const intrusions = [
    ['M S=1 "$A"', "--ignore-range"],
    ["M S=1 -$A", "-ignore-range"],
    ["M S=$A", "0 / S=3000"],
    ["M S=$A", "0,T=1"],
    ["M S=$A T=1", "0 /"],
    [`M '{"S":$A}'`, '0,"T":1'],
    ["0x1 01 $A", "/ 02"],
    ["0x1 0$A", "1 / 02"],
  ];
  for (const [words, value] of intrusions) {
    await assert.rejects(
      parseScript(`message send ${words}`, [`A=${value}`]),
      { code: "invalid_argument", line: 1 },
      words,
    );
  }
  for (const [words, value] of [["M S=$A", "ON / OFF"], ["M S=$A", "-5"], ["0x1 $A", "01 / 02"], ["M $A T=1", "S=1"]]) {
    assert.ok((await meaning(`message send ${words}`, [`A=${value}`]))[0].input.data.includes(value));
  }
});

Deno.test("a command of very many words or lines is read whole, wherever its flags fall", async () => {
  for (const bytes of [996, 997, 998, 999, 1000, 60_000]) {
    const [{ input }] = await meaning(`message send 0x1 \\\n${"00 \\\n".repeat(bytes)} --periodicity 5 --fd -- 11`);
    assert.deepEqual([input.data.length, input.periodicity, input.fd], [3 * bytes + 2, 5, true]);
  }
  await assert.rejects(parseScript(`message send 0x1 -${"a".repeat(390_000)}`), { line: 1 });
});

Deno.test("each mistake is refused with its line", async () => {
  const mistakes = {
    "message sned 0x1 00": /no command/,
    "message send 0x1 00 --periodcity 5": /no flag/,
    "message wait M --where Speed > 5": /only a shell/,
    "message wait M --where 'Speed > 5": /quote is not closed/,
    "message send 0x1 $DATA": /\$DATA has no value/,
    "message send 0x1 00 --session b": /another session/,
    "message send 0x1 00 \\": /only a shell/,
    "connect sim": /cannot be a step/,
    "sequence run x": /cannot be a step/,
    "sleep soon": /takes a duration/,
    "repeat 0": /from 1/,
    "repeat 2\nsleep 1s": /no end/,
    "end": /no repeat/,
    "test empty": /no step/,
    "test": /needs a name/,
  };
  for (const [line, cause] of Object.entries(mistakes)) {
    await assert.rejects(
      parseScript(`sleep 1s\n\n${line}`),
      ({ message }) => /^Line 3: /.test(message) && cause.test(message),
      line,
    );
  }
  await assert.rejects(parseScript("root:secret:0"), ({ message }) => !message.includes("secret"));
  await assert.rejects(parseScript("# nothing"), /no step/);
  await assert.rejects(parseScript("repeat 1000000\nrepeat 11\nsleep 0\nend\nend"), { code: "limit" });
  await assert.rejects(parseScript("repeat 25\nsleep 1h\nend"), { code: "limit" });
});

Deno.test("any words that are quoted for a shell are split back into themselves", () => {
  const { below, pick } = seeded(13);
  for (let round = 0; round < 2000; round++) {
    const words = Array.from(
      { length: 1 + below(4) },
      () => Array.from({ length: below(6) }, () => pick([..."a '\"\\#>;="])).join(""),
    );
    assert.deepEqual(splitWords(words.map(quotedWord).join(" "), (text) => text).words, words);
  }
});

Deno.test("a comment or a value never takes a part of a command away unseen", async () => {
  for (const hiding of ["\\\n# --hold 1s \\\n", "# soon \\\n"]) {
    await assert.rejects(parseScript(`message wait M ${hiding} --where 'A > 1'`), /Line 1: A comment/);
  }
  assert.equal((await meaning("message wait M \\\n --hold 1s # a while"))[0].input.hold, 1000);
  for (const value of ["", "--dry-run"]) {
    await assert.rejects(parseScript("message send 0x1 11 $D", [`D=${value}`]), /empty, or/);
  }
});
