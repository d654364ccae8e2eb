import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, ROOT, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { whilePaused } from "../../support/guarantees.ts";
import { logOf } from "../../support/replayed.ts";
import { slcanRig } from "../../support/rigs.ts";

const DBC = ["sim=builtin:sim"];
const drive = (rpm, more = "") =>
  `message send InverterCommand Enable=ON TargetSpeed=${rpm} --periodicity 20ms ${more}`;
const OFF = "message send InverterCommand Enable=OFF TargetSpeed=0";
const reasonsOf = ({ steps }) => steps.flatMap(({ error }) => error ? [error.reason] : []);
const ended = async ({ status }) => (await status("the run ends", ({ sequence }) => !sequence.running)).sequence;
const commands = async ({ call }) =>
  (await call("message_read", { select: "InverterCommand", count: 1000, include_tx: true })).frames.reverse()
    .map(({ signals: { Enable, TargetSpeed } }) => Enable.value ? TargetSpeed.value : "OFF");

async function begin(agent, script, line) {
  await agent.call("sequence_run", { script, background: true });
  await agent.status(`it is at line ${line}`, ({ sequence }) => sequence.line === line);
}

testWith(["Unix", "python3"], "A run passes only if every job that it began did all that it was told.", async (t) => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, "WeAct");
  const agent = await bench.connected(rig.adapter, { ...rig.args, dbc: DBC });
  const failsFor = async (...reasons) => {
    const result = await ended(agent);
    assert.ok(!result.passed && reasons.includes(reasonsOf(result)[0]), JSON.stringify(result));
    return result;
  };

  await t.step("a looping playback's file is deleted, or replaced", async () => {
    for (
      const [mishap, reason] of [[Deno.removeSync, "no_such_file"], [
        () => bench.write("p.log", logOf(["200#EE", "200#02"])),
        "file_changed",
      ]]
    ) {
      const path = bench.write("p.log", logOf(["200#01", "200#02"]));
      await begin(agent, "trace play p.log --repeat 0\nsleep 1h", 2);
      mishap(path);
      assert.equal((await failsFor(reason, "file_changed")).steps.at(-1).error.code, "io_error");
    }
    assert.ok(!rig.seen.includes("200#EE"));
  });

  await t.step("a playback's file is replaced between the check and its step", async () => {
    bench.write("p.log", logOf(["200#01"]));
    await begin(agent, "message wait 0x321 --timeout 1m\ntrace play p.log", 1);
    bench.write("p.log", logOf(["200#EE"]));
    await until("the wait ends", async () => {
      await rig.inject("321#00");
      return !(await agent.call("status")).sequence.running;
    });
    await failsFor("file_changed");
    assert.ok(!rig.seen.includes("200#EE"));
  });

  await t.step("the daemon is paused across the end of a ramp under finally", async () => {
    await begin(agent, `${drive(3000)}\nfinally\n${drive(0, "--ramp 600ms")}`, 3);
    await agent.status("it ramps", ({ schedules, sequence }) => schedules[0]?.ramp_remaining_ms || !sequence.running);
    await whilePaused(agent, () => new Promise((resolve) => setTimeout(resolve, 800)));
    await ended(agent);
    assert.equal((await commands(agent)).at(-1), 0);
  });

  await t.step("the daemon is paused during a sleep", async () => {
    await begin(agent, `${drive(100)}\nsleep 1h`, 2);
    await whilePaused(agent, () => new Promise((resolve) => setTimeout(resolve, 300)));
    await failsFor("slots_missed");
  });

  await t.step("the run ends before its ramp or its playback, unless the script stops that itself", async () => {
    bench.write("long.log", logOf(["200#01", 60_000, "200#02"]));
    for (
      const [work, stop] of [[`${drive(0)}\n${drive(3000, "--ramp 1m")}`, "message stop 0x100"], [
        "trace play long.log",
        "trace play --stop",
      ]]
    ) {
      assert.ok(reasonsOf(await agent.call("sequence_run", { script: work })).includes("unfinished"));
      const cutByFinally = `${work}\nfinally\n${OFF}\nmessage send 0x200 00`;
      assert.ok(reasonsOf(await agent.call("sequence_run", { script: cutByFinally })).includes("unfinished"));
      assert.ok(!reasonsOf(await agent.call("sequence_run", { script: `${work}\n${stop}` })).includes("unfinished"));
    }
  });

  await t.step("a duration ends before each page has had its turn", async () => {
    await agent.call("sequence_run", {
      script: "message send 0x5 01 / 02 --periodicity 1m --duration 50\nsleep 100ms",
    });
    await failsFor("unfinished");
  });

  await t.step("the adapter holds frames back, and sends them in the end", async () => {
    await begin(agent, "message send 0x5 01 --periodicity 100\nsleep 1h", 2);
    rig.stall();
    await new Promise((resolve) => setTimeout(resolve, 450));
    rig.resume();
    await failsFor("frames_late", "frames_not_sent");
  });

  await t.step("its trace is deleted, or stopped by another call", async () => {
    await begin(agent, "trace start t.asc\nsleep 1h\ntrace stop", 2);
    await agent.call("trace_stop");
    await failsFor("interference");
    await begin(agent, "trace start u.asc\nmessage wait 0x321 --timeout 1m", 2);
    Deno.removeSync(bench.path("u.asc"));
    await rig.inject("321#00");
    await failsFor("trace_incomplete");
    await agent.raw("trace_stop");
  });

  await t.step("the adapter stops taking frames", async () => {
    await begin(agent, `test drives\n${drive(100)}\nsleep 1h`, 3);
    rig.stall();
    assert.deepEqual((await failsFor("frames_not_sent")).tests.map(({ outcome }) => outcome), ["failed"]);
    rig.resume();
  });
});

