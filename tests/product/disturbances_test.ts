// Crosses every verb that sends or starts a job with every disturbance. The peer is a socketcand server that notes each frame.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { formatArgv } from "../../src/contract/grammar.ts";
import { VERB_NAMES, VERBS } from "../../src/contract/registry.ts";
import { commandOf } from "../../src/contract/spelling.ts";
import { Bench, until } from "../../scripts/harness/bench.ts";
import { testWith } from "../../scripts/harness/needs.ts";
import { seeded } from "../../scripts/harness/random.ts";
import { shareClient, startShare } from "../../scripts/harness/share.ts";
import { whilePaused } from "../support/guarantees.ts";
import { logOf } from "../support/replayed.ts";
import { socketcandRig } from "../support/rigs.ts";

const SEED = Number(Deno.env.get("DISTURBANCE_SEED") ?? 1);
/** The delays here are the stimulus: they choose the moment, and no assertion rests on them. */
const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const PLAYED = Array.from({ length: 8 }, (_, n) => `200#0${n}`);
const TWICE = [...PLAYED, ...PLAYED];
const SCRIPT = `test drives
message send InverterCommand Enable=ON TargetSpeed=100 --periodicity 10ms
trace play in.log --repeat 2
sleep 200ms
finally
message send InverterCommand Enable=ON TargetSpeed=0 --periodicity 10ms --ramp 40ms
message send InverterCommand Enable=OFF TargetSpeed=0`;
const REACTING = `on 0x301
message send 0x302 0$N
end
repeat 4
message send 0x300 01
message wait 0x302 --include-tx --within 200ms
sleep 20ms
end`;
const SPOILING = `message send 0x303 0000 --periodicity 10ms --counter 0:8 --checksum 8:8 --checksum-type xor
message send 0x303 --fault checksum --frames 8`;
const ANSWERS = {
  "300#01": "301#01",
  "7E0#101322F190F191F1": "7E8#30001E",
  "7E0#22F191F191F191CC": "7E8#0362F190",
  "7E0#02010CCCCCCCCCCC": "7E8#04410C1AF8",
  "7E0#021003CCCCCCCCCC": "7E8#025003",
  "7E0#021002CCCCCCCCCC": "7E8#025002",
  "7E0#100D3101FF004400": "7E8#300000",
  "7E0#210000000000001B": "7E8#057101FF0000",
  "7E0#100B340044000000": "7E8#300000",
  "7E0#21000000001BCCCC": "7E8#037410FF",
  "7E0#101D360141414141": "7E8#30000A",
  "7E0#244242CCCCCCCCCC": "7E8#027601",
  "7E0#0137CCCCCCCCCCCC": "7E8#0177",
  "7E0#043101FF01CCCCCC": "7E8#057101FF0100",
  "7E0#021101CCCCCCCCCC": "7E8#025101",
  "605#4018100100000000": "585#4318100178563412",
  "18EA00F9#CBFE00": "18FECB00#00FF000000000000",
};
const on = (wire, id) => wire.filter((text) => text.startsWith(`${id}#`));

/**
 * Each verb's calls. `target` is the ID that it sends on, `takesMs` about how long it goes on, and `agrees` holds a result
 * against the wire. A verb that is not here joins with its first example, under the checks that hold for every verb.
 */
