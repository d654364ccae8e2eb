import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { intelHex, scriptedEcu } from "../../support/scripted_ecu.ts";

const FLASH = { target: "e", path: "app.hex", allow_write: true };

/** A session with one ECU under several names, each with the keys of its own recipe. */
async function flashing(bench, recipes, more = "") {
  const ecu = scriptedEcu(bench);
  bench.write("app.hex", intelHex([0x8000, Array(20).fill(1)], [0x9000, Array(20).fill(0xff)]));
  const tables = Object.entries(recipes).map(([name, keys]) =>
    `[ecu.${name}]\ntarget = "0x7E0"\ntimeout = "900ms"\n[ecu.${name}.flash]\n${keys}\n`
  );
  const client = await bench.mcp();
  await client.call("connect", { bench: ecu.benchFile(tables.join("") + more) });
  /** `answers` has, for the start of a request, an answer or a function of how often that has come. */
  const script = (answers) => {
    const counts = {};
    ecu.requests.length = 0;
    ecu.answer = (request) => {
      const [start, answer] = Object.entries(answers).find(([start]) => request.startsWith(start)) ?? [];
      return answer?.call?.(null, counts[start] = (counts[start] ?? 0) + 1) ?? answer;
    };
  };
  const flash = async (target, answers = {}) => {
    script(answers);
    const { flashed, ecu_state, error } = await client.call("diag_flash", { ...FLASH, target });
    return [flashed, ecu_state, error?.reason ?? error?.code];
  };
  const later = (ms, hex) => (setTimeout(() => ecu.say(hex), ms), []);
  return { ...client, ecu, script, flash, later };
}

testWith(["Unix"], "no other sender reaches the ECU during a flash, whenever it began", async () => {
  await using bench = new Bench();
  const recipes = { alone: 'functional = "none"', named: 'functional = "0x700"' };
  const { call, fails, status, ecu, script } = await flashing(bench, recipes);
  bench.write("p.log", "(0.0) can0 123#00\n(60.0) can0 7DF#021101\n");
  const rivals = ["0x7DF", "0x700"].map((target) => ["message_send", { target, data: "023E80", periodicity: "9s" }]);
  for (const rival of [...rivals, ["trace_play", { path: "p.log" }]]) {
    await call(...rival);
    for (const changes of [{}, { target: "alone" }, { dry_run: true }]) {
      assert.equal((await fails("session_conflict", "diag_flash", { ...FLASH, ...changes })).reason, "busy");
    }
    await call("message_stop", { all: true });
  }
  script({ "3101FF00": "7F3178" });
  await call("diag_flash", { ...FLASH, target: "alone", background: true });
  await until("it erases", () => ecu.requests.at(-1)?.startsWith("3101FF00"));
  for (const target of ["0x7DF", "0x700", "0x7E8", "0x18DB33F1"]) {
    assert.equal((await fails("session_conflict", "message_send", { target, data: "021101" })).reason, "busy");
  }
  await call("message_send", { target: "0x7E1", data: "021101" });
  await call("message_stop", { target: "alone" });
  await status("it has ended", ({ flash }) => !flash.running);
  await call("message_send", { target: "0x7DF", data: "023E80" });
});

testWith(["Unix"], "the bounds of every name of an ECU, and allow_range, hold before the first frame", async () => {
  await using bench = new Bench();
  const recipes = { wide: "allow_address = [0, 0xFFFF]", low: "allow_address = [0, 0x8FFF]", sized: "block_size = 16" };
  const { call, fails, ecu } = await flashing(bench, recipes, '[allow_range]\n"0x7E0.bits56:8" = [0, 0xCC]');
  const reason = async (changes) => (await fails("denied", "diag_flash", { ...FLASH, ...changes })).reason;
  for (const target of ["e", "wide", "low"]) assert.equal(await reason({ target }), "address_limit");
  bench.write("high.hex", intelHex([0x8000, [...Array(40).fill(1), ...Array(8).fill(0xff)]]));
  bench.write("fine.hex", intelHex([0x8000, Array(48).fill(1)]));
  for (const changes of [{ path: "fine.hex" }, { target: "sized" }, { target: "sized", dry_run: true }]) {
    assert.equal(await reason({ path: "high.hex", ...changes }), "value_limit");
  }
  assert.deepEqual(ecu.rig.seen, []);
  assert.ok((await call("diag_flash", { ...FLASH, target: "sized", path: "fine.hex" })).flashed);
});

