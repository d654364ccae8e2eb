import assert from "node:assert/strict";
import { fdBitTiming } from "../../src/can/adapters/pcan/bit_timing.ts";
import { formatFrame, parseFrame } from "../../src/can/adapters/slcan/lines.ts";
import { ESI, TX } from "../../src/can/frame.ts";
import { dialPipe, listenOnPipe } from "../../src/ipc/named_pipe.ts";
import { Channel } from "../../src/ipc/channel.ts";
import { Bench, until } from "../support/bench.ts";
import { carriedBy, checkConformance, frameText, sendArgs } from "../support/conformance.ts";
import { peer, PYTHON, testWith } from "../support/needs.ts";
import { seeded } from "../support/random.ts";
import { pcanRig, pty, slcanRig, socketcandRig } from "../support/rigs.ts";

const PTY = ["Unix", "python3"];
const STAND_IN = ["Unix", "cc"];

const RIGS = [
  ["virtual", [], () => ({ adapter: "virtual", args: { fd: true } })],
  ["sim", [], () => ({ adapter: "sim", args: { fd: true } })],
  ["slcan that answers everything", PTY, (bench) => slcanRig(bench, { answers: "all" })],
  ["slcan that answers only commands", PTY, (bench) => slcanRig(bench, { answers: "commands" })],
  ["slcan that answers nothing", PTY, (bench) => slcanRig(bench, { answers: "none" })],
  ["socketcand", [], socketcandRig],
  ["pcan with FD", STAND_IN, (bench) => pcanRig(bench, { fd: true })],
  ["pcan, classic, without echo as on macOS", STAND_IN, (bench) => pcanRig(bench, { macos: true })],
];

for (const [name, needs, makeRig] of RIGS) {
  testWith(needs, `conformance: ${name}`, async () => {
    await using bench = new Bench();
    await checkConformance(bench, await makeRig(bench));
  });
}

const plusOne = (text) =>
  text.replace(/^\w+/, (id) => (parseInt(id, 16) + 1).toString(16).toUpperCase().padStart(id.length, "0"));

async function pythonPeer(bench, settings, env) {
  const python = bench.spawn([PYTHON, peer("reply_plus_one.py"), JSON.stringify(settings)], {
    env: { ...bench.env, ...env },
  });
  await until("python-can is ready", () => python.ended ? assert.fail(python.stderr) : python.stdout.includes("ready"));
  return python;
}

/** Shows that python-can, given the same stand-in, reads and writes frames as the product does. */
async function checkStandIn(rig, python, frames) {
  for (const [index, text] of frames.entries()) {
    await rig.inject(text);
    assert.equal(
      await until("python-can answers", () => python.ended ? assert.fail(python.stderr) : rig.seen[index]),
      plusOne(text),
    );
  }
}

Deno.test("SLCAN lines survive a round trip, with or without a timestamp, and no shorter line is a frame", () => {
  const random = seeded(12);
  for (let round = 0; round < 2000; round++) {
    const frame = random.frame();
    frame.flags &= ~(TX | ESI);
    const line = formatFrame(frame).slice(0, -1);
    for (const suffix of ["", "EA5F"]) assert.deepEqual(parseFrame(line + suffix), frame);
    assert.equal(parseFrame(line.slice(0, random.below(line.length))), undefined);
  }
});

testWith([...PTY, "python-can"], "slcan exchanges frames with python-can's slcan bus", async () => {
  await using bench = new Bench();
  const [ours, theirs] = [await pty(bench, bench.path("ours")), await pty(bench, bench.path("theirs"))];
  await pythonPeer(bench, { interface: "slcan", channel: bench.path("theirs"), sleep_after_open: 0 });
  const relay = async (from, to, skip = "") => {
    for await (const bytes of from.readable) if (new TextDecoder().decode(bytes) !== skip) await to.write(bytes);
  };
  relay(ours, theirs);
  relay(theirs, ours, "O\r");
  const { call } = await bench.connected(`slcan:${bench.path("ours")}@1000000`, { bitrate: "500k" });
  for (const text of ["123#0D0A071113FF0080", "00000123#", "123#R4", "1FFFFFFE#R0"]) {
    const { frame } = await call("message_send", sendArgs(text));
    const reply = await call("message_wait", {
      select: sendArgs(plusOne(text)).target,
      after: frame.seq,
      timeout: "30s",
    });
    assert.equal(frameText(reply.frame), plusOne(text));
  }
});