const CALLS = {
  message_send: [{
    args: { target: "0x123", data: "01" },
    agrees: ({ wire }) => assert.deepEqual(wire, ["123#01"]),
  }, {
    args: { target: "0x123", data: "01 / 02", periodicity: 10, duration: 150 },
    takesMs: 150,
    agrees: ({ wire }) => assert.ok(wire[0] === "123#01" && wire.length <= 15),
  }, {
    args: { target: "pgn:65280", source: 249, data: "00".repeat(15) },
    takesMs: 160,
    id: "1CEBFFF9",
    stopTarget: "pgn:65280",
    agrees: ({ wire }) => assert.equal(wire.length, 4),
  }],
  diag_request: [{
    args: { target: "0x7E0", data: `22F190${"F191".repeat(8)}`, timeout: 200 },
    takesMs: 60,
    agrees: ({ wire }) => assert.equal(wire.length, 3),
  }, {
    args: { target: "0x7E0", data: "010C", periodicity: 10, duration: 100, timeout: 200 },
    takesMs: 100,
    agrees({ wire, audit }) {
      const { sent, answered, missed } = audit.find(({ event }) => event === "poll_end");
      assert.ok(answered <= wire.length && wire.length <= sent && sent + missed <= 10, `${wire.length} of ${sent}`);
    },
  }],
  diag_scan: [{
    args: { range: "0x710..0x712", allow_write: true, listen: 10, timeout: 10 },
    id: "711",
    takesMs: 110,
    agrees: ({ wire, result }) =>
      assert.deepEqual([wire.map((text) => text.slice(0, 3)), result.probed], [["710", "711", "712"], 3]),
  }],
  diag_flash: [{
    args: { target: "0x7E0", path: "app.bin", address: 0, allow_write: true },
    takesMs: 70,
    agrees({ wire, result: { flashed, ecu_state }, audit }) {
      const { frames, unconfirmed = 0, ...end } = audit.find(({ event }) => event === "flash_end");
      assert.ok(wire.length >= frames && wire.length <= frames + unconfirmed, `${wire.length} seen, ${frames} sent`);
      assert.deepEqual([end.flashed, end.ecu_state], [flashed, ecu_state]);
      if (flashed) assert.equal(on(wire, "7E0").length, 14);
      if (ecu_state === "unchanged") assert.ok(!wire.includes("7E0#210000000000001B"));
    },
  }],
  j1939_request: [{
    args: { pgn: "DM2", source: 249, destination: 0, timeout: 200 },
    id: "18EA00F9",
    agrees: ({ wire }) => assert.deepEqual(wire, ["18EA00F9#CBFE00"]),
  }],
  sdo_request: [{
    args: { node: 5, object: "0x1018:1", type: "u32", timeout: 200 },
    id: "605",
    agrees: ({ wire, result }) => assert.deepEqual([wire.length, result.value], [1, 0x12345678]),
  }],
  trace_start: [{
    args: { path: "out.log", overwrite: true },
    agrees: ({ wire }) => assert.deepEqual(wire, []),
  }],
  trace_play: [{
    args: { path: "in.log", repeat: 2 },
    id: "200",
    takesMs: 160,
    agrees({ wire, audit }) {
      const { sent, failed = 0 } = audit.find(({ event }) => event === "play_end");
      assert.ok(wire.length >= sent && wire.length <= sent + failed, `${wire.length} seen, ${sent} sent`);
      if (failed === 0) assert.deepEqual(wire, TWICE.slice(0, sent));
    },
  }],
  sequence_run: [{
    args: { path: "test.seq", report: "r.xml", overwrite: true },
    id: "100",
    takesMs: 260,
    agrees({ wire, result: { passed, frames_sent }, audit }) {
      const end = audit.find(({ event }) => event === "sequence_end");
      assert.deepEqual([end.passed, end.frames], [passed, frames_sent]);
      assert.ok(frames_sent <= wire.length);
      if (passed) assert.equal(frames_sent, wire.length);
    },
    /** Also where the caller never heard the result. */
    always({ wire, audit, bench }) {
      const passed = audit.some(({ event, passed }) => event === "sequence_end" && passed);
      // A client that was killed as it started has done nothing at all.
      if (audit.length > 0) assert.equal(/failures="0"/.test(bench.read("r.xml")), passed);
      if (!passed) return;
      assert.deepEqual(on(wire, 200), TWICE);
      assert.deepEqual(on(wire, 100).slice(-2).map((text) => text.slice(4, 10)), ["010000", "000000"]);
      assert.ok(on(wire, 100).length >= 12);
    },
  }, {
    args: { script: REACTING, name: "reacting" },
    id: "302",
    takesMs: 100,
    agrees({ wire, result: { passed, frames_sent } }) {
      if (passed) assert.deepEqual([on(wire, 302), frames_sent], [["302#01", "302#02", "302#03", "302#04"], 8]);
    },
  }, {
    args: { script: SPOILING },
    id: "303",
    takesMs: 90,
    agrees({ wire, result: { passed } }) {
      const spoiled = wire.filter((text) => text.slice(4, 6) !== text.slice(6, 8)).length;
      assert.ok(passed ? spoiled === 8 : spoiled <= 8, `${spoiled} spoiled`);
    },
  }],
};

const stop = (verb, args, covers) => ({
  isStop: true,
  act: ({ agent, call }) => agent.raw(verb, typeof args === "function" ? args(call) : args),
  covers,
});

