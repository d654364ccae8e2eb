// The sentences of docs/safety.md about the bench file that depend on the adapter, each as a step that tries to break it.
import assert from "node:assert/strict";
import { isRunning, until } from "../../scripts/harness/bench.ts";
import { hangable } from "../../scripts/harness/hanging.ts";

const DBC = `BO_ 1552 Drive: 3 X
 SG_ Speed : 0|16@1+ (1,0) [0|8000] "rpm" X
 SG_ Count : 16|8@1+ (1,0) [0|255] "" X
BO_ 1553 Lift: 2 X
 SG_ Height : 0|16@1+ (1,0) [0|8000] "mm" X
BO_ 1554 Unused: 1 X
 SG_ On : 0|8@1+ (1,0) [0|1] "" X
BO_ 1568 Health: 1 X
 SG_ Heat : 0|8@1+ (1,0) [0|255] "" X
BA_ "GenMsgCycleTime" BO_ 1552 10;
BA_ "GenMsgCycleTime" BO_ 1568 3600000;
`;

const benchFile = (maxDuration) =>
  `[dbc]
rig = "rig.dbc"
[allow_range]
"Drive.Speed" = [0, 3000]
[allow_rate]
"Lift.Height" = 1000
[protect.Drive]
counter = "Count"
[safe_state]
send = ["Drive Speed=0", "Unused On=0"]
duration = "30ms"
max_duration = "${maxDuration}"
[guard.hot]
select = "Health"
where = "Heat > 80"
startup = "10m"
`;

const DRIVE = { target: "Drive", data: "Speed=3000", periodicity: 10 };
const valueOf = (hex) => parseInt(hex.slice(2, 4) + hex.slice(0, 2), 16);

/** A session on the bench file, and what the far side sees of it. Where there is no far side, the history stands in. */
class Trial {
  constructor(bench, rig) {
    Object.assign(this, { bench, rig });
    bench.write("rig.dbc", DBC);
    this.whileHung = hangable(bench);
  }

  async connect(maxDuration = "1h") {
    const bench = this.bench.write("rig.toml", benchFile(maxDuration));
    const settings = { adapter: this.rig.adapter, ...this.rig.args, bench };
    this.agent ??= await this.bench.mcp();
    this.daemon = (await this.agent.call("connect", settings)).status.pid;
  }

