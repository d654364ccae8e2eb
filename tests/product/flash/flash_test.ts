import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { Bench, ROOT, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { imageCrc } from "../../../src/protocols/firmware/crc.ts";
import { intelHex, scriptedEcu } from "../../support/scripted_ecu.ts";

const { bytes } = seeded(29);
const [LOW, HIGH] = [bytes(300), bytes(20)];
const IMAGE = intelHex([0x8000, LOW], [0x9000, HIGH]);
const FLASH = { target: "e", path: "app.hex", allow_write: true };
const hex = (value, width) => value.toString(16).toUpperCase().padStart(2 * width, "0");
const upper = (data) => data.toHex().toUpperCase();
const blocks = (data, size) =>
  Array.from(
    { length: Math.ceil(data.length / size) },
    (_, n) => `36${hex(n + 1 & 255, 1)}${upper(data.slice(n * size, (n + 1) * size))}`,
  );
const download = (
  address,
  data,
  size,
) => [`340044${hex(address, 4)}${hex(data.length, 4)}`, ...blocks(data, size), "37"];
const withoutKeepAlive = ({ requests }) => requests.filter((request) => !/^\*?3E/.test(request));

Deno.test("over MCP alone, one sequence flashes the simulator, checks the new version and runs a test", async () => {
  await using bench = new Bench();
  bench.write("app.hex", intelHex([0x8004000, [...new TextEncoder().encode("VERSION=2.1.0\0"), ...bytes(3000)]]));
  const { call } = await bench.connected("sim");
  const script = `test takes the new build
diag request 0x7E0 22F195 --expect 'ascii == "1.0.0"'
diag flash 0x7E0 app.hex --allow-write
diag request 0x7E0 22F195 --expect 'ascii == "2.1.0"'
test spins up
message send InverterCommand Enable=ON TargetSpeed=300 --periodicity 20ms
message wait InverterStatus --where 'Speed > 250' --within 10s
finally
message send InverterCommand Enable=OFF TargetSpeed=0`;
  const { passed, steps } = await call("sequence_run", { script });
  assert.ok(passed, JSON.stringify(steps));
  const sha256 = createHash("sha256").update(bench.read("app.hex")).digest("hex");
  assert.deepEqual([steps[1].measured, (await call("status")).flash.sha256], [{ bytes_written: 3014 }, sha256]);
  await call("disconnect");
  const logged = bench.audit().filter(({ event }) => event.startsWith("flash"));
  assert.deepEqual(logged.map((line) => [line.event, line.sha256, line.flashed]), [
    ["flash", sha256, undefined],
    ["flash_end", sha256, true],
  ]);
});

/** The recipes of the manual, by the comment above each. */
const RECIPES = Object.fromEntries(
  [
    ...Deno.readTextFileSync(join(ROOT, "docs/flashing.md")).matchAll(
      /^```toml\n# (\w+).*\n\[ecu\.\w+\.flash\]\n([^]*?)^```/gm,
    ),
  ]
    .map(([, name, keys]) => [name, `[ecu.e.flash]\n${keys}`]),
);

testWith(
  ["Unix"],
  "the default recipe, and each one of the manual, makes exactly its bootloader's requests",
  async () => {
    await using bench = new Bench();
    const ecu = scriptedEcu(bench);
    const driver = bytes(10);
    bench.write("app.hex", IMAGE);
    bench.write("driver.hex", intelHex([0x20000000, driver]));
    const key = 'key_command = ["sh", "-c", "echo 0$1$2", "key"]\n';
    const unlock = (level) => [`27${hex(level, 1)}`, `27${hex(level + 1, 1)}0${level}BEEF`];
    const crc16 = (...data) => hex(imageCrc("crc16_dnp", data), 2);
    const date = new Date().toLocaleDateString("sv").slice(2).replaceAll("-", "");
    const erases = ["3101FF0044000080000000012C", "3101FF00440000900000000014"];
    const both = (size) => [...download(0x8000, LOW, size), ...download(0x9000, HIGH, size)];
    let polls = 0;
    const cases = [
      ["", {}, ["1003", "1002", ...erases, ...both(256), "3101FF01", "1101"]],
      [key + RECIPES.NXP, { 1002: ["7F1078", "5002"], 34: "741082", "3101FF01": "7101FF01" }, [
        ...["1003", "1002", ...unlock(1), ...download(0x20000000, driver, 128), `31010202${crc16(driver)}`, "3101FF00"],
        ...[...both(128), `31010202${crc16(LOW, HIGH)}`, "3101FF01", "1101"],
      ]],
      [key + RECIPES.AUTOSAR, { 34: "74200202", 8501: "7F857F" }, [
        ...["1003", ...unlock(1), "*8582", "*288303", "1002", ...unlock(3), ...erases, `2EF15A${date}000000000001`],
        ...[...both(512), `31010202${hex(crc32(HIGH, crc32(LOW)), 4)}`, "3101FF01", "1103", "280003", "8501"],
      ]],
      [key.replace("0$1", "0$(($1 - 16))") + RECIPES.Numbered, { 34: "74200FFF", "3101FF01": "7101FF0107" }, [
        ...["1003", "31010203", "1002", "2711", "271201BEEF"],
        ...[[2, LOW], [4, HIGH]].flatMap(([block, data]) => [
          ...[`3101FF00010${block}`, `34AA410${block}${hex(data.length, 4)}`, ...blocks(data, 4093), "37"],
          `31010202010${block}0004${hex(crc32(data), 4)}`,
        ]),
        ...["3101FF01", "1101"],
      ]],
      [RECIPES.Minimal, { 34: "74", 37: "770000" }, ["1002", ...both(214), "1101"]],
      [RECIPES.Polled, { 3101: "7101FF0001", 3103: () => `7103FF000${++polls < 2 ? 1 : 2}` }, [
        ...["1003", "1002", "3101FF00", "3103FF00", "3103FF00", ...both(256), "1101"],
      ]],
    ];
    const tables = cases.map(([recipe], n) =>
      `[ecu.e${n}]\ntarget = "0x7E0"\ntimeout = "1s"\n${recipe.replace("ecu.e.", `ecu.e${n}.`)}`
    );
    const { call } = await bench.mcp(["--bench", ecu.benchFile(tables.join("\n"))]);
    await call("connect");
    for (const [n, [, answers, expected]] of cases.entries()) {
      ecu.requests.length = 0;
      ecu.answer = (request) => {
        const [, answer] = Object.entries(answers).find(([start]) => request.startsWith(start)) ?? [];
        return /^27..$/.test(request) ? `67${request.slice(2)}BEEF` : answer?.call?.() ?? answer;
      };
      const { flashed, segments } = await call("diag_flash", { ...FLASH, target: `e${n}` });
      assert.deepEqual(withoutKeepAlive(ecu), expected);
      assert.deepEqual([flashed, segments], [true, [{ address: "0x00008000", size: 300 }, {
        address: "0x00009000",
        size: 20,
      }]]);
    }
  },
);

testWith(
  ["Unix"],
  "A flash that fails sends nothing more, and says which step it reached and how it left the ECU.",
  async () => {
    await using bench = new Bench();
    const ecu = scriptedEcu(bench);
    bench.write("app.hex", IMAGE);
    const { call } = await bench.mcp();
    await call("connect", { bench: ecu.benchFile('timeout = "300ms"\n[ecu.e.flash]\nkeep_alive = 0') });
    const data = "download: 36 with 300 bytes for 0x00008000";
    const erase = "erase: 31 01 FF00 44 00008000 0000012C";
    const cases = [
      ["1002", "7F1022", "before: 10 02", "unchanged", "negative_response", 0],
      ["3101FF00", "7F3133", erase, "unchanged", "negative_response", 0],
      ["3101FF00", ["7F3178", "7F3172"], erase, "incomplete", "negative_response", 0],
      ["3101FF00", "7101FF0001", erase, "incomplete", "bad_status", 0],
      ["34", "7420", "download: 34 00 44 00008000 0000012C", "incomplete", "io_error", 0],
      ["3602", [], data, "incomplete", "timeout", 256],
      ["3602", "7601", data, "incomplete", "timeout", 256],
      ["3101FF01", "7101FF0101", "check: 31 01 FF01", "unchecked", "bad_status", 320],
      ["1101", [], "after: 11 01", "not_started", "timeout", 320],
    ];
    for (const [start, answer, ...expected] of cases) {
      ecu.requests.length = 0;
      ecu.answer = (request) => request.startsWith(start) ? answer : undefined;
      const { flashed, failed_step, ecu_state, error, bytes_written, steps } = await call("diag_flash", FLASH);
      assert.deepEqual([flashed, failed_step, ecu_state, error.reason ?? error.code, bytes_written], [
        false,
        ...expected,
      ]);
      assert.equal(ecu.requests.findIndex((request) => request.startsWith(start)), ecu.requests.length - 1);
      assert.equal(steps.filter(({ ok }) => ok === false).length, 1);
    }
    ecu.answer = (request) => request === "3101FF01" ? "7101FF0101" : undefined;
    assert.equal((await bench.cli("diag", "flash", "e", "app.hex", "--allow-write")).code, 1);
    assert.equal(
      (await call("sequence_run", { script: "diag flash e app.hex --allow-write" })).steps[0].error.reason,
      "bad_status",
    );
  },
);

testWith(
  ["Unix"],
  "a flash keeps its session alive, waits out pending and busy, wraps its counter and shows progress",
  async () => {
    await using bench = new Bench();
    const ecu = scriptedEcu(bench);
    const image = bytes(260);
    bench.write("app.bin", image);
    const { call, status, fails } = await bench.mcp();
    const recipe = '[ecu.e.flash]\nkeep_alive = "20ms"\nblock_size = 1';
    const args = { ...FLASH, path: "app.bin", address: 0 };
    await call("connect", { bench: ecu.benchFile(recipe) });
    let isBusy = true;
    ecu.answer = (request) => {
      if (request === "1002" && isBusy) return (isBusy = false, "7F1021");
      return request.startsWith("3680") ? "7F3678" : undefined;
    };
    assert.equal((await call("diag_flash", { ...args, background: true })).running, true);
    const { flash } = await status("it is held", ({ flash }) => flash.bytes_written === 127);
    assert.ok(flash.running && flash.remaining_ms > 0 && flash.step.startsWith("download"));
    const intruders = [["diag_flash", args], ["diag_request", { target: "0x7DF", data: "1001" }], ["message_send", {
      target: "0x7E0",
      data: "00",
    }]];
    for (const [verb, its] of intruders) assert.equal((await fails("session_conflict", verb, its)).reason, "busy");
    await until("it is kept alive", () => ecu.requests.slice(-3).join() === "*3E80,*3E80,*3E80");
    ecu.say("7680");
    await status("it has flashed", ({ flash }) => flash.flashed);
    assert.deepEqual(withoutKeepAlive(ecu).slice(0, -2), [
      "1003",
      "1002",
      "1002",
      "3101FF00440000000000000104",
      ...download(0, image, 1),
    ]);

    await call("disconnect");
    await call("connect", {
      bench: ecu.benchFile(recipe.replace("block_size = 1", 'before = ["sleep 100ms"]'), 'allow_tx = ["0x7E0"]'),
    });
    ecu.requests.length = 0;
    const reports = [];
    assert.ok((await call("diag_flash", args, { onprogress: ({ progress }) => reports.push(progress) })).flashed);
    assert.deepEqual([ecu.requests[0], ecu.requests.includes("*3E80")], ["3E00", false]);
    assert.ok(reports.length > 3 && reports.every((done, index) => !(done <= reports[index - 1])), `${reports}`);
  },
);

testWith(
  ["Unix"],
  "No frame of a flash is sent unless its whole image is good, allowed and agreed to, and no guard is armed.",
  async () => {
    await using bench = new Bench();
    const ecu = scriptedEcu(bench);
    bench.write("app.hex", IMAGE);
    bench.write("other.hex", intelHex([0x8000, HIGH]));
    bench.write("low.hex", intelHex([0x7fff, HIGH]));
    bench.write("cut.hex", IMAGE.slice(0, -12));
    const guard = '[guard.g]\nselect = "0x7AA"\nwhere = "byte0 == 1"\nstartup = "10m"';
    const file = ecu.benchFile(`[ecu.e.flash]\nallow_address = [0x8000, 0x9013]\n${guard}`);
    let allow = true;
    const { call, fails, questions } = await bench.confirming(() => ({ action: "accept", content: { allow } }), [
      "--bench",
      file,
    ]);
    await call("connect");
    const reason = async (code, changes) => (await fails(code, "diag_flash", { ...FLASH, ...changes })).reason;
    assert.equal(await reason("denied", { allow_write: false }), "needs_allow_write");
    assert.equal(await reason("invalid_argument", { path: "cut.hex" }), "bad_image");
    for (const target of ["e", "0x7e0"]) {
      assert.equal(
        await reason("denied", { target, path: "low.hex" }),
        "address_limit",
      );
    }
    await reason("invalid_argument", { target: "0x7DF" });
    for (const [flags, code] of [["low.hex", "denied"], ["app.hex --background", "invalid_argument"]]) {
      const script = `message send 0x1 00\ndiag flash e ${flags} --allow-write`;
      assert.equal((await fails(code, "sequence_run", { script })).line, 2);
    }
    assert.equal((await call("diag_flash", { target: "e", path: "app.hex", dry_run: true })).steps.length, 12);
    allow = false;
    await reason("denied");
    assert.deepEqual(ecu.rig.seen, []);

    allow = true;
    await call("diag_request", { target: "e", data: "1101", allow_write: true });
    questions.length = 0;
    const hashes = [];
    for (const path of ["app.hex", "other.hex"]) hashes.push((await call("diag_flash", { ...FLASH, path })).sha256);
    assert.deepEqual(questions.map(({ message }, index) => message.includes(hashes[index])), [true, true]);
    await call("message_send", { target: "0x7E0", data: "023E80", periodicity: "1s" });
    assert.equal(await reason("session_conflict"), "busy");
    await call("message_stop", { target: "0x7E0" });
    await call("message_send", { target: "0x100", data: "01" });
    ecu.requests.length = 0;
    assert.equal(await reason("denied"), "guard_armed");
    assert.deepEqual(ecu.requests, []);
    assert.ok(
      (await call("sequence_run", { script: "message stop --all\ndiag flash e app.hex --allow-write" })).passed,
    );
  },
);

Deno.test("a flash of the simulator that is stopped leaves it in its bootloader, from where it can be flashed again", async () => {
  await using bench = new Bench();
  const small = bytes(100);
  bench.write("large.bin", bytes(1 << 19));
  bench.write("small.bin", small);
  const { call, fails, status } = await bench.connected("sim");
  const version = async () => (await call("diag_request", { target: "0x7E0", data: "22F195" })).responses[0].ascii;
  const flash = (path) => call("diag_flash", { target: "0x7E0", path, address: "0x1000", allow_write: true });
  for (const [stop, reason] of [[{ target: "0x7E0" }, "stopped"], [{ all: true }, "emergency_stop"]]) {
    const flashing = flash("large.bin");
    await status("it writes", ({ flash }) => flash?.running && flash.bytes_written > 0);
    assert.equal((await fails("session_conflict", "diag_scan", {})).reason, "busy");
    assert.deepEqual((await call("message_stop", stop)).ended, ["flash"]);
    const { tx } = (await call("status")).counters;
    const { flashed, ecu_state, error } = await flashing;
    assert.deepEqual([flashed, ecu_state, error.reason, (await call("status")).counters.tx], [
      false,
      "incomplete",
      reason,
      tx,
    ]);
    assert.equal(await version(), "NONE");
  }
  assert.ok((await call("message_wait", { select: "InverterStatus", absent: true, timeout: 60 })).matched);
  assert.ok((await flash("small.bin")).flashed);
  assert.equal(await version(), hex(crc32(small), 4));
  assert.ok((await call("message_wait", { select: "InverterStatus" })).matched);
});