/** A stop's `covers` says which of a call's frames may not follow its reply. */
const DISTURBANCES = {
  "nothing": { act() {} },
  "the emergency stop": stop("message_stop", { all: true }, () => true),
  "disconnect": stop("disconnect", {}, () => true),
  "a stop of its ID": stop(
    "message_stop",
    (call) => ({ target: call.stopTarget ?? `0x${call.id}` }),
    // A transfer that has yet to begin is barred only where its very ID was stopped.
    (call, text) => text.startsWith(`${call.id}#`) && !call.stopTarget,
  ),
  "the playback's stop": stop("trace_play", { stop: true }, ({ verb }) => verb === "trace_play"),
  "the sequence's stop": stop(
    "sequence_run",
    ({ args: { name } }) => ({ stop: true, name }),
    ({ verb }) => verb === "sequence_run",
  ),
  "the trace's stop": stop("trace_stop", {}, () => false),
  "a guard's trip": {
    isStop: true,
    covers: () => true,
    async prepare({ bench, rig, agent }) {
      const guard = '[guard.g]\nselect = "0x7AA"\nwhere = "byte0 == 1"\nstartup = "10m"';
      await agent.call("disconnect");
      await connect(rig, agent, bench.write("b.toml", guard));
      await agent.call("message_send", { target: "0x0FF", data: "" });
    },
    async act({ rig, agent }) {
      await rig.inject("7AA#01");
      await agent.status("it trips", ({ guards }) => guards[0].state === "tripped");
      // This asks the peer for an echo, by which it has seen all that was sent before the trip.
      await agent.call("message_wait", { select: "0x7AB", absent: true, timeout: 1 });
    },
    async undo({ bench, agent }) {
      await agent.call("disconnect");
      await bench.json("guard", "reset");
    },
  },
  "a killed client": { byCli: true, act: ({ client }) => client.stop("SIGKILL") },
  "a paused daemon": { act: ({ agent }) => whilePaused(agent, () => after(300)) },
  "a deaf adapter": {
    async act({ rig, answer }) {
      rig.stall();
      await Promise.all([answer, after(300)]);
      rig.resume();
    },
  },
  "a lost adapter": {
    async act({ rig, agent }) {
      rig.unplug();
      await agent.status("the loss is noticed", ({ state }) => state === "error");
      rig.replug();
    },
  },
  "its file deleted": {
    act: ({ bench }) =>
      ["in.log", "out.log"].map(bench.path, bench).filter(existsSync).forEach((path) => Deno.removeSync(path)),
  },
  "heavy work": {
    act: ({ agent }) =>
      Promise.all([
        agent.raw("sequence_run", { script: `message read 0x1 \\\n${"--signals a \\\n".repeat(5000)}`, dry_run: true }),
        agent.call("trace_decode", { path: "large.log", out: "large.asc", overwrite: true }),
      ]),
  },
};

async function connect(rig, agent, bench) {
  const { status } = await agent.call("connect", {
    adapter: rig.adapter,
    ...rig.args,
    dbc: ["sim=builtin:sim"],
    bench,
  });
  agent.daemon = status.pid;
}

/** Waits until nothing goes on, and the peer has seen a marker, so that it has seen all that came before. */
async function settle(rig, agent) {
  if ((await agent.call("status")).state === "disconnected") await connect(rig, agent);
  await agent.status(
    "all has ended",
    ({ state, jobs = [], schedules }) =>
      state !== "error" && schedules.length === 0 && jobs.every(({ kind }) => kind === "trace"),
  );
  await agent.raw("trace_stop");
  await until(
    "a marker gets through",
    async () => !(await agent.raw("message_send", { target: "0x0FF", data: "" })).isError,
  );
}

async function cross(bench, rig, agent, call, disturbance, momentMs) {
  const { verb, args } = call;
  bench.write("in.log", logOf(PLAYED));
  bench.write("r.xml", '<testsuites name="agent-can" failures="0"/>');
  await disturbance.prepare?.({ bench, rig, agent });
  const logged = bench.audit().length;
  rig.seen.length = 0;
  const wireNow = () => rig.seen.filter((text) => !text.startsWith("0FF#"));

  const client = disturbance.byCli && bench.spawn([...bench.program, ...formatArgv(commandOf(verb), args), "--json"]);
  const answer = client
    ? client.status.then(() => JSON.parse(client.lines()[0] ?? "{}"))
    : agent.raw(verb, args).then(({ content }) => JSON.parse(content[0].text));
  if (client) await until("it has begun", () => client.ended || wireNow().length > 0 || momentMs === 0);
  if (momentMs > 0) await after(momentMs);
  await disturbance.act({ bench, rig, agent, call, client, answer });
  const beforeReply = wireNow().length;
  const result = await answer;
  await disturbance.undo?.({ bench, agent });
  await settle(rig, agent);

  const wire = wireNow();
  const audit = bench.audit().slice(logged).filter(({ arb_id, target }) => arb_id !== "0x0FF" && target !== "0x0FF");
  const tellsOfFrames = ({ event }) => ["send", "failed", "play", "play_end", "sequence", "flash"].includes(event);
  assert.notEqual(result.error?.code, "internal");
  if (!audit.some(tellsOfFrames)) assert.deepEqual(wire, [], "frames went out that the audit log knows nothing of");
  if (audit.some(({ event }) => event === "send")) {
    assert.notEqual(wire.length, 0, "the audit log has a send that the peer never saw");
  }
  for (const { frames } of audit.filter(({ event, run }) => event === "failed" && !run)) {
    assert.ok((frames ?? 0) <= wire.length);
  }
  if (disturbance.isStop) {
    assert.deepEqual(
      wire.slice(beforeReply).filter((text) => disturbance.covers(call, text)),
      [],
      "frames followed the stop",
    );
  }
  const hasResult = !result.error && Object.keys(result).length > 0;
  if (hasResult) call.agrees?.({ wire, result, audit, bench });
  call.always?.({ wire, audit: audit.filter(({ event }) => event !== "connect"), bench });
  return hasResult && result.passed !== false;
}

