import assert from "node:assert/strict";
import { Bench, output } from "../../scripts/harness/bench.ts";
import { buildFlood, FLOOD, listener, virtualBus } from "../../scripts/harness/guest.ts";
import { sleep } from "../../src/common/async.ts";
import { hangable } from "../../scripts/harness/hanging.ts";
import { benchPeer, cpuMs, figure, quantile, report, reportRatio } from "../measure.ts";
import { settled } from "./contestants.ts";

const GUARD = "/run/guard";
const ROUNDS = 5;
const TRIPS = 3;
/** Eight-byte frames that half fill a 1 Mbit/s bus. */
const HALF_BUS = 4000;
const SECONDS = 4;
const COMMAND = { target: "0x200", data: "01" };

function benchFile(bench: Bench, adapter: string, guards: [select: number, where: string][]): string {
  const tables = guards.map(([id, where]) =>
    `[guard.g${id}]\nselect = "0x${id.toString(16)}"\nwhere = "${where}"\nstartup = "1m"`
  );
  const lines = [`adapter = "${adapter}"`, '[safe_state]\nsend = ["0x200 00"]', ...tables];
  return bench.write("agent-can.toml", lines.join("\n"));
}

export async function guard(): Promise<void> {
  await output("cc", "-O2", "-o", GUARD, benchPeer("guard.c"));
  await buildFlood();
  await reaction("idle", false);
  await reaction("main thread blocked, bus half loaded", true);
  await capacity();
}

async function reaction(work: string, isStrained: boolean): Promise<void> {
  const [ours, floor]: number[][] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    ours.push(...await delays(isStrained, tripAgentCan));
    floor.push(...await delays(isStrained, tripC));
  }
  const spread = (all: number[]): string => `${figure(quantile(all, 0.5))} (worst ${figure(Math.max(...all))}) ms`;
  // On a real bench, a daemon's first trip is usually its only one.
  const firsts = ours.filter((_, index) => index % TRIPS === 0);
  for (const [which, trips] of [["all trips", ours], ["first trips", firsts]] as const) {
    const [median, peer] = [trips, floor].map((all) => quantile(all, 0.5));
    report(
      `From the offending frame to the first safe frame, ${work}, median of ${which}`,
      `agent-can ${spread(trips)} / a C program ${spread(floor)} = ${figure(median / peer, "x")}`,
      "at most 2 ms or 3x",
      median <= Math.max(2, 3 * peer),
    );
  }
}

/** The pauses let the guest come to rest before the frame, and leave it alone after it. */
async function offend(bench: Bench, isStrained: boolean): Promise<void> {
  const flood = isStrained && bench.spawn([FLOOD, "vcan0", `${HALF_BUS}`, "1000000000"]);
  await sleep(flood ? 600 : 200);
  await output("cansend", "vcan0", "300#FF");
  await sleep(200);
  if (flood) await flood.stop();
}

async function tripAgentCan(bench: Bench, isStrained: boolean): Promise<void> {
  const whileHung = isStrained && hangable(bench);
  const { call } = await bench.connected("vcan0", { bench: benchFile(bench, "vcan0", [[0x300, "byte0 > 80"]]) });
  for (let trip = 0; trip < TRIPS; trip++) {
    await call("message_send", { ...COMMAND, periodicity: "20ms" });
    await (whileHung ? whileHung("--daemon", () => offend(bench, true)) : offend(bench, false));
    assert.equal((await call("status")).guards[0].frame?.payload_hex, "FF", "that frame tripped it");
    await bench.json("guard", "reset");
  }
}

async function tripC(bench: Bench, isStrained: boolean): Promise<void> {
  await listener(bench, "vcan0", [GUARD]);
  for (let trip = 0; trip < TRIPS; trip++) await offend(bench, isStrained);
}

/** Milliseconds from each offending frame to the next safe one, by the kernel's timestamps of both. */
async function delays(isStrained: boolean, trip: typeof tripAgentCan): Promise<number[]> {
  await using bench = new Bench();
  // Stopped, it cannot disturb the guard; its socket keeps the frames.
  const dump = await listener(bench, "vcan0", ["candump", "-L", "-r", "16777216", "-T", "500", "vcan0,200:6FF"]);
  dump.child.kill("SIGSTOP");
  const healthy = bench.spawn(["cangen", "vcan0", "-I", "300", "-L", "1", "-D", "00", "-g", "97"]);
  await trip(bench, isStrained);
  await healthy.stop();
  await dump.stop("SIGCONT");
  const [offences, safe] = [" 300#FF", " 200#00"].map((frame): number[] =>
    dump.lines().filter((line: string) => line.endsWith(frame)).map((line: string) => parseFloat(line.slice(1)) * 1000)
  );
  assert.equal(offences.length, TRIPS);
  return offences.map((time, index) => {
    const answer = safe.find((one) => one > time && one < (offences[index + 1] ?? Infinity));
    assert.ok(answer, "each offending frame is answered");
    return answer - time;
  });
}

/** A daemon on a bus of its own, with a guard on each of the generator's first `count` IDs. */
async function receiver(bench: Bench, count: number) {
  const bus = await virtualBus(bench, `guards${count}`);
  const guards = Array.from({ length: count }, (_, index): [number, string] => [0x400 + index, "byte7 > 80"]);
  const { call, daemon } = await bench.connected(bus, { bench: benchFile(bench, bus, guards) });
  return async (rate: number) => {
    await call("trace_start", { path: bench.path("trace.log"), overwrite: true });
    await call("message_send", COMMAND);
    const before = cpuMs(daemon);
    const achieved = Number(await output(FLOOD, bus, `${rate}`, `${rate * SECONDS}`));
    await settled(daemon);
    const cpuUs = (cpuMs(daemon) - before) * 1000 / (rate * SECONDS);
    const { guards = [] } = await call("status");
    await call("message_stop", { all: true });
    await call("trace_stop");
    const isArmed = guards.filter(({ state }) => state === "armed").length === count;
    if (!isArmed) await bench.json("guard", "reset");
    const kept = Number(await output("sh", "-c", 'grep -c " 4..#" "$0" || true', bench.path("trace.log")));
    return { lossFree: isArmed && kept === rate * SECONDS ? achieved : 0, cpuUs };
  };
}

/** The two take turns at each rate, until neither has kept up with two in a row. */
async function capacity(): Promise<void> {
  await using guarded = new Bench();
  await using plain = new Bench();
  const floods = [await receiver(guarded, 64), await receiver(plain, 0)];
  const runs: { lossFree: number; cpuUs: number }[][] = floods.map(() => []);
  for (let rate = 50_000, misses = 0; misses < 2; rate = Math.round(rate * 1.2)) {
    misses++;
    for (const [index, flood] of floods.entries()) {
      const run = await flood(rate);
      runs[index].push(run);
      if (run.lossFree > 0.95 * rate) misses = 0;
    }
  }
  const best = runs.map((all, index): [string, number] => {
    const cpu = figure(quantile(all.map(({ cpuUs }) => cpuUs), 0.5), " µs");
    const name = `${index === 0 ? "64 armed guards" : "none"} (${cpu} of CPU a frame)`;
    return [name, Math.max(...all.map(({ lossFree }) => lossFree))];
  });
  reportRatio("Highest loss-free rate with a trace on", best, "/s", { atLeast: 0.9 });
}
