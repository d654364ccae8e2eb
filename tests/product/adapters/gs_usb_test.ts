import assert from "node:assert/strict";
import { UsbError } from "../../../ffi/libusb.ts";
import { cannotOpen, noLibrary } from "../../../src/bus/adapters/gs_usb/failures.ts";
import { classicSamplePoint, limitsFrom, timingFor } from "../../../src/bus/adapters/gs_usb/timing.ts";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { checkConformance } from "../../support/conformance.ts";
import { whilePaused } from "../../support/guarantees.ts";
import { gsUsbRig, LIBUSB_STAND_IN, SERIAL } from "../../support/rigs/gs_usb.ts";

const test = (name, fn) => testWith(LIBUSB_STAND_IN, name, fn);
const starts = (rig) => rig.modes.filter((line) => line.startsWith("start"));

test("conformance: gs_usb, classic", async () => {
  await using bench = new Bench();
  await checkConformance(bench, await gsUsbRig(bench, "classic"));
});

test("conformance: gs_usb, CANnectivity", async () => {
  await using bench = new Bench();
  await checkConformance(bench, await gsUsbRig(bench, "cannectivity"));
});

test("gs_usb is listed without being claimed, and each reason for not opening it names the next step", async () => {
  await using bench = new Bench({ env: { AGENT_CAN_LIBUSB_LIBRARY: "/no/such/library" } });
  const listed = async () =>
    (await bench.json("adapters", "list")).adapters.filter(({ name }) => name.startsWith("gs_usb"));
  assert.deepEqual(await listed(), []);
  assert.match((await bench.fails("adapter_error", "connect", `gs_usb:${SERIAL}`)).hint, /AGENT_CAN_LIBUSB_LIBRARY/);

  const rig = await gsUsbRig(bench, "bare");
  assert.deepEqual(await listed(), [{ name: rig.adapter, description: "Emulated USB2CAN" }]);
  const { call, fails } = await bench.mcp();
  const refusal = async (code, args) => {
    const { message, hint } = await fails(code, "connect", { adapter: "gs_usb", bitrate: "500k", ...args });
    return `${message} ${hint}`;
  };
  assert.match(await refusal("adapter_error", { adapter: "gs_usb:77" }), new RegExp(`"77".*Present: ${rig.adapter}`));
  assert.match(await refusal("invalid_argument", { adapter: `${rig.adapter}/1` }), /only channel 0/);
  assert.match(await refusal("invalid_argument", { fd: true }), /no CAN FD/);
  assert.match(await refusal("invalid_argument", { bitrate: "700k" }), /48 MHz cannot give 700000/);
  bench.write("serials", `${SERIAL} 77`);
  assert.match(await refusal("ambiguous"), /gs_usb:77/);
  assert.deepEqual(rig.modes, []);

  const { status } = await call("connect", { adapter: rig.adapter, bitrate: "83.3k", read_only: true });
  assert.deepEqual([status.bitrate, status.bus.silent], [83_333, false]);
  const second = ["connect", rig.adapter, "--bitrate", "250k", "--session", "other"];
  assert.match((await bench.fails("adapter_error", ...second)).message, /another program or session has it/);
  assert.deepEqual(rig.modes, ["stop 0", "start 0 0 83333 888 0 0"]);
});

test("gs_usb drops what an earlier program left in it, and listens without ever leaving silent mode", async () => {
  for (const [args, mode] of [[{}, "10"], [{ read_only: true }, "11"]]) {
    await using bench = new Bench({ env: { GS_USB_LEFTOVERS: "10" } });
    const rig = await gsUsbRig(bench, "classic");
    const { call, status, connection } = await bench.connected("gs_usb", { ...rig.args, ...args });
    assert.equal(connection.status.bus.silent, mode === "11");
    await rig.inject("123#01");
    const { counters } = await status("it receives", ({ counters }) => counters.rx > 0);
    assert.deepEqual([counters, rig.seen], [{ rx: 1, tx: 0, dropped: 0, errors: 0 }, []]);
    assert.deepEqual(starts(rig).map((line) => line.split(" ")[2]), [...Array(5).fill("11"), mode]);
    await call("disconnect");
    await until("it leaves the bus", () => rig.modes.at(-1) === "stop 0");
  }
});

test("on a jammed bus, gs_usb fails the fourth send, and a stop, bus-off or disconnect empties it", async () => {
  await using bench = new Bench();
  const rig = await gsUsbRig(bench);
  const { call, fails } = await bench.connected(rig.adapter, rig.args);
  const jam = async () => {
    await rig.stall();
    for (let count = 0; count < 3; count++) {
      assert.equal((await call("message_send", { target: "0x100", data: "" })).proof, "accepted");
    }
    await fails("adapter_error", "message_send", { target: "0x101", data: "", periodicity: 2 });
  };
  await jam();
  await call("message_stop", { all: true });
  await rig.resume();
  await call("message_send", { target: "0x0FF", data: "" });
  await until("the marker arrives", () => rig.seen.length > 0);
  assert.deepEqual([rig.seen, (await call("status")).counters.tx], [["0FF#"], 4]);
  assert.ok((await call("message_wait", { select: "0x322", absent: true, after: 1, timeout: 0 })).inconclusive);

  await jam();
  await rig.write("frame 20000040 0 8\nframe 20000100 0 8\n");
  await until("it restarts after bus-off", () => starts(rig).filter((line) => / 1110 /.test(line)).length === 3);

  await jam();
  const before = rig.modes.length;
  await call("disconnect");
  await until("its queue is empty", () => rig.modes.length > before && rig.modes.at(-1) === "stop 0");
  assert.deepEqual([rig.modes[before], rig.seen], ["stop A", ["0FF#"]]);
});

