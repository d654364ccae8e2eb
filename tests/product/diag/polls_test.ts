import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

const SPEED = { target: "0x7E0", data: "010C" };
const ASKS_SPEED = "7E0#02010CCCCCCCCCCC";
const ANSWER = "7E8#04410C1AF8";
const BUSY = "7E8#037F0121";

/** A session whose peer gives these replies in turn, and then the last one for ever. `undefined` is silence. */
async function scripted(bench) {
  const rig = socketcandRig(bench);
  const agent = await bench.connected(rig.adapter, rig.args);
  const willReply = (...replies) => {
    rig.seen.length = 0;
    rig.replyTo = (text) => text === ASKS_SPEED && replies[Math.min(rig.seen.length, replies.length) - 1];
  };
  return { rig, ...agent, willReply };
}

Deno.test("retry tries a read again after silence and busy, and after nothing else", async () => {
  await using bench = new Bench();
  const { rig, call, fails, willReply } = await scripted(bench);
  const patient = { ...SPEED, timeout: 200, retry: "50s" };
  willReply(undefined, BUSY, ANSWER);
  const { responses, attempts } = await call("diag_request", patient);
  assert.deepEqual([responses[0].payload_hex, attempts, rig.seen.length], ["410C1AF8", 3, 3]);
  willReply("7E8#037F0122", ANSWER);
  assert.equal((await call("diag_request", { ...patient, timeout: "50s" })).responses[0].nrc_code, "0x22");
  willReply(BUSY);
  assert.equal((await call("diag_request", { ...SPEED, retry: 120 })).responses[0].nrc_code, "0x21");
  willReply(undefined);
  await fails("timeout", "diag_request", { ...SPEED, timeout: 10, retry: 120 });
  assert.equal((await call("diag_request", { ...patient, data: "3E80", timeout: 10 })).attempts, 1);

  willReply(undefined);
  for (const again of [{ retry: 100 }, { periodicity: 100 }]) {
    await fails("invalid_argument", "diag_request", { target: "0x7E0", data: "1101", allow_write: true, ...again });
  }
  const retrying = fails("denied", "diag_request", { ...patient, timeout: 5 });
  await until("a second attempt", () => rig.seen.length > 1);
  await call("message_stop", { target: "0x7E0" });
  assert.equal((await retrying).reason, "stopped");
  assert.deepEqual([...new Set(rig.seen)], [ASKS_SPEED]);
});

Deno.test("A poll takes turns with other requests, counts the slots that it misses, and ends on a stop.", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected(undefined, {
    bench: bench.write("b.toml", 'adapter = "sim"\n[ecu.motor]\ntarget = "0x7E0"'),
  });
  const sentOn = async (select) => (await call("message_read", { select, include_tx: true, count: 1000 })).frames;
  const first = await call("diag_request", { target: "motor", data: "22F190", periodicity: "1m" });
  assert.deepEqual([first.responses[0].ascii, first.periodicity, first.replaced], ["SIMAGENTCAN000001", 60_000, false]);
  assert.equal((await call("diag_request", { target: "0x7E0", data: "22F190", periodicity: 5 })).replaced, true);
  await call("diag_request", { target: "0x7E0", data: "3E80", periodicity: 20 });
  await call("diag_request", { target: "0x7DF", data: "0100", periodicity: 50, timeout: "50s" });
  // Long answers would be cut into, if any two of these overlapped.
  for (let round = 0; round < 5; round++) {
    assert.equal((await call("diag_request", { target: "0x7E0", data: "22F18C" })).responses[0].ascii, "INVERTER-0001");
  }
  const { polls } = await status("all go on", ({ polls }) => polls.every(({ sent }) => sent > 3));
  assert.deepEqual(
    polls.map(({ arb_id, payload_hex, failed, answered }) => [arb_id, payload_hex, failed, answered > 0]),
    [
      ["0x7E0", "22F190", 0, true],
      ["0x7E0", "3E80", 0, false],
      ["0x7DF", "0100", 0, true],
    ],
  );
  assert.ok(polls[0].missed > 0);
  assert.match(await bench.text("status"), /POLLING[^]*0x7E0 22F190/);
  await fails("limit", "diag_request", { target: "0x7E1", data: "3E80", periodicity: 1 });

  assert.deepEqual((await call("message_stop", { target: "motor" })).stopped, ["0x7E0"]);
  const [last] = await sentOn("0x7E0");
  const { polls: [{ sent }] } = await status("one is left", ({ polls }) => polls.length === 1);
  await status("it goes on", ({ polls }) => polls[0].sent > sent + 1);
  assert.equal((await sentOn("0x7E0"))[0].seq, last.seq);
  assert.deepEqual((await call("message_stop", { all: true })).stopped, ["0x7DF"]);
  assert.deepEqual((await call("status")).polls, []);

  await call("diag_request", { target: "0x7E1", data: "0142", periodicity: 10, duration: 200 });
  await status("it runs out", ({ jobs }) => !jobs);
  const end = await until(
    "its end is logged",
    () => bench.audit().find((line) => line.arb_id === "0x7E1" && line.sent),
  );
  const onWire = (await sentOn("0x7E1")).length;
  assert.deepEqual([end.event, end.sent, end.answered, end.missed], ["poll_end", onWire, onWire, 20 - onWire]);
  assert.equal(bench.audit().filter(({ event, arb_id }) => event === "send" && arb_id === "0x7E1").length, 1);
});