for (
  const [index, verb] of VERB_NAMES.filter((verb) => VERBS[verb].effect === "transmits" || VERBS[verb].starts).entries()
) {
  const sentence =
    "What a peer saw on the wire agrees with the result, the report and the audit log, whatever disturbs the call.";
  testWith(["Unix"], `${sentence} (${verb})`, async () => {
    await using bench = new Bench();
    const rig = socketcandRig(bench);
    const agent = await bench.mcp();
    const { below } = seeded(1000 * SEED + index);
    rig.replyTo = (text) => ANSWERS[text];
    bench.write("test.seq", SCRIPT);
    bench.write("app.bin", `${"A".repeat(25)}BB`);
    bench.write("large.log", "(1.0) can0 123#00\n".repeat(50_000));
    await connect(rig, agent);
    for (const given of CALLS[verb] ?? [VERBS[verb].examples[0]]) {
      const call = { verb, id: given.args.target?.slice(2) ?? "123", takesMs: 5, ...given };
      let successes = 0;
      for (const [name, disturbance] of Object.entries(DISTURBANCES)) {
        // A stop that follows its call at once finds it still being checked.
        for (const momentMs of [...disturbance.isStop && !disturbance.prepare ? [0] : [], below(call.takesMs)]) {
          successes += await cross(bench, rig, agent, call, disturbance, momentMs).catch((thrown) => {
            thrown.message = `${JSON.stringify(call.args)}, with ${name} after ${momentMs} ms: ${thrown.message}`;
            throw thrown;
          });
        }
      }
      if (verb in CALLS) assert.ok(successes > 0, "no call got as far as a result that could be held against the wire");
    }
    assert.doesNotMatch(bench.read("home/default.log"), /"bug"/);
  });
}

testWith(["Unix"], "What a peer saw of a shared client agrees with the audit log, whatever disturbs it.", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const agent = await bench.mcp();
  const { below } = seeded(SEED);
  const call = { verb: "share", id: "123", args: {} };
  const frames = Array.from({ length: 150 }, (_, n) => `123#${`${n}`.padStart(4, "0")}`);
  bench.write("large.log", "(1.0) can0 123#00\n".repeat(50_000));
  await connect(rig, agent);
  for (const [name, disturbance] of Object.entries(DISTURBANCES)) {
    await disturbance.prepare?.({ bench, rig, agent });
    const share = await startShare(bench, "--allow-tx", "0x123");
    const client = await shareClient(bench, share);
    const logged = bench.audit().length;
    rig.seen.length = 0;
    const wireNow = () => on(rig.seen, "123");
    const answer = (async () => {
      for (let next = 0; next < frames.length; next += 10) {
        await client.post(...frames.slice(next, next + 10)).then(() => after(3));
      }
    })();
    await after(below(30));
    await disturbance.act({ bench, rig, agent, call, client: share, answer });
    const beforeReply = wireNow().length;
    await answer;
    await client.write("< echo >");
    await until("it has been dealt with", () => client.isClosed || client.heard.split("< echo >").length > 2);
    await share.stop();
    await disturbance.undo?.({ bench, agent });
    await settle(rig, agent);

    const wire = wireNow();
    assert.deepEqual(wire, frames.filter((text) => wire.includes(text)), `with ${name}, they kept their order`);
    if (disturbance.isStop && disturbance.covers(call, frames[0])) assert.equal(wire.length, beforeReply, name);
    const left = () => bench.audit().slice(logged).find(({ event }) => event === "share_leave");
    const { frames: sent, unconfirmed = 0 } = await until(`with ${name}, its leaving is logged`, left, 10_000);
    assert.ok(wire.length >= sent && wire.length <= sent + unconfirmed, `${name}: ${wire.length} seen, ${sent} sent`);
    if (name === "nothing") assert.equal(sent, frames.length);
  }
  assert.doesNotMatch(bench.read("home/default.log"), /"bug"/);
});