testWith(["Unix"], "a tester-present that allow_range would refuse goes to the ECU's own ID", async () => {
  await using bench = new Bench();
  const recipes = { slow: 'keep_alive = "100ms"\ncheck = ["sleep 400ms"]' };
  const { flash, ecu } = await flashing(bench, recipes, '[allow_range]\n"0x7DF.byte1" = [1, 10]');
  assert.equal((await flash("slow"))[0], true);
  assert.deepEqual([...new Set(ecu.requests.filter((request) => /^\*?3E/.test(request)))], ["3E00"]);
});

testWith(["Unix"], "no missing, late or doubled answer passes a check", async () => {
  await using bench = new Bench();
  const { flash, later, ecu } = await flashing(bench, {
    quiet: 'before = ["10 82"]',
    all: 'before = ["85 82 functional"]',
    kwp: 'check = ["31 C5"]',
    optional: 'check = ["31 01 0202 optional", "31 01 0202 {image_crc}"]',
    late: 'check = ["31 01 0202 optional", "sleep 1s"]',
    each: 'check = ["31 01 0202 {crc}"]',
  });
  const [good, bad] = ["7101020200", "7101020201"];
  const cases = [
    ["quiet", { 1082: () => later(600, "7F1022") }, "unchanged", "negative_response"],
    ["all", { "3101FF00": ["7F8522", "7101FF0000"] }, "incomplete", "inconclusive"],
    ["kwp", { "31C5": [] }, "unchecked", "timeout"],
    ["optional", { 31010202: (n) => n === 1 ? later(1100, good) : later(400, bad) }, "unchecked", "bad_status"],
    ["optional", { 31010202: (n) => n === 1 ? [] : good }, "unchecked", "timeout"],
    ["late", { 31010202: () => later(1100, bad) }, "unchecked", "bad_status"],
    // The first answer comes again after the second request, and ahead of the true answer to that.
    ["each", { 31010202: (n) => n === 1 ? good : (later(100, bad), good) }, "unchecked", "inconclusive"],
  ];
  for (const [target, answers, ...expected] of cases) {
    assert.deepEqual(await flash(target, answers), [false, ...expected], target);
    assert.ok(!ecu.requests.includes("1101"));
  }
  const doubles = { 1002: ["5002", "5002003201F4"], "3101FF01": ["7101FF0100", "7101FF0100"], 37: ["77", "77"] };
  assert.deepEqual(await flash("e", doubles), [true, "flashed", undefined]);
});

testWith(
  ["Unix"],
  "the ECU's state takes in a begun erase, an earlier flash, an optional check and Ctrl-C",
  async () => {
    await using bench = new Bench();
    const { flash, script, ecu } = await flashing(bench, {
      early: 'before = ["31 01 FF00", "2E F15A 01"]\nerase = []',
      optional: 'check = ["31 01 FF01 optional"]',
    });
    const refused = (state) => [false, state, "negative_response"];
    for (
      const [target, answers] of [
        ["e", { "3101FF00": ["7F3178", "7F3122"] }],
        ["e", { "3101FF00": (n) => n === 1 ? ["7F3178", "7F3121"] : "7F3122" }],
        ["early", { "2E": "7F2E33" }],
      ]
    ) {
      assert.deepEqual(await flash("e", { 1003: "7F1022" }), refused("unchanged"));
      assert.deepEqual(await flash(target, answers), refused("incomplete"));
      assert.deepEqual(await flash("optional", { 1003: "7F1022" }), refused("incomplete"));
      assert.deepEqual(await flash("optional"), [true, "flashed", undefined]);
    }
    assert.deepEqual(await flash("optional", { "3101FF01": "7F3172" }), [true, "unchecked", undefined]);

    script({ "3101FF00": "7F3178" });
    const child = bench.spawn([...bench.program, "diag", "flash", "e", "app.hex", "--allow-write", "--json"]);
    await until("it erases", () => ecu.requests.at(-1)?.startsWith("3101FF00"));
    const { code } = await child.stop("SIGINT");
    const { ecu_state, error } = JSON.parse(child.stdout);
    assert.deepEqual([code, ecu_state, error.reason], [130, "incomplete", "cancelled"]);
  },
);