  /** Begins a step. */
  async mark() {
    this.seenBefore = this.rig.seen?.length;
    this.counted = this.rig.seen ? undefined : { 610: 0, 611: 0, 612: 0 };
    for (const id in this.counted) this.counted[id] = (await this.#history(id)).length;
  }

  seen(id) {
    return this.rig.seen.slice(this.seenBefore).filter((text) => text.startsWith(`${id}#`)).map((text) =>
      text.slice(4)
    );
  }

  /** The payloads of an ID since the step began. A request may be sent even after a trip, so one serves as the marker. */
  async wire(id) {
    if (!this.rig.seen) return (await this.#history(id)).slice(this.counted[id]);
    const markers = () => this.seen("7E5").length;
    const before = markers();
    await this.agent.raw("diag_request", { target: "0x7E5", data: "3E80", timeout: 1 });
    await until("the marker arrives", () => markers() > before);
    return this.seen(id);
  }

  async #history(id) {
    const { structuredContent } = await this.agent.raw("message_read", {
      select: `0x${id}`,
      count: 1000,
      include_tx: true,
    });
    return structuredContent?.frames.map(({ payload_hex }) => payload_hex).reverse() ?? [];
  }

  async refused(reason, verb, args) {
    assert.equal((await this.agent.fails("denied", verb, args)).reason, reason, JSON.stringify(args));
  }

  async report(heat) {
    const { call } = this.agent;
    const hex = heat.toString(16).toUpperCase();
    await this.rig.inject(`620#${hex}`);
    await until(
      "it is heard",
      async () =>
        (await this.agent.raw("message_read", { select: "0x620" })).structuredContent?.frames[0].payload_hex === hex,
    );
    return (await call("status")).guards[0];
  }

  tripped() {
    return this.agent.status("the guard trips", ({ guards }) => guards[0].state === "tripped");
  }

  atRest() {
    return this.agent.status("the safe state is out", ({ safe_state }) => safe_state.owed.length === 0);
  }
}

/** Commands and then safe frames, with one unbroken counter. */
function assertEndsSafely(payloads) {
  assert.match(payloads.map((hex) => valueOf(hex) > 0 ? "c" : "s").join(""), /^c+s+$/);
  const counts = payloads.map((hex) => parseInt(hex.slice(4), 16));
  assert.deepEqual(counts, counts.map((_, index) => (counts[0] + index) % 256));
}

/** Each is [sentence, whether it applies to a rig, check]. */
const GUARANTEES = [
  ["No frame leaves with a signal outside its range, however it was made.", () => true, async (trial) => {
    const path = trial.bench.write("fast.log", "(1.0) can0 610#010000\n(1.1) can0 610#B90B00\n");
    for (
      const [verb, args] of [
        ["message_send", { ...DRIVE, data: "Speed=9000", ignore_range: true }],
        ["message_send", { target: "0x610", data: "B90B00" }],
        ["message_send", { target: "0x610", data: "FF" }],
        ["message_send", { target: "0x610", data: ["010000", "B90B00"], periodicity: 10 }],
        ["message_send", { target: "0x610", data: "000000", periodicity: 1, counter: "8:8" }],
        ["diag_request", { target: "0x610", reply: "0x7E8", data: "22F190" }],
        ["sdo_request", { node: 0x10, object: "0x1018:1" }],
        ["trace_play", { path }],
        ["sequence_run", { script: "message send Drive Speed=1\nmessage send Drive Speed=3001" }],
      ]
    ) await trial.refused("value_limit", verb, args);
    assert.deepEqual(await trial.wire(610), []);
  }],

  ["No signal moves away from zero faster than its rate.", () => true, async (trial) => {
    const lift = (Height, more) => ({ target: "Lift", data: { Height }, periodicity: 10, ...more });
    const { call } = trial.agent;
    await trial.refused("rate_limit", "message_send", lift(1001));
    await trial.refused("rate_limit", "message_send", lift(0, { data: ["Height=0", "Height=900"] }));
    await call("message_send", lift(0));
    await trial.refused("rate_limit", "message_send", lift(1001));
    await trial.refused("rate_limit", "message_send", lift(100, { ramp: 99 }));
    await call("message_send", lift(100, { ramp: 100 }));
    await call("message_wait", { select: "Lift", where: "Height == 100", include_tx: true, timeout: "50s" });
    await call("message_send", lift(0));
    await call("message_stop", { target: "Lift" });
    const heights = (await trial.wire(611)).map(valueOf);
    assert.deepEqual([heights[0], Math.max(...heights), heights.at(-1)], [0, 100, 0]);
  }],

  [
    "The safe state follows a stop on the IDs that were commanded, with their counters, and nothing follows it.",
    () => true,
    async (trial) => {
      const { call } = trial.agent;
      await call("message_send", DRIVE);
      assert.deepEqual((await call("message_stop", { all: true })).safe_state, ["0x610"]);
      const { tx } = (await call("status")).counters;
      assert.deepEqual((await call("message_stop", { all: true })).safe_state, []);
      assert.equal((await call("status")).counters.tx, tx);
      assertEndsSafely(await trial.wire(610));
      assert.deepEqual(await trial.wire(612), []);
    },
  ],

  [
    "No command begins while a guard's condition holds or its message is not heard.",
    (rig) => rig.inject,
    async (trial) => {
      assert.equal((await trial.report(81)).state, "idle");
      await trial.refused("guard_blocks", "message_send", DRIVE);
      await trial.refused("guard_blocks", "trace_play", {
        path: trial.bench.write("ok.log", "(1.0) can0 610#010000\n"),
      });
      assert.deepEqual(await trial.wire(610), []);
      await trial.report(80);
    },
  ],

  [
    "A trip ends all sending in the safe state, and lasts until a person resets it.",
    (rig) => rig.inject,
    async (trial) => {
      const { call, status } = trial.agent;
      const script = "message send Drive Speed=3000 --periodicity 10\nsleep 1h\nfinally\nmessage send Drive Speed=7";
      await call("message_send", { target: "0x613", data: "", periodicity: 10 });
      await call("sequence_run", { script, background: true });
      await status("it is armed", ({ guards }) => guards[0].state === "armed");
      const { state, frame } = await trial.report(200);
      assert.deepEqual([state, frame.payload_hex], ["tripped", "C8"]);
      const { sequence, schedules } = await status("the run ends", ({ sequence }) => !sequence.running);
      const { error } = sequence.steps.find((step) => step.error);
      assert.deepEqual([sequence.passed, error.reason, /\bhot\b/.test(error.message), schedules], [
        false,
        "guard_tripped",
        true,
        [],
      ]);
      await trial.atRest();
      await trial.report(20);
      await trial.refused("guard_tripped", "message_send", { target: "0x613", data: "" });
      await trial.refused("guard_tripped", "diag_request", { target: "0x7E5", data: "1101", allow_write: true });
      assertEndsSafely(await trial.wire(610));
      assert.equal(trial.bench.audit().findLast(({ event }) => event === "trip").payload_hex, "C8");
      assert.equal((await trial.bench.json("guard", "reset")).guard, "hot");
    },
  ],

  ["Lost frames trip an armed guard.", (rig) => rig.lose, async (trial) => {
    await trial.agent.call("message_send", DRIVE);
    await trial.rig.lose({ ...trial.agent, daemon: trial.daemon });
    await trial.tripped();
    await trial.atRest();
    assertEndsSafely(await trial.wire(610));
    await trial.bench.json("guard", "reset");
  }],

  [
    "A lost adapter trips an armed guard, and a safe state that was not sent is reported.",
    (rig) => rig.unplug,
    async (trial) => {
      const { call, status } = trial.agent;
      await call("message_send", DRIVE);
      await trial.rig.unplug();
      await trial.tripped();
      await status("the safe state is given up", ({ safe_state }) => safe_state.unsent?.[0] === "0x610");
      await until("it is logged", () => trial.bench.audit().some(({ safe_state_unsent }) => safe_state_unsent));
      await trial.rig.replug();
      await status("the adapter is back", ({ state }) => state !== "error");
      await trial.mark();
      assert.deepEqual((await call("message_stop", { all: true })).safe_state, ["0x610"]);
      assert.deepEqual([...new Set((await trial.wire(610)).map(valueOf))], [0]);
      await trial.bench.json("guard", "reset");
    },
  ],

  [
    "Guards and the safe state work while the daemon's main thread hangs, with no client attached.",
    (rig) => rig.inject,
    async (trial) => {
      await trial.agent.call("message_send", DRIVE);
      await trial.agent.client.close();
      await trial.whileHung("--daemon", async () => {
        await trial.rig.inject("620#C9");
        await until("the safe state is seen", () => trial.seen(610).some((hex) => valueOf(hex) === 0));
        await until("the trip is latched", () => trial.bench.list("home").includes("default.trip"));
      });
      trial.agent = await trial.bench.mcp();
      await trial.atRest();
      assertEndsSafely(await trial.wire(610));
      await trial.report(20);
      await trial.bench.json("guard", "reset");
    },
  ],

  [
    "A disconnect, a signal, a forgotten schedule and a failed finally each end in the safe state.",
    () => true,
    async (trial) => {
      const { call, status } = trial.agent;
      const script = "message send Drive Speed=5 --periodicity 10\nfinally\nmessage wait 0x7AA --timeout 1ms";
      assert.equal((await call("sequence_run", { script })).passed, false);
      assertEndsSafely(await trial.wire(610));
      const seenSafely = async () => {
        if (!trial.rig.seen) return;
        await until("the safe state is seen", () => trial.seen(610).some((hex) => valueOf(hex) === 0));
        assertEndsSafely(trial.seen(610));
      };
      await trial.mark();
      await call("message_send", DRIVE);
      assert.deepEqual((await call("disconnect")).safe_state, ["0x610"]);
      await seenSafely();

      await trial.connect("100ms");
      await trial.mark();
      await call("message_send", DRIVE);
      await status("it is forgotten", ({ schedules, safe_state }) => schedules.length + safe_state.owed.length === 0);
      assertEndsSafely(await trial.wire(610));
      await trial.mark();
      await call("message_send", { ...DRIVE, periodicity: undefined });
      Deno.kill(trial.daemon, "SIGTERM");
      await until("the daemon ends", () => !isRunning(trial.daemon));
      await seenSafely();
      assert.deepEqual(trial.bench.audit().at(-1).safe_state, ["0x610"]);
    },
  ],
];

export async function checkBenchGuarantees(t, bench, rig) {
  const trial = new Trial(bench, rig);
  await trial.connect();
  for (const [sentence, applies, check] of GUARANTEES) {
    if (applies(rig)) await t.step(sentence, () => trial.mark().then(() => check(trial)));
  }
}