test("gs_usb reports its controller's state and its losses, and keeps time over its clock's wrap", async () => {
  await using bench = new Bench();
  const rig = await gsUsbRig(bench, "classic");
  const agent = await bench.connected("gs_usb", rig.args);
  const { call, status } = agent;
  await rig.write("clock FFFFFFFF\nframe 200 0 0\nclock 1\nframe 200 0 0\n");
  await status("both are received", ({ counters }) => counters.rx === 2);
  const [second, first] = (await call("message_read", { select: "0x200", count: 2 })).frames;
  assert.equal(Math.round((second.unix_ms - first.unix_ms) * 1000), 2);

  const error = (classes, detail) => rig.write(`frame 20000${classes} 0 8 00${detail}000000000000\n`);
  for (const [classes, detail, state] of [["004", "08", "error-warning"], ["004", "28", "error-passive"]]) {
    await error(classes, detail);
    await status(state, ({ bus }) => bus.controller === state);
  }
  await error("004", "01");
  await status(
    "an overflow counts",
    ({ bus, counters }) => counters.dropped === 1 && bus.controller === "error-passive",
  );
  await error("040", "00");
  await status("bus-off", ({ state, bus }) => state === "error" && bus.controller === "bus-off");
  await rig.inject("123#");
  await status("a frame shows that it is back", ({ bus }) => bus.controller === "error-active");
  await rig.order("cut 6");
  await rig.inject("124#0102030405060708");
  await status("a short frame is not padded", ({ counters }) => counters.dropped === 2 && counters.rx === 3);

  await whilePaused(agent, () => rig.write("frame 125 0 0\n".repeat(400)));
  await status("a silent overflow is noticed", ({ last_error }) => /not read in time/.test(last_error));

  await rig.unplug();
  await status("the loss is noticed", ({ state }) => state === "error");
  bench.write("serials", "77");
  await rig.replug();
  await status("another adapter is not taken for it", ({ last_error }) => /Present: gs_usb:77/.test(last_error));
});

test("gs_usb asks newer firmware for its state, and starts it again if it has left the bus", async () => {
  await using bench = new Bench();
  const rig = await gsUsbRig(bench);
  const { status } = await bench.connected(rig.adapter, rig.args);
  await rig.order("state 2");
  await status("error-passive", ({ bus }) => bus.controller === "error-passive");
  const before = starts(rig).length;
  await rig.order("state 4");
  await status("it is back", ({ state }) => starts(rig).length > before && state === "connected");
});

test("the second channel of a CANtact Pro gets its own request and its extra byte", async () => {
  await using bench = new Bench();
  const rig = await gsUsbRig(bench, "cantact");
  const { call } = await bench.connected(`${rig.adapter.toLowerCase()}/1`, rig.args);
  await call("message_send", { target: "0x123", data: "AA", fd: true, brs: true });
  await until("it is on the bus", () => rig.seen[0] === "123##1AA");
  assert.equal(rig.modes.at(-1), "start 1 100 500000 812 2000000 750");
});

Deno.test("gs_usb timing gives every usual bitrate on the usual boards, within their limits", () => {
  const [BXCAN, M_CAN] = [[1, 16, 1, 8, 4, 1, 1024, 1], [1, 256, 1, 128, 128, 1, 512, 1]];
  const boards = [[48e6, BXCAN], [42e6, BXCAN], [40e6, M_CAN], [80e6, M_CAN], [160e6, M_CAN], [170e6, M_CAN]];
  for (const [clock, limits] of boards) {
    for (const asked of [10e3, 20e3, 33_333, 50e3, 83_333, 95_238, 100e3, 125e3, 250e3, 500e3, 1e6]) {
      const point = classicSamplePoint(asked);
      const { bitrate, words: [prop, phase1, phase2, sjw, brp] } = timingFor(asked, clock, limitsFrom(limits), point);
      const quanta = 1 + prop + phase1 + phase2;
      assert.deepEqual([bitrate, Math.round(clock / brp / quanta)], [asked, asked]);
      assert.ok(prop >= 0 && prop + phase1 <= Math.min(255, limits[1]) && phase2 <= limits[3] && brp <= limits[6]);
      assert.ok(sjw >= 1 && sjw <= Math.min(phase1, phase2, limits[4]));
      assert.ok(Math.abs(1 - phase2 / quanta - point) < 0.04, `${asked} at ${clock}`);
    }
  }
  assert.equal(timingFor(95e3, 40e6, limitsFrom(M_CAN), 0.875).bitrate, 95_238);
  assert.throws(() => timingFor(8e6, 170e6, limitsFrom(M_CAN), 0.75), /cannot give/);
});

Deno.test("each system is told what it lacks for gs_usb", () => {
  const hint = (code, os) => cannotOpen("gs_usb", "1209:2323", new UsbError(code, ""), os).hint;
  assert.match(hint(-3, "linux"), /udev.*idVendor}=="1209", ATTR\{idProduct}=="2323"/);
  for (const os of ["windows", "darwin"]) assert.match(hint(-3, os), /Close that/);
  assert.match(hint(-12, "windows"), /WinUSB/);
  for (const [os, words] of [["linux", /libusb-1.0-0/], ["darwin", /brew/], ["windows", /libusb-1.0.dll/]]) {
    assert.match(noLibrary(new Error("absent"), os).hint, words);
  }
});
