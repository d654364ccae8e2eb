// The recordings that discovery is fitted to and scored on, and the scoring itself.
import { join } from "node:path";
import { draftDbc } from "../../src/analysis/discovery/draft.ts";
import { inferLayouts } from "../../src/analysis/discovery/layout.ts";
import { Sampler } from "../../src/analysis/discovery/sample.ts";
import { finish } from "../../src/analysis/discovery/work.ts";
import { dbcAt } from "../harness/dbc.ts";
import { FileSource } from "../../src/trace/file_source.ts";
import { output, ROOT } from "../harness/bench.ts";
import { CORPUS, PYTHON } from "../harness/needs.ts";
import { synthesise } from "./traffic.ts";

export const CARS = ["toyota_rav4", "ford_mustang", "subaru_preglobal", "hyundai_kona"].map((name) => ({
  name,
  dbc: join(CORPUS, "vehicles", `${name}.dbc`),
  log: join(CORPUS, "vehicles", `${name}.log.gz`),
}));

/** Makers whose databases are only ever scored on, never fitted to. */
export const OTHER_MAKERS = {
  "Honda, Nissan and GM": [
    "acura_ilx_2016_nidec",
    "nissan_xterra_2011",
    "gm_global_a_object",
    "gm_global_a_high_voltage_management",
    "gm_global_a_lowspeed",
  ],
  "Tesla, BMW and VW": ["tesla_can", "bmw_e9x_e8x", "vw_mqb", "vw_pq"],
};

export const messagesOf = (dbc) => dbcAt(dbc).messages;

/** Writes made-up traffic over one of opendbc's files. */
export function madeUp(bench, name, seed = 1, most = undefined) {
  const dbc = join(CORPUS, "dbc/opendbc", `${name}.dbc`);
  return { name, dbc, log: bench.write(`${name}.log`, synthesise(messagesOf(dbc), seed, most)) };
}

export async function trafficOf(log) {
  const [source, sampler] = [new FileSource(log), new Sampler()];
  await source.scan({ covers: () => true, withoutRemote: true }, (frame) => sampler.add(frame));
  return finish(sampler.traffic(source.holes));
}

/** The counts of `score-dbc`. */
export async function scoreDraft({ dbc, log }, draft) {
  return JSON.parse(await output(PYTHON, join(ROOT, "tests/lab/score-dbc"), dbc, draft, log, "--json")).counts;
}

export async function inferAndScore(bench, recording, model = undefined) {
  const layouts = await finish(inferLayouts(await trafficOf(recording.log), model));
  return {
    layouts,
    counts: await scoreDraft(recording, bench.write("draft.dbc", (await finish(draftDbc(layouts))).join(""))),
  };
}

export function pooled(counts) {
  const sum = (name) => counts.reduce((total, one) => total + one[name], 0);
  const fScore = (kind) => 2 * sum(`${kind}_tp`) / (2 * sum(`${kind}_tp`) + sum(`${kind}_fp`) + sum(`${kind}_fn`));
  return { boundaries: fScore("boundary"), exact: sum("exact") / sum("signals"), signedness: fScore("signed") };
}

export function scoreText(counts) {
  return Object.entries(pooled(counts)).map(([name, value]) => `${name} ${value.toFixed(3)}`).join(", ");
}

/** A field's bit numbers, from the least significant. */
export function bitNumbers({ startBit, bigEndian }, length) {
  return Array.from({ length }, (_, index) => bigEndian ? (startBit ^ 7) + length - 1 - index ^ 7 : startBit + index);
}

const PLACEHOLDER = /unknown|(^|_)(unk|new_?signal|newsig|boh)(_|\d|$)|^(signal|sig|byte|data)_?\d+$/i;

/** The signals that `score-dbc` scores, each with its changing `bits`. */
export function knownSignals(message, len, changes) {
  if (message?.len !== len) return [];
  const all = message.signals.map((signal) => {
    const whole = bitNumbers(signal, signal.field.bitLength);
    const bits = whole.filter(changes);
    return { signal, bits, signed: signal.type === "signed" && bits.length > 1 && bits.at(-1) === whole.at(-1) };
  });
  const clashes = (a, b) => String(a.bits) !== String(b.bits) && a.bits.some((bit) => b.bits.includes(bit));
  return all.filter((one) =>
    one.bits.length > 0 && !one.signal.branch && !PLACEHOLDER.test(one.signal.name) &&
    !all.some((other) => clashes(one, other))
  );
}

/** For each inferred field that shares a bit with a known signal: its confidence, and whether it is that signal. */
export function verdicts({ dbc }, layouts) {
  const messages = messagesOf(dbc);
  return layouts.flatMap(({ key, rows: { len, data }, fields }) => {
    const varying = new Uint8Array(len);
    data.forEach((byte, at) => varying[at % len] |= byte ^ data[at % len]);
    const changes = (bit) => varying[bit >> 3] >> (bit & 7) & 1;
    const known = knownSignals(messages.find((message) => message.key === key), len, changes);
    return fields.filter(({ page }) => page === undefined).flatMap((field) => {
      const bits = bitNumbers(field, field.bitLength).filter(changes);
      const touched = known.filter((one) => one.bits.some((bit) => bits.includes(bit)));
      return touched.length ? [{ confidence: field.confidence, right: String(touched[0].bits) === String(bits) }] : [];
    });
  });
}

export function confidenceText(all) {
  return [[0.9, 2], [0.7, 0.9], [0.5, 0.7], [0, 0.5]].map(([from, to]) => {
    const band = all.filter(({ confidence }) => confidence >= from && confidence < to);
    return `from ${from}: ${band.filter(({ right }) => right).length} of ${band.length}`;
  }).join(", ");
}

/** On each driven car: its speed, and the message of its wheels' speeds. */
export const WHEELS = [
  { car: CARS[0], like: "VSC1S03.SP1", wheels: 0xaa },
  { car: CARS[1], like: "BrakeSysFeatures.Veh_V_ActlBrk", wheels: 0x217 },
  { car: CARS[2], like: "Brake_Pedal.Speed", wheels: 0xd4 },
];

/** The place of the first wheel among the matches, from 1, with a database of only the messages that `keeps` takes. */
export async function rankOfWheel(bench, { car, like, wheels }, keeps) {
  const blocks = Deno.readTextFileSync(car.dbc).split(/^(?=BO_ )/m);
  const kept = blocks.filter((block, index) =>
    index === 0 || keeps(Number(block.split(" ")[1]), block.split(/[ :]/)[2])
  );
  const dbc = `car=${bench.write("known.dbc", kept.join(""))}`;
  const { matches } = await bench.json("signal", "discover", "--trace", car.log, "--dbc", dbc, "--like", like);
  const speeds = messagesOf(car.dbc).find(({ key }) => key === wheels).signals
    .map((signal) => bitNumbers(signal, signal.field.bitLength));
  return 1 + matches.findIndex(({ arb_id, start_bit, bit_len, byte_order }) => {
    const bits = bitNumbers({ startBit: start_bit, bigEndian: byte_order === "big_endian" }, bit_len);
    return Number(arb_id) === wheels && bit_len > 8 && speeds.some((speed) => bits.every((bit) => speed.includes(bit)));
  });
}