Deno.test("under finally a ramp arrives before the next command on its ID, and ten minutes is the limit", async () => {
  await using bench = new Bench();
  const agent = await bench.connected("virtual", { dbc: DBC });
  await agent.call("sequence_run", { script: `${drive(3000)}\nfinally\n${drive(0, "--ramp 300ms")}\n${OFF}` });
  assert.deepEqual((await commands(agent)).slice(-2), [0, "OFF"]);
  for (
    const long of [
      "sleep 11m",
      "repeat 3\nsleep 4m\nend",
      drive(0, "--ramp 11m"),
      "message wait 0x1 --absent --timeout 11m",
    ]
  ) {
    const { reason } = await agent.fails("limit", "sequence_run", {
      script: `${drive(9)}\nfinally\n${long}\n${OFF}`,
      dry_run: true,
    });
    assert.equal(reason, "time_limit", long);
  }
});

Deno.test("a test is not proved by frames from before it began", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const run = (more, boundary = "test later\n") =>
    call("sequence_run", {
      script:
        `message send 0x1 01 / 02 --periodicity 1 --duration 50\nsleep 300ms\n${boundary}message wait 0x1 --include-tx ${more}`,
    });
  assert.equal(reasonsOf(await run("--timeout 20ms"))[0], "no_match");
  assert.equal(reasonsOf(await run("--within 100ms"))[0], "inconclusive");
  assert.equal(reasonsOf(await run("--absent --where 'byte0 == 3' --within 20ms"))[0], "inconclusive");
  const { ok, warnings } = (await run("--within 100ms", "")).steps[2];
  assert.deepEqual([ok, warnings.length], [true, 1]);
});

Deno.test("the passes of a for do not all prove the same absence", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const script = "message send 0x1 00\nfor X in 1 2 3\ntest $X\nmessage wait 0x2 --absent --within 200ms\nend";
  const { passed, duration_ms } = await call("sequence_run", { script });
  assert.ok(passed && duration_ms >= 590, `${duration_ms}`);
});