testWith(PTY, "slcan copes with split lines and noise, and counts what it cannot read", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, { answers: "none" });
  const { call, status } = await bench.connected(rig.adapter, rig.args);
  assert.deepEqual(await until("it is open", () => rig.commands.includes("O") && rig.commands), [
    "C",
    "V",
    "S8",
    "Y5",
    "O",
  ]);
  for (const character of "t1232AABB\r") await rig.write(character).then(() => call("status"));
  await rig.write(`\x00\xfft1231CCEA5F\r\nt1232AA\rt12\x803\r${"?".repeat(9000)}\rr1232FFFF\r`);
  const { counters, last_error } = await status("the last frame", ({ counters }) => counters.rx === 3);
  assert.deepEqual([counters.dropped, /garbled/.test(last_error)], [2, true]);
  assert.deepEqual((await call("message_read", { select: "0x123", count: 9 })).frames.map(frameText), [
    "123#R2",
    "123#CC",
    "123#AABB",
  ]);
  await bench.fails("adapter_error", "connect", rig.adapter, "--bitrate", "1M", "--session", "second");
});

testWith(PTY, "slcan says truthfully whether it is silent, and passes on the adapter's refusals", async () => {
  for (const [answers, silent, opening] of [["all", true, ["L"]], ["none", false, ["M1", "O"]]]) {
    await using bench = new Bench();
    const rig = await slcanRig(bench, { answers });
    const { connection, call, fails } = await bench.connected(rig.adapter, { bitrate: "250k", read_only: true });
    await until("it is open", () => rig.commands.includes(opening.at(-1)));
    assert.deepEqual([connection.status.bus.silent, rig.commands.slice(rig.commands.indexOf("S5") + 1)], [
      silent,
      opening,
    ]);
    await call("disconnect");
    for (const bitrate of [undefined, "333k", ...silent ? [] : ["800k"]]) {
      await fails("invalid_argument", "connect", { adapter: rig.adapter, bitrate });
    }
    if (!silent) continue;
    rig.refuses = /^Y|^t666/;
    assert.match(
      (await fails("adapter_error", "connect", { adapter: rig.adapter, bitrate: "500k", fd: true })).hint,
      /no CAN FD/,
    );
    await call("connect", { adapter: rig.adapter, bitrate: "800k" });
    assert.match((await fails("adapter_error", "message_send", sendArgs("666#"))).message, /refused a frame/);
    assert.equal((await call("status")).counters.tx, 0);
  }
});

testWith(PTY, "slcan firmware whose first answer is late is still known to answer", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, { answers: "all", late: true });
  const { connection } = await bench.connected(rig.adapter, { bitrate: "800k", read_only: true });
  assert.deepEqual([connection.status.bus.silent, rig.commands.at(-1)], [true, "L"]);
});

testWith(["python-can"], "python-can's socketcand client works with the same server", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const python = await pythonPeer(bench, {
    interface: "socketcand",
    channel: "can0",
    host: "127.0.0.1",
    port: rig.port,
  });
  await checkStandIn(rig, python, ["123#0102FF", "1FFFFFFE#AA", "456#"]);
});

Deno.test("socketcand refuses what it cannot carry, reports errors, and notices a server that has gone quiet", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call, fails, status } = await bench.mcp();
  await fails("invalid_argument", "connect", { adapter: rig.adapter, fd: true });
  await fails("invalid_argument", "connect", { adapter: "socketcand:127.0.0.1" });
  assert.match(
    (await fails("adapter_error", "connect", { adapter: rig.adapter.replace("can0", "can7") })).hint,
    /serves can7/,
  );
  await call("connect", { adapter: rig.adapter.replace("127.0.0.1", "localhost") });
  await rig.write("< error 020 1.000001 >< frame 123 1.5 ABC >< frame 1");
  await rig.write("23 1.600000  >");
  assert.deepEqual((await status("the split frame", ({ counters }) => counters.rx)).counters, {
    rx: 1,
    tx: 0,
    dropped: 1,
    errors: 1,
  });
  rig.mute = true;
  await status(
    "silence is an error",
    ({ state, last_error }) => state === "error" && /stopped answering|said nothing/.test(last_error),
  );
  rig.unplug();
  await call("disconnect");
  assert.match((await fails("adapter_error", "connect", { adapter: rig.adapter })).message, /refused/i);
});

