import assert from "node:assert/strict";
import { parseHex } from "../../../src/common/hex.ts";
import { VERB_NAMES, VERBS } from "../../../src/contract/registry.ts";
import { globMatcher, parseRawSelector } from "../../../src/contract/selector.ts";
import { commandOf } from "../../../src/contract/spelling.ts";
import { parseInput } from "../../../src/contract/validation.ts";
import { arbId } from "../../../src/can/frame.ts";
import { signalValues } from "../../../src/verbs/shared/signal_values.ts";
import { formatArgv, parseArgv } from "../../../src/contract/grammar.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const parse = (line) => parseArgv(line.split(" "));

Deno.test("every verb is a grouped command, and each of its examples survives the command line", async () => {
  for (const verb of VERB_NAMES) {
    assert.ok(VERBS[verb].examples.length > 0);
    for (const { args } of VERBS[verb].examples) {
      const typed = await parseArgv(formatArgv(commandOf(verb), args));
      assert.equal(typed.command, commandOf(verb));
      const [fromCli, direct] = [typed.args, args].map((given) => ({ ...parseInput(verb, given), data: undefined }));
      assert.deepEqual(fromCli, direct);
    }
  }
});

Deno.test("arguments come by position or by flag, with global flags anywhere", async () => {
  const expected = { target: "car.Drive", data: "Enable=1 Torque=-12.5", periodicity: "10ms", dry_run: true };
  for (
    const line of [
      "message send car.Drive Enable=1 Torque=-12.5 --periodicity 10ms --dry-run --json --session b",
      "--session b --json message send --dry-run --periodicity=10ms --target car.Drive Enable=1 Torque=-12.5",
      "message_send --session=b car.Drive --dry_run Enable=1 --json Torque=-12.5 --periodicity 10ms",
    ]
  ) {
    assert.deepEqual(await parse(line), {
      command: "message send",
      args: expected,
      json: true,
      help: false,
      version: false,
      session: "b",
    });
  }
  assert.deepEqual(
    parseInput(
      "connect",
      (await parse("connect can0 --bitrate 500k --dbc a=x=1.dbc --dbc b@gbk=y,z.dbc --fd=false")).args,
    ),
    {
      adapter: "can0",
      bitrate: 500_000,
      fd: false,
      dbc: [{ alias: "a", path: "x=1.dbc" }, { alias: "b", path: "y,z.dbc", encoding: "gbk" }],
    },
  );
});

Deno.test("a wrong command line is refused, with the nearest valid names", async () => {
  await assert.rejects(parse("mesage list"), { hint: /message list/ });
  await assert.rejects(parse("message sned 0x1 00"), { hint: /message send/ });
  await assert.rejects(parse("message send 0x1 00 --period 5"), { hint: /--periodicity/ });
  await assert.rejects(parse("message send 0x1 00 --periodicity"), /needs a value/);
  await assert.rejects(parse("message send 0x1 00 --periodicity --dry-run"), /needs a value/);
  await assert.rejects(parse("message send 0x1 00 --periodicity 1 --periodicity 2"), /twice/);
  await assert.rejects(parse("status now"), /does not expect "now"/);
});

Deno.test("numbers, booleans, lists and objects are accepted as strings, and validation accepts its own output", () => {
  const given = {
    adapter: "sim",
    bitrate: "0.5M",
    fd: "False",
    dbc: '[{"alias":"a","path":"/a"}]',
    allow_tx: '["0x1","0x2"]',
    read_only: null,
  };
  const input = parseInput("connect", given);
  assert.deepEqual(input, {
    adapter: "sim",
    bitrate: 500_000,
    fd: false,
    dbc: [{ alias: "a", path: "/a" }],
    allow_tx: ["0x1", "0x2"],
  });
  assert.deepEqual(parseInput("connect", input), input);
  for (const [text, ms] of [["10", 10], ["10ms", 10], ["1.1s", 1100], ["2m", 120_000], [2.5, 2.5]]) {
    assert.equal(parseInput("message_send", { target: "0x1", data: "", periodicity: text }).periodicity, ms);
  }
  for (const bad of ["", "0", "-5", "10x", "1e3", "1,5s", "constructor", true, []]) {
    assert.throws(
      () => parseInput("message_send", { target: "0x1", data: "", periodicity: bad }),
      /must be a duration/,
    );
  }
  assert.throws(() => parseInput("message_send", { target: "0x1", data: 11 }), /hex bytes in a string/);
  assert.throws(() => parseInput("connect", { adapter: "sim", dbc: ["a=x", "A=y"] }), /alias of its own/);
  assert.throws(() => parseInput("connect", { adapter: "sim", dbc: ["car.dbc"] }), /alias=path/);
});

Deno.test("an ID is extended above 0x7FF or with eight digits", () => {
  const cases = {
    "0x1": "0x001",
    "0X7ff": "0x7FF",
    "0x0123": "0x123",
    "0x800": "0x00000800",
    "0x00000123": "0x00000123",
  };
  for (const [selector, canonical] of Object.entries(cases)) assert.equal(arbId(parseRawSelector(selector)), canonical);
  for (const bad of ["0x", "0x20000000", "0x12G", "0x000000001"]) {
    assert.throws(() => parseRawSelector(bad), /not a CAN ID/);
  }
  assert.equal(parseRawSelector("291"), undefined);
});

Deno.test("globs agree with regular expressions, and one made to backtrack ends", () => {
  const { below, pick } = seeded(1);
  const word = (letters) => Array.from({ length: below(7) }, () => pick(letters)).join("");
  for (let round = 0; round < 5000; round++) {
    const [glob, text] = [word("aB*?"), word("Ab")];
    assert.equal(
      globMatcher(glob)(text),
      new RegExp(`^${glob.replaceAll("?", ".").replaceAll("*", ".*")}$`, "i").test(text),
      `${glob} ${text}`,
    );
  }
  assert.equal(globMatcher(`${"*a".repeat(290)}b`)("a".repeat(512)), false);
});

Deno.test("hex is read as people write it, and half a byte is never guessed", () => {
  for (const text of ["DEAD", "de ad", "0xDE,0xAD", "DE.AD", "0xdead", " DE:AD "]) {
    assert.deepEqual([...parseHex(text)], [0xde, 0xad]);
  }
  for (const text of ["DEA", "1 2", "0xABC", "0x", "GG", ",", "DE-AD"]) {
    assert.throws(() => parseHex(text), { code: "invalid_argument" });
  }
});

Deno.test("signal values come as pairs or JSON, with every digit kept", () => {
  assert.deepEqual(signalValues("A=1, B=Limp home C='x y'", "m"), [["A", "1"], ["B", "Limp home"], ["C", "x y"]]);
  assert.deepEqual(signalValues('{"A":18446744073709551615,"B":-1.5}', "m"), [["A", "18446744073709551615"], [
    "B",
    -1.5,
  ]]);
  assert.throws(() => signalValues("DEADBEEF", "m"), /takes signal values/);
});