Deno.test("a check's passing report does not outlive a check that fails to run, as a call or as a step", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  const mishaps = [
    () => fails("io_error", "message_check", { trace: "none.log", report: "r.xml", overwrite: true }),
    () => call("sequence_run", { script: "message read 0x1\nmessage check --report r.xml --overwrite" }),
  ];
  for (const mishap of mishaps) {
    bench.write("r.xml", '<testsuites name="agent-can" failures="0"/>');
    await mishap();
    assert.match(bench.read("r.xml"), /failures="1"/);
  }
});

testWith(["Unix"], "An earlier run's passing report never stands for a run that did not pass.", async () => {
  await using bench = new Bench();
  const agent = await bench.connected("virtual");
  const args = { report: "r.xml", overwrite: true };
  const afterPass = async (mishap) => {
    await agent.call("connect", { adapter: "virtual" });
    await agent.call("sequence_run", { script: "sleep 1ms", ...args });
    assert.match(bench.read("r.xml"), /failures="0"/);
    await mishap();
    assert.match(bench.read("r.xml"), /failures="1"/);
  };
  await afterPass(async () => {
    await agent.call("sequence_run", { script: "sleep 1h", background: true });
    await agent.fails("session_conflict", "sequence_run", { script: "sleep 1ms", ...args });
    await agent.call("sequence_run", { stop: true });
  });
  await afterPass(async () => {
    await agent.call("disconnect");
    await agent.fails("not_connected", "sequence_run", { script: "sleep 1ms", ...args });
  });
  await afterPass(async () => {
    const dying = agent.fails("not_connected", "sequence_run", { script: "sleep 1h", ...args });
    Deno.kill((await agent.status("it runs", ({ sequence }) => sequence?.running)).pid, "SIGKILL");
    await dying;
  });
});

Deno.test("a result and its report tell of every failure, of the last steps, and of what was measured", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const script =
    "repeat 300\nmessage send 0x1 01\nend\nmessage wait InverterStatus\nsignal history InverterStatus --signals Speed\n" +
    "finally\ndiag request 0x7E0 22FFFF\nmessage read 0x555\nmessage send 0x1 00";
  const { steps, steps_failed, steps_omitted } = await call("sequence_run", { script, report: "r.xml" });
  assert.deepEqual([steps[0].line, steps.slice(-4).map(({ line }) => line), steps_failed], [2, [5, 7, 8, 9], 2]);
  assert.deepEqual([steps.length + steps_omitted, steps.at(-4).signals.Speed.max], [305, 0]);
  assert.deepEqual([steps.at(-3).error.code, steps.at(-3).error.reason], ["io_error", "negative_response"]);
  assert.deepEqual(bench.read("r.xml").match(/(?<=^|>)Line \d+/gm), ["Line 7", "Line 8", "Line 4", "Line 5", "Line 7"]);
  const { stdout } = await bench.cli("sequence", "run", "--script", "sleep 1ms\nsleep 1ms\nmessage read 0x555");
  assert.match(stdout, /FAILED +1 step failed, 3 of 3 steps run/);
});

testWith(["Unix", "node"], "The installed command ends with its launcher, however that is killed.", async () => {
  await using bench = new Bench();
  const agent = await bench.connected("virtual");
  const script = "message send 0x1 01 --periodicity 50\nsleep 1h\nfinally\nmessage send 0x1 00";
  const launcher = bench.spawn(["node", join(ROOT, "scripts/launch.mjs"), "sequence", "run", "--script", script]);
  await agent.status("it runs", ({ sequence }) => sequence?.line === 2);
  launcher.child.kill("SIGKILL");
  assert.ok(reasonsOf(await ended(agent)).some((reason) => ["cancelled", "slots_missed"].includes(reason)));
  // Its output is closed only once the program behind the launcher has ended too.
  await launcher.status;
  await until(
    "the safe command is sent",
    async () => (await agent.call("message_read", { select: "0x1", include_tx: true })).frames[0].payload_hex === "00",
  );
});