Deno.test("a poll begins only once it is answered, outlasts a silence, and sends nothing after its duration", async () => {
  await using bench = new Bench();
  const { rig, call, fails, status, willReply } = await scripted(bench);
  const polled = { ...SPEED, periodicity: 10, timeout: 200 };
  await fails("timeout", "diag_request", { ...polled, timeout: 10 });
  assert.equal((await call("diag_request", { ...polled, timeout: 10, expect: "positive" })).periodicity, undefined);
  assert.equal((await call("status")).jobs, undefined);

  willReply(ANSWER, undefined, ANSWER);
  await call("diag_request", polled);
  const { polls: [poll] } = await status("it recovers", ({ polls }) => polls[0].answered > 2);
  assert.ok(poll.failed >= 1 && poll.missed >= 19 && poll.last_error, JSON.stringify(poll));
  await call("message_stop", { target: "0x7E0" });

  willReply(ANSWER);
  await Promise.all([
    call("diag_request", { ...polled, periodicity: 300, duration: 400 }),
    status("it has begun", ({ polls }) => polls.length === 1),
  ]);
  const blocking = fails("denied", "diag_request", { target: "0x7E0", data: "22F190", timeout: "50s" });
  await status("it runs out while it waits", ({ polls }) => polls.length === 0);
  await call("message_stop", { all: true });
  await blocking;
  assert.match(rig.seen.at(-1), /22F190/);
});

Deno.test("a poll on a command's ID keeps to max_duration, and a trip ends every poll but allows a new one", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const rules = '[safe_state]\nsend = ["0x100 00"]\nmax_duration = "1m"\n' +
    '[guard.g]\nselect = "0x7AA"\nwhere = "byte0 == 1"\nstartup = "10m"';
  const { call, fails, status } = await bench.connected(rig.adapter, {
    ...rig.args,
    bench: bench.write("b.toml", rules),
  });
  const keepAlive = { target: "0x7E0", data: "3E80", periodicity: 20 };
  const commanding = { ...keepAlive, target: "0x100", reply: "0x101" };
  assert.equal((await fails("denied", "diag_request", commanding)).reason, "policy");
  await call("diag_request", { ...commanding, duration: "1m" });
  await call("diag_request", keepAlive);
  await rig.inject("7AA#01");
  await status("the trip ends them", ({ guards, polls }) => guards[0].state === "tripped" && polls.length === 0);
  assert.equal((await call("diag_request", keepAlive)).periodicity, 20);
  const wide = { range: "0x710", allow_write: true };
  assert.equal((await fails("denied", "diag_scan", wide)).reason, "guard_tripped");
});