testWith([...STAND_IN, "python-can"], "python-can's pcan interface works with the same stand-in library", async () => {
  for (const fd of [false, true]) {
    await using bench = new Bench();
    const rig = await pcanRig(bench, { fd });
    const python = await pythonPeer(bench, {
      interface: "pcan",
      channel: "PCAN_USBBUS9",
      bitrate: 500_000,
      ...fd && { fd, f_clock_mhz: 80 },
    }, { LD_LIBRARY_PATH: bench.folder });
    // On an FD channel, python-can 4.1 fails to send a remote frame that has a length.
    await checkStandIn(rig, python, carriedBy(rig).slice(2).filter((text) => !fd || !text.endsWith("R4")));
    assert.equal(rig.opens[0], fd ? "f_clock_mhz=80 0" : "001C 0");
  }
});

testWith(
  STAND_IN,
  "pcan is discovered without being opened, listens silently, and reports the bus's state",
  async () => {
    await using bench = new Bench({ env: { AGENT_CAN_PCAN_LIBRARY: "/no/such/library" } });
    const connect = ["connect", "pcan:PCAN_USBBUS9", "--bitrate", "500k"];
    assert.match((await bench.fails("adapter_error", ...connect)).hint, /^Install /);
    const rig = await pcanRig(bench, { macos: true });
    const listed = async () =>
      (await bench.json("adapters", "list")).adapters.filter(({ name }) => name.startsWith("pcan"));
    assert.deepEqual(await listed(), [{ name: rig.adapter, description: "PEAK USB adapter" }]);
    delete bench.env.PCAN_STAND_IN_MACOS;
    assert.deepEqual(await listed(), [{ name: rig.adapter, description: "PEAK PCAN-USB FD, FD capable" }]);
    assert.deepEqual(rig.opens, []);

    const { connection, status, call } = await bench.connected(rig.adapter, { bitrate: "500k", read_only: true });
    assert.deepEqual([connection.status.bus.silent, await until("it is open", () => rig.opens[0])], [true, "001C 1"]);
    await rig.write("status 40040\n0 123 1 AA\n40 0 4 00000000\n80 0 4 00000008\n");
    const passive = await status("the frames", ({ counters }) => counters.errors === 1);
    assert.deepEqual([passive.state, passive.bus.controller, passive.counters], ["degraded", "error-passive", {
      rx: 1,
      tx: 0,
      dropped: 1,
      errors: 1,
    }]);
    await rig.write("status 10\n");
    await status("bus-off", ({ state, bus }) => state === "error" && bus.controller === "bus-off");
    await call("disconnect");
    bench.env.PCAN_STAND_IN_SHARED = "1";
    assert.match((await bench.fails("adapter_error", ...connect)).message, /Another program.*bitrate/);
  },
);

Deno.test("PCAN FD bit timing gives both bitrates exactly, within the controller's limits", () => {
  for (const nominal of [125e3, 250e3, 500e3, 1e6]) {
    for (const data of [nominal, 1e6, 2e6, 4e6, 5e6, 8e6, 10e6, 12e6]) {
      const timing = Object.fromEntries(fdBitTiming(nominal, data).split(",").map((pair) => pair.split("=")));
      for (const [phase, bitrate, longest] of [["nom", nominal, 256], ["data", data, 32]]) {
        const [brp, tseg1, tseg2, sjw] = ["brp", "tseg1", "tseg2", "sjw"].map((name) =>
          Number(timing[`${phase}_${name}`])
        );
        assert.equal(timing.f_clock / brp / (1 + tseg1 + tseg2), bitrate);
        assert.ok(
          tseg1 <= longest && sjw >= 1 && sjw <= tseg2 && Math.abs((1 + tseg1) / (1 + tseg1 + tseg2) - 0.78) < 0.08,
        );
      }
    }
  }
  assert.throws(() => fdBitTiming(333_333, 2e6), /exactly/);
});

Deno.test("the named-pipe transport carries large messages for many clients at once", async () => {
  await using bench = new Bench();
  const name = Deno.build.os === "windows" ? `\\\\.\\pipe\\${crypto.randomUUID()}` : bench.path("pipe");
  assert.equal(await dialPipe(name), undefined);
  const listener = await listenOnPipe(name, async (connection) => {
    const channel = new Channel(connection, 1 << 20);
    for await (const message of channel.messages()) await channel.send(message);
    channel.close();
  });
  await Promise.all(Array.from({ length: 3 }, async (_, id) => {
    const [channel, message] = [new Channel(await dialPipe(name), 1 << 20), { id, text: "é".repeat(200_000) }];
    channel.send(message);
    assert.deepEqual((await channel.messages().next()).value, message);
    channel.close();
  }));
  listener.close();
});
