import assert from "node:assert/strict";
import { Bench, isRunning, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { scriptedEcu } from "../../support/scripted_ecu.ts";

const WRITE = { target: "e", data: "2EF1A001", unlock: 17, allow_write: true };
const KEY_COMMAND = 'key_command = ["sh", "key.sh"]';

function lockedEcu(bench) {
  const ecu = Object.assign(scriptedEcu(bench), { seeds: [], key: "C0FFEE11" });
  ecu.answer = (request) => {
    if (request === "2711") return ecu.seeds.shift() ?? "67115EED5EED";
    if (request.startsWith("2712") && request !== `2712${ecu.key}`) return "7F2735";
  };
  bench.write("key.sh", 'echo "$@" >> calls; echo c0 ff ee 11');
  return ecu;
}

testWith(["Unix"], "A rejected key is not sent again, and the audit log has neither seed nor key.", async () => {
  await using bench = new Bench();
  const ecu = lockedEcu(bench);
  const agree = () => ({ action: "accept", content: { allow: true } });
  const { call, fails, questions } = await bench.confirming(agree, ["--bench", ecu.benchFile(KEY_COMMAND)]);
  await call("connect");
  questions.length = 0;
  const made = () => ecu.requests.splice(0).filter((request) => request !== "3E00").join(" ");
  assert.equal(
    (await fails("denied", "diag_request", { ...WRITE, data: "22F190", allow_write: false })).reason,
    "needs_allow_write",
  );
  await fails("invalid_argument", "diag_request", { ...WRITE, unlock: 2 });
  await call("diag_request", { ...WRITE, data: "22F190" });
  assert.deepEqual([made(), bench.read("calls"), questions.length], ["2711 2712C0FFEE11 22F190", "17 5EED5EED\n", 1]);
  ecu.seeds.push("7F2737", "67110000");
  await call("diag_request", WRITE);
  assert.equal(made(), "2711 2711 2EF1A001");

  for (const script of ['echo "no key for $2" >&2; exit 3', "echo key: C0FFEE11", "echo $2; echo C0FFEE11", ""]) {
    bench.write("key.sh", script);
    assert.deepEqual([(await fails("io_error", "diag_request", WRITE)).reason, made()], ["key_command", "2711"]);
  }
  bench.write("key.sh", "echo BADC0DE1");
  for (const expected of ["2711 2712BADC0DE1", "2711"]) {
    assert.deepEqual([(await fails("denied", "diag_request", WRITE)).reason, made()], ["key_rejected", expected]);
  }
  const usual = ecu.answer;
  for (const [nrc, reason, again] of [["33", "key_rejected", false], ["7F", "negative_response", true]]) {
    bench.write("key.sh", `echo ${nrc}`);
    ecu.answer = (request) => request.startsWith("2712") ? `7F27${nrc}` : usual(request);
    for (const isSent of [true, again]) {
      const failure = await fails(again ? "io_error" : "denied", "diag_request", WRITE);
      assert.deepEqual([failure.reason, made()], [reason, isSent ? `2711 2712${nrc}` : "2711"]);
    }
  }
  bench.write("key.sh", "echo 99");
  ecu.answer = (request) => request.startsWith("2712") ? [] : usual(request);
  await fails("timeout", "diag_request", WRITE);
  assert.deepEqual([(await fails("denied", "diag_request", WRITE)).reason, made()], [
    "key_rejected",
    "2711 271299 2711",
  ]);
  await call("sequence_run", { script: "diag request e 22F190 --unlock 17 --allow-write" });
  await call("disconnect");
  assert.doesNotMatch(
    bench.read("home/default.audit.jsonl") + bench.read("home/default.log"),
    /5EED5EED|C0FFEE11|BADC0DE1/i,
  );
  assert.deepEqual(
    bench.audit().filter(({ event }) => event === "send").slice(0, 2).map((line) => line.unlock ?? line.payload_hex),
    [17, "22F190"],
  );
});

testWith(["Unix"], "A key program runs only from a bench file that a person gave, and holds up no stop.", async () => {
  await using bench = new Bench();
  const ecu = lockedEcu(bench);
  const file = ecu.benchFile(KEY_COMMAND);
  bench.write("agent-can.toml", bench.read("b.toml"));
  bench.write("app.bin", "x");
  const { call, fails, raw } = await bench.mcp();
  const flash = { target: "e", path: "app.bin", address: 0, allow_write: true };
  await fails("denied", "sequence_run", { bench: file, script: "diag request e 22F190 --unlock 17 --allow-write" });
  for (const args of [{}, { bench: file }]) {
    await call("disconnect");
    await call("connect", args);
    assert.equal((await fails("denied", "diag_request", WRITE)).reason, "policy");
    assert.equal((await fails("denied", "diag_flash", flash)).reason, "policy");
  }
  await bench.fails("denied", "diag", "request", "e", "22F190", "--unlock", "17", "--allow-write");
  assert.deepEqual([ecu.requests, bench.list().includes("calls")], [[], false]);

  await bench.json("connect", "--bench", file);
  await fails("denied", "sequence_run", { script: "sleep 1", out: "key.sh", overwrite: true, dry_run: true });
  for (const stop of [["message_stop", { all: true }], ["message_stop", { target: "e" }], ["disconnect", {}]]) {
    bench.write("pid", "");
    bench.write("key.sh", "sleep 600 & echo $! > pid; wait");
    const asking = raw("diag_request", WRITE);
    const pid = await until("the key program hangs", () => Number(bench.read("pid")));
    await call(...stop);
    assert.ok((await asking).isError);
    await until("it is ended, with what it started", () => !isRunning(pid));
    assert.deepEqual(ecu.requests.splice(0).filter((request) => request !== "3E00"), ["2711"]);
  }
});