Deno.test("a run's polls end with it, and each of their answers counts in its verdict", async () => {
  await using bench = new Bench();
  const { rig, call, status, willReply } = await scripted(bench);
  const poll = "diag request 0x7E0 010C --periodicity 20ms --timeout 300ms";
  const reasonOf = ({ steps }) => steps.filter(({ ok }) => !ok).map(({ error }) => error.reason ?? error.code)[0];
  const run = async (script, more) => {
    const result = await call("sequence_run", { script, ...more });
    assert.deepEqual((await call("status")).polls, []);
    return result;
  };
  const hush = "message send 0x1 00\nmessage wait 0x7E0 --include-tx --absent --timeout 100ms";
  const twoMore = "repeat 2\nmessage wait 0x7E0 --include-tx\nend";
  willReply(ANSWER);
  const good = await run(`${poll}\nsleep 100ms\nmessage stop 0x7E0`);
  assert.deepEqual([good.passed, good.frames_sent], [true, rig.seen.length]);
  for (
    const [second, more, reason] of [
      [undefined, "", "timeout"],
      [BUSY, "", "negative_response"],
      ["7E8#04410CFFFF", " --expect 'engine_speed < 2000'", "not_met"],
      [BUSY, " --retry 5s", undefined],
    ]
  ) {
    willReply(ANSWER, second, ANSWER);
    const result = await run(`${poll}${more}\n${twoMore}`);
    assert.deepEqual([result.passed, reasonOf(result)], [!reason, reason]);
  }

  willReply(ANSWER);
  const starved = await run(`${poll}\ndiag request 0x7E0 3E80 --timeout 1100ms`);
  assert.equal(reasonOf(starved), "slots_missed");

  // A failed test's poll does not go on into the next test.
  const { tests } = await run(`test a\n${poll}\nmessage wait 0x1 --timeout 1\ntest b\n${hush}`, {
    keep_going: true,
  });
  assert.deepEqual(tests.map(({ outcome }) => outcome), ["failed", "passed"]);

  const running = run(`${poll}\nsleep 50s`);
  await status("it polls", ({ polls }) => polls.length === 1);
  await call("diag_request", SPEED);
  assert.equal((await call("status")).sequence.running, true);
  await call("message_stop", { target: "0x7E0" });
  assert.equal(reasonOf(await running), "interference");
});

Deno.test("status fits a reply with 16 runs, their verdicts, a long failed run and 64 polls, and counts the rest", async () => {
  await using bench = new Bench();
  const { call, fails, raw } = await bench.connected("sim");
  const long = (word) => word.padEnd(40, "x");
  for (let index = 0; index < 20; index++) {
    await call("sequence_run", { name: long(`done${index}`), script: `message read 0x1 --signals byte0` });
  }
  const tests = Array.from({ length: 150 }, (_, index) => `test ${long(`t${index}`)}\nmessage read 0x1`);
  await call("sequence_run", { script: tests.join("\n"), keep_going: true });
  for (let index = 0; index < 16; index++) {
    await call("sequence_run", { name: long(`run${index}`), script: "sleep 10m", background: true });
  }
  const polled = (index) => ({ target: "0x7E0", data: `22${(0x1000 + index).toString(16)}`, periodicity: "10m" });
  for (let index = 0; index < 64; index++) await call("diag_request", polled(index));
  await fails("limit", "diag_request", polled(64));
  await call("message_send", { target: "0x123", data: "00", periodicity: "1s" });

  for (const [verb, args] of [["status", {}], ["connect", { adapter: "sim" }]]) {
    const { length } = (await raw(verb, args)).content[0].text;
    assert.ok(length <= 24_000, `${verb}: ${length} characters`);
  }
  const [{ sequences, polls, sequence, schedules, omitted }, whole] = [
    await call("status"),
    await call("status", { limit: 9 }),
  ];
  assert.equal(sequences.filter(({ running }) => running).length, 16);
  assert.deepEqual([polls.length + omitted.polls, whole.polls.length, schedules.length], [64, 64, 1]);
  assert.equal(sequence.steps.length + sequence.steps_omitted, 150);
  assert.equal(whole.omitted, undefined);
});

