import assert from "node:assert/strict";
import { parseScript as parseSource } from "../../../src/contract/script.ts";
import { stepsOf } from "../../../src/contract/script_model.ts";
import { READ_SCRIPTS } from "../../../src/verbs/sequence/script_source.ts";
import { splitWords } from "../../../src/contract/script_lines.ts";
import { quotedWord } from "../../../src/contract/grammar.ts";
import { EXAMPLE_SCRIPT } from "../../../src/contract/verbs/timed.ts";
import { seeded } from "../../../scripts/harness/random.ts";

async function parseScript(script, set, more) {
  const { scripts: [first], warnings } = await READ_SCRIPTS.run({ script, set, ...more });
  return { ...first, warnings: [...first.warnings, ...warnings] };
}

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
    "repeat 0\nsleep 1s\nend": /from 1/,
    "repeat 2\nsleep 1s": /no end/,
    "end": /no repeat/,
    "test empty": /no step/,
    "test": /needs a name/,
    "for X 1 2\nsleep 1s\nend": /the word in/,
    "for X in\nsleep 1s\nend": /and values/,
    "on 0x1": /on has no end/,
    "on 0x1 byte0\nsleep 1s\nend": /does not expect/,
    "on 0x1 --within 1s\nsleep 1s\nend": /no flag/,
    "on\nsleep 1s\nend": /needs/,
    "setup\nsleep 1s": /No test follows/,
    "include a b": /one file/,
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

const course = async (lines, set, more) =>
  [...stepsOf((await parseScript(lines.join("\n"), set, more)).main)].map(({ test, text }) =>
    `${test?.name ?? ""}: ${text}`
  );

Deno.test("for and setup are written out, and a glob picks among the tests", async () => {
  const script = [
    "sleep 1s",
    "setup",
    "sleep 2s",
    "for A in 3 $B",
    "for C in x",
    "test at $A",
    "sleep ${A}s",
    "end",
    "end",
  ];
  const all = [": sleep 1s", "at 3 [x]: sleep 2s", "at 3 [x]: sleep 3s", "at 4 [x]: sleep 2s", "at 4 [x]: sleep 4s"];
  assert.deepEqual(await course(script, ["B=4"]), all);
  assert.deepEqual(await course(script, ["B=4"], { test: "AT 4*" }), [all[0], all[3], all[4]]);
  await assert.rejects(course(script, ["B=4"], { test: "at" }), { code: "not_found" });
  const repeated = ["setup", "sleep 1s", "repeat 2", "test a", "sleep 2s", "end"];
  assert.deepEqual(await course(repeated), ["a: sleep 1s", "a: sleep 2s", "a: sleep 1s", "a: sleep 2s"]);
  assert.deepEqual((await parseScript(repeated.join("\n"))).steps.map(({ times }) => times), [2, 2]);
});

Deno.test("a step above the first test of a for belongs to that test, and not to the one before or to the setup", async () => {
  const script = ["setup", "sleep 9s", "for A in 1 2", "sleep ${A}s", "test at $A", "sleep 5s", "end"];
  const second = ["at 2: sleep 9s", "at 2: sleep 2s", "at 2: sleep 5s"];
  assert.deepEqual(await course(script), ["at 1: sleep 9s", "at 1: sleep 1s", "at 1: sleep 5s", ...second]);
  assert.deepEqual(await course(script, [], { test: "at 2" }), second);
  const nested = ["for A in 1 2", "sleep ${A}s", "for B in x y", "test $A$B", "sleep 5s", "end", "end"];
  assert.deepEqual(
    await course(nested),
    [1, 2].flatMap((a) => [`${a}x: sleep ${a}s`, `${a}x: sleep 5s`, `${a}y: sleep 5s`]),
  );
  const repeated = ["for A in 1 2", "sleep 1s", "repeat 2", "test $A", "sleep 5s", "end", "end"];
  const shadowed = ["for A in 1 2", "sleep ${A}s", "for A in 3 4", "test $A", "sleep 5s", "end", "end"];
  for (const lines of [repeated, shadowed]) await assert.rejects(course(lines), { code: "invalid_argument", line: 2 });
  const include = (file) => Promise.resolve({ text: "sleep 1ms", file, identity: file, include });
  const text = "for A in 1 2\nsleep ${A}s\nfor B in x y\ninclude steps\nend\nend";
  const { steps } = await parseSource({ text, include });
  assert.deepEqual(steps.map(({ input }) => input.duration), [1000, 1, 1, 2000, 1, 1]);
});

