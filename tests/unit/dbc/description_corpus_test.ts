// Public ODX, PDX and CDD files, against what odxtools and cantools decode.
import assert from "node:assert/strict";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { arbId } from "../../../src/can/frame.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { openDatabase } from "../../../src/catalog/dbc_files.ts";
import { describedEcus } from "../../../src/catalog/ecus.ts";
import { DescribedAnswers } from "../../../src/verbs/shared/described_answers.ts";
import { readDatabase } from "../../../src/dbc/database.ts";
import { encodeRequest, fits, responseLayout, serviceOf } from "../../../src/dbc/services/codec.ts";
import { signalsResult } from "../../../src/verbs/shared/value_entries.ts";
import { fileOf } from "./databases.ts";

const FOLDER = join(CORPUS, "diagnostics");
const FILES = `cantools-diddatarefs.cdd cantools-example.cdd cantools-little-endian.cdd vector-example.cdd
  opensovd-flxc1000.pdx somersault.pdx vector-example.pdx python-uds-bootloader.odx python-uds-ebc.odx.gz`.split(/\s+/);

async function load(name, options = {}) {
  const path = join(FOLDER, name);
  return readDatabase(
    name.endsWith(".gz") ? fileOf(gunzipSync(Deno.readFileSync(path))) : await openDatabase(path),
    options,
  );
}

function assertValues({ signals }, expected, where) {
  for (const [path, wanted] of Object.entries(expected)) {
    const { value, label } = signals[path.replaceAll(".", "_")] ?? assert.fail(`${where} has no ${path}`);
    if (typeof wanted === "string") assert.equal(label ?? value, wanted, `${where} ${path}`);
    // The expected floats are rounded to nine places.
    else assert.ok(Math.abs(value - wanted) <= 1e-9 * Math.max(1, Math.abs(wanted)), `${where} ${path}: ${value}`);
  }
}

for (const name of FILES) {
  testWith(["the corpus"], `${name} gives every expected ID, request, value and fault text`, async () => {
    const lines = Deno.readTextFileSync(join(FOLDER, `${name.replace(/\.gz$/, "")}.jsonl`)).trim().split("\n").map(
      JSON.parse,
    );
    for (const [variant, own] of Map.groupBy(lines, ({ ecu }) => ecu)) {
      const { ecu, messages } = await load(name, { variant });
      if (!lines.some((line) => line.request_id)) assert.equal(ecu.link, undefined);
      for (const line of own) {
        if (line.dtc !== undefined) assert.equal(ecu.faultTexts.get(line.dtc), line.text);
        if (line.request_id) {
          assert.deepEqual(
            [ecu.link.request, ecu.link.reply].map((key) => Number(arbId(key))),
            [line.request_id, line.reply_id].map(Number),
          );
        }
        if (!line.service) continue;
        const service = ecu.services.find(({ name }) => name === line.service) ?? assert.fail(line.service);
        assert.equal(encodeRequest(service, []).toHex().toUpperCase(), line.request);
        const response = Uint8Array.fromHex(line.response);
        const layout = responseLayout(service, response);
        assert.ok(fits(layout, response), line.service);
        assertValues(signalsResult(layout.signals, response, response.length), line.values, line.service);
        const { answer, signals } = messages.find(({ name }) => name === line.service);
        assert.deepEqual(answer.prefix, [...response.subarray(0, answer.prefix.length)]);
        const data = response.subarray(answer.prefix.length);
        assertValues(signalsResult(signals, data, data.length), line.values, `the message ${line.service}`);
      }
    }
  });
}

testWith(["the corpus"], "what an ECU answered is written back as the same bytes", async () => {
  let written = 0;
  for (const name of FILES) {
    const { ecu } = await load(name);
    const lines = Deno.readTextFileSync(join(FOLDER, `${name.replace(/\.gz$/, "")}.jsonl`)).trim().split("\n").map(
      JSON.parse,
    );
    for (const { response } of lines.filter((line) => line.ecu === ecu.variant && line.response?.startsWith("62"))) {
      const request = Uint8Array.fromHex(`2E${response.slice(2)}`);
      const service = serviceOf(ecu.services, request);
      if (!service) continue;
      const values = ({ length }, bytes) =>
        Object.entries(signalsResult(service.request.signals, bytes, length).signals).map((
          [key, { value }],
        ) => [key, value]);
      try {
        const again = encodeRequest(service, values(request, request));
        assert.deepEqual(values(again, again), values(request, request));
        assert.equal(again.length, request.length);
        written += Number(again.toHex() === request.toHex());
      } catch (thrown) {
        // The invented answers do not keep to the limits.
        if (thrown.code !== "out_of_range") throw thrown;
      }
    }
  }
  assert.ok(written >= 30, `${written}`);
});

testWith(["the corpus"], "a variant lacks what it does not inherit, and a second interface can be chosen", async () => {
  const namesIn = async (variant) => (await load("somersault.pdx", { variant })).ecu.services.map(({ name }) => name);
  assert.ok((await namesIn("somersault_base_variant")).includes("set_operation_params"));
  assert.ok(!(await namesIn("somersault_lazy")).includes("set_operation_params"));
  const { request, reply } = (await load("python-uds-bootloader.odx", { bus: "CB" })).ecu.link;
  assert.deepEqual([request, reply], [0x700, 0x600]);
  assert.equal((await load("cantools-diddatarefs.cdd", { bus: "CAN_2" })).ecu.link.request, 0x700);
});

testWith(
  ["the corpus"],
  "an ECU's writes and routines are the same by its CDD and by CANdela's ODX export",
  async () => {
    const [cdd, pdx] = await Promise.all(
      ["cdd", "pdx"].map(async (ending) => (await load(`vector-example.${ending}`)).ecu.services),
    );
    const layoutOf = ({ prefix, signals, ends }) => [
      prefix.toHex(),
      ends[0].end,
      signals.map(({ name, type, field, scale, unit }) => [name, type, field, scale.factor, scale.offset, unit]),
    ];
    const shared = cdd.filter(({ name, request }) =>
      [0x28, 0x2e, 0x2f, 0x31].includes(request.prefix[0]) && pdx.some((other) => other.name === name)
    );
    assert.ok(shared.length >= 15, `${shared.length}`);
    for (const { name, request, responses } of shared) {
      const other = pdx.find((service) => service.name === name);
      assert.deepEqual([request, ...responses].map(layoutOf), [other.request, ...other.responses].map(layoutOf), name);
    }
  },
);

testWith(
  ["the corpus"],
  "an answer that does not repeat its identifier is accepted if it is as described",
  async () => {
    const catalog = new Catalog([{ alias: "acrobat", ...await load("somersault.pdx") }]);
    const [ecu] = describedEcus(catalog);
    const service = ecu.services.find(({ name }) => name === "report_status");
    const described = new DescribedAnswers(catalog, encodeRequest(service, []), { functional: false }, [ecu], {
      ecu,
      service,
    });
    assert.deepEqual(["6230BB006D", "6230BB00", "7F2231"].map((hex) => described.accepts(Uint8Array.fromHex(hex))), [
      true,
      false,
      false,
    ]);
  },
);