Deno.test("a run's poll judges every answer within its timeout, also one that comes after its turn", async () => {
  await using bench = new Bench();
  const { rig, call } = await scripted(bench);
  const hot = "diag request 0x7DF 0105 --periodicity 400ms --timeout 600ms --expect 'coolant_temperature < 90'";
  for (
    const [poll, late, passed] of [
      [hot, "7E9#03410550", true],
      [hot, "7E9#034105FF", false],
      [hot, "7E9#10084105FF0C0000", false],
      ["diag request 0x7E0 3E80 --periodicity 400ms --timeout 600ms", "7E8#037F3E22", false],
    ]
  ) {
    let requests = 0;
    rig.replyTo = (text) => {
      if (!/^7..#02/.test(text)) return undefined;
      if (++requests === 2) setTimeout(() => rig.inject(late), 80);
      if (requests > 2 && passed) rig.inject(late);
      return text.startsWith("7DF") && "7E8#03410550";
    };
    assert.equal((await call("sequence_run", { script: `${poll}\nsleep 450ms` })).passed, passed, late);
  }
});

/** The first wait matches the poll's first request. */
const ASKED_AGAIN = "repeat 2\nmessage wait 0x7E0 --include-tx --timeout 50s\nend";
const outcomeOf = ({ passed, steps }) => passed || steps.filter(({ ok }) => !ok).map(({ error }) => error.reason)[0];

Deno.test("a script's stop of its poll hides neither a bad answer nor a dead ECU", async () => {
  await using bench = new Bench();
  const { rig, call, willReply } = await scripted(bench);
  const poll = "diag request 0x7E0 010C --periodicity 300ms --expect 'engine_speed < 2000'";
  const asksAgain = `${ASKED_AGAIN}\nsleep 20ms`;
  for (const stop of ["0x7E0", "--all"]) {
    const script = (more) => `${poll} ${more}\n${asksAgain}\nmessage stop ${stop}\nmessage send 0x1 00`;
    for (const [late, passed] of [[ANSWER, true], ["7E8#04410CFFFF", false]]) {
      willReply(ANSWER, undefined);
      const result = call("sequence_run", { script: script("--timeout 50s") });
      await until("the poll is stopped", () => rig.seen.includes("001#00"));
      await rig.inject(late);
      assert.deepEqual([(await result).passed, rig.seen], [passed, [ASKS_SPEED, ASKS_SPEED, "001#00"]], late);
    }
    for (const more of ["--timeout 400ms", "--timeout 400ms --retry 1m\nsleep 800ms"]) {
      willReply(ANSWER, undefined);
      assert.notEqual(outcomeOf(await call("sequence_run", { script: script(more) })), true, more);
    }
  }
});

Deno.test("a script's stop lets its poll finish a long answer, which is judged and not cut into", async () => {
  await using bench = new Bench();
  const { rig, call } = await scripted(bench);
  const script = "diag request 0x7E0 22F190 --periodicity 300ms --timeout 50s --expect 'len == 7 or byte9 == 1'\n" +
    `${ASKED_AGAIN}\nmessage stop 0x7E0\nmessage send 0x1 00\ndiag request 0x7E0 010C --timeout 50s`;
  const [asked, flowControl] = ["7E0#0322F190CCCCCCCC", "7E0#300000CCCCCCCCCC"];
  for (const [last, passed] of [["01", true], ["02", false]]) {
    rig.seen.length = 0;
    const replies = { [flowControl]: `7E8#21000000${last}`, [ASKS_SPEED]: ANSWER };
    rig.replyTo = (text) => rig.seen.length === 1 ? "7E8#0762F19000000000" : replies[text];
    const result = call("sequence_run", { script });
    await until("the poll is stopped", () => rig.seen.includes("001#00"));
    await rig.inject("7E8#100A62F190000000");
    assert.equal((await result).passed, passed);
    assert.deepEqual(rig.seen.slice(0, 4), [asked, asked, "001#00", flowControl]);
  }
});

Deno.test("finally does not wait for a poll's slow request, which is judged afterwards", async () => {
  await using bench = new Bench();
  const { rig, call, willReply } = await scripted(bench);
  const script = "diag request 0x7E0 010C --periodicity 300ms --timeout 50s\n" +
    `${ASKED_AGAIN}\nfinally\nmessage send 0x1 00`;
  for (const [late, outcome] of [[ANSWER, true], ["7E8#037F0122", "negative_response"]]) {
    willReply(ANSWER, undefined, ANSWER);
    const result = call("sequence_run", { script });
    await until("finally has sent", () => rig.seen.includes("001#00"));
    await rig.inject(late);
    const { passed, steps } = await result;
    // On a slow machine the wait for the answer may itself cost too many slots.
    assert.ok([outcome, "slots_missed"].includes(outcomeOf({ passed, steps })), JSON.stringify(steps));
  }
});

Deno.test("the answer to a request that was cut short never passes for the next one's", async () => {
  await using bench = new Bench();
  const { rig, call, raw, fails } = await scripted(bench);
  const write = (value) => ({ target: "0x7E0", data: `2E4010${value}`, allow_write: true });
  const after = async (first, second, replies) => {
    rig.seen.length = 0;
    const cut = raw("diag_request", { ...first, timeout: "3s" });
    await until("the first is sent", () => rig.seen.length === 1);
    await call("message_stop", { all: true });
    await cut;
    const next = raw("diag_request", { timeout: "1s", ...second });
    await until("the second is sent", () => rig.seen.length === 2);
    for (const reply of replies) await rig.inject(reply);
    const { error, met, inconclusive } = JSON.parse((await next).content[0].text);
    return error?.reason ?? (inconclusive ? "inconclusive" : met);
  };
  const [taken, refused] = ["7E8#036E4010", "7E8#037F2E31"];
  const positive = { ...write("FF"), expect: "positive" };
  assert.equal(await after(write("01"), positive, [taken, refused]), false);
  assert.equal(await after(write("01"), positive, [refused, taken]), true);
  assert.equal(await after(write("01"), positive, ["7E8#037F2E21"]), "inconclusive");
  rig.replyTo = () => taken;
  assert.equal((await fails("timeout", "diag_request", positive)).reason, "inconclusive");
  rig.replyTo = undefined;
  assert.equal(await after(SPEED, { ...SPEED, expect: "engine_speed < 2000" }, [ANSWER, "7E8#04410CFFFF"]), false);
  assert.equal(await after(SPEED, { ...SPEED, expect: "positive" }, [ANSWER]), true);
  assert.equal(await after(SPEED, { ...SPEED, expect: "elapsed_ms < 9000" }, [ANSWER]), "inconclusive");
});

Deno.test("a retry neither times an earlier attempt's answer, nor forgets an ECU that was busy", async () => {
  await using bench = new Bench();
  const { rig, call, willReply } = await scripted(bench);
  const timed = { ...SPEED, timeout: 300, retry: "50s", expect: "elapsed_ms < 9000" };
  willReply(undefined, ANSWER);
  assert.ok((await call("diag_request", timed)).inconclusive);
  willReply(BUSY, ANSWER);
  assert.ok((await call("diag_request", { ...timed, timeout: "50s" })).met);
  rig.seen.length = 0;
  rig.replyTo = () => (rig.seen.length === 1 && rig.inject("7E9#037F0121"), ANSWER);
  const all = { target: "0x7DF", data: "010C", timeout: 400, retry: 900, expect: "positive" };
  assert.equal((await call("diag_request", all)).met, false);
});