Deno.test("an on block's $N is refused where the script has an N of its own", async () => {
  const lines = (data) => ["for N in 5", "on 0x1", `message send 0x2 ${data}`, "end", "end"];
  await assert.rejects(course(lines("0$N")), { code: "invalid_argument", line: 3 });
  await assert.doesNotReject(course(lines("00")));
});

Deno.test("a line where it cannot stand is refused with its number", async () => {
  const misplaced = [
    ["on 0x1", "test a", "sleep 1s", "end"],
    ["on 0x1", "on 0x2", "sleep 1s", "end", "end"],
    ["on 0x1", "repeat $N", "sleep 1s", "end", "end"],
    ["on 0x1", "message send 0x1$N 00", "end"],
    ["on 0x1", "trace start run$N.asc --overwrite", "end"],
    ["for A in 1", "finally", "end"],
    ["finally", "on 0x1", "sleep 1s", "end"],
    ["test a", "setup", "sleep 1s"],
    ["sleep 1s", "sleep $N"],
  ];
  for (const lines of misplaced) {
    await assert.rejects(course(lines), { code: "invalid_argument", line: 2 }, lines.join());
  }
});

Deno.test("a value of for or set stays a value", async () => {
  const loop = (value, line) => meaning(`for V in '${value}'\n${line}\nend`, ["W=1"]);
  for (const value of ["--dry-run", "1 B=2"]) {
    await assert.rejects(loop(value, "message send M A=1 $V C=$V"), { line: 2 });
  }
  assert.equal((await meaning("for V in \\$W\nmessage send M A=$V\nend", ["W=1"]))[0].input.data, "A=$W");
  for (const value of ["1+1", "1)+(2", "a b"]) {
    await assert.rejects(loop(value, "message send M 'A=($V*2)'"), { line: 2 });
  }
  await assert.rejects(loop("(B*2)", "message send M 'A=(1)' C=$V"), { line: 2 });
  const isComputed = async (line) => (await parseScript(line, ["V=(B*2)", "W=-1.5"])).steps[0].isComputed;
  assert.deepEqual([await isComputed("message send M A=$V"), await isComputed("message send M 'A=(B*$W)'")], [
    false,
    true,
  ]);
});

Deno.test("loops and setups that would grow without bound are refused", async () => {
  const loops = `${"for A in 1 2 3 4 5 6 7 8 9\n".repeat(8)}sleep 0\n${"end\n".repeat(8)}`;
  const setups = `setup\n${"sleep 0\n".repeat(100)}${"test a\nsleep 0\n".repeat(900)}`;
  const wide = `for A in ${"x".repeat(100_000)}\nmessage send M ${"$A".repeat(50_000)}\nend`;
  for (const script of [loops, setups, wide]) await assert.rejects(parseScript(script), { code: "limit" });
});

Deno.test("an included file's test, setup, finally or open block takes in no step of the including script", async () => {
  const files = {
    finally: "sleep 1ms\nfinally\nsleep 2ms",
    setup: "setup\nsleep 1ms",
    test: "test a\nsleep 1ms",
    nested: "include finally",
    steps: "sleep 1ms",
    open: "repeat 2\nsleep 1ms",
    end: "sleep 1ms\nend",
  };
  const include = (file) => Promise.resolve({ text: files[file], file, identity: file, include });
  const parse = (text) => parseSource({ text, include });
  for (const name of ["finally", "setup", "test", "nested"]) {
    for (const next of ["sleep 3ms", "repeat 2\nsleep 3ms\nend", "on 0x1\nsleep 3ms\nend", "include steps"]) {
      await assert.rejects(
        parse(`sleep 0\ninclude ${name}\n${next}`),
        /would fall under|follow finally/,
        `${name}, ${next}`,
      );
    }
  }
  await assert.rejects(parse("include open\nsleep 3ms\nend"), { code: "invalid_argument" });
  await assert.rejects(parse("repeat 2\ninclude end\nend"), { code: "invalid_argument" });
  const script = await parse("include setup\ninclude test\ntest b\ninclude steps\nsleep 3ms\ninclude nested");
  assert.deepEqual(
    script.steps.map(({ test, input }) => [test?.name, input.duration]),
    [["a", 1], ["a", 1], ["b", 1], ["b", 1], ["b", 3], ["b", 1], [undefined, 2]],
  );
});
