import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { VERBS } from "../../../src/contract/registry.ts";

const DBC = Deno.readTextFileSync(fixture("car.dbc"));
const INPUTS = {
  "drive.log": "(1.000000) can0 100#0102030405060708\n(1.100000) can0 100#0202030405060708\n",
  "replayed.log": "(1.000000) can0 100#01\n",
  "car.dbc": DBC,
  "loaded.dbc": DBC,
  "system.xml": Deno.readTextFileSync(fixture("databases/van.kcd")),
  "speed.csv": "time_s,value\n0,1\n",
  "run.seq": "sleep 1ms\n",
  "own.seq": "trace start own.seq --overwrite\n",
};

const FILE = { trace: "drive.log", dbc: ["car=car.dbc"] };
const SESSION_FILES = ["loaded.dbc", "replayed.log"];

/** A verb, its other arguments, the argument that it writes with an ending that suits it, and the files that it reads. */
const CALLS = [
  ["trace_decode", { path: "drive.log", dbc: FILE.dbc }, "out", "csv", ["drive.log", "car.dbc"]],
  ["signal_history", { select: "0x100", ...FILE }, "plot", "svg", ["drive.log", "car.dbc"]],
  ["signal_history", { select: "0x100" }, "plot", "svg", []],
  ["signal_discover", { ...FILE, like: "speed.csv#value" }, "out", "dbc", ["drive.log", "car.dbc", "speed.csv"]],
  ["signal_discover", {}, "out", "dbc", []],
  ["message_check", { ...FILE, dbc: ["van=system.xml"] }, "report", "xml", ["system.xml"]],
  ["trace_start", {}, "path", "asc", []],
  ["sequence_run", { path: "run.seq" }, "report", "xml", ["run.seq"]],
  ["sequence_run", { script: "trace decode drive.log --dbc van=system.xml" }, "report", "xml", ["system.xml"]],
  ["sequence_run", { script: "include run.seq" }, "out", "seq", ["run.seq"]],
];

Deno.test("every argument that names an output is tried against the call's inputs", () => {
  // An edit replaces its own input by design, and has tests of its own.
  const written = Object.entries(VERBS).flatMap(([verb, { args }]) =>
    Object.keys(args).filter((name) => args[name].written && !args[name].edited).map((name) => `${verb}.${name}`)
  );
  assert.deepEqual(new Set(CALLS.map(([verb, , argument]) => `${verb}.${argument}`)), new Set(written));
});

testWith(["Unix"], "No output replaces a file that the same call or its session reads.", async () => {
  await using bench = new Bench();
  for (const [name, text] of Object.entries(INPUTS)) bench.write(name, text);
  Deno.symlinkSync(".", bench.path("here"));
  const { call, raw } = await bench.connected("replay:replayed.log", { dbc: ["loaded=loaded.dbc"] });
  const refused = async (verb, args) => {
    const { error } = JSON.parse((await raw(verb, args)).content[0].text);
    assert.equal(error?.reason, "replaces_input", `${verb} ${JSON.stringify(args)}: ${error?.message}`);
    assert.doesNotMatch(error.hint, /overwrite/);
    return error;
  };
  for (const [index, [verb, args, argument, ending, inputs]] of CALLS.entries()) {
    for (const input of [...inputs, ...SESSION_FILES]) {
      const symbolic = `${index}-${input}-symbolic.${ending}`;
      const hard = `${index}-${input}-hard.${ending}`;
      Deno.symlinkSync(input, bench.path(symbolic));
      Deno.linkSync(bench.path(input), bench.path(hard));
      const ownNames = verb === "sequence_run" && !input.endsWith(".xml") ? [] : [input, `./here/here/${input}`];
      for (const name of [...ownNames, symbolic, hard]) {
        for (const overwrite of [false, true]) await refused(verb, { ...args, [argument]: name, overwrite });
      }
    }
  }

  await refused("sequence_run", { path: "own.seq" });
  await refused("sequence_run", { script: "trace start loaded.dbc --overwrite" });
  const later = await refused("sequence_run", { script: "trace decode drive.log\ntrace start drive.log --overwrite" });
  assert.match(later.message, /^Line 2/);
  await refused("sequence_run", {
    script: "trace start new.log\ntrace stop\ntrace decode new.log --out new.log --overwrite",
  });
  const again = "repeat 2\ntrace start new.log --overwrite\ntrace stop\ntrace decode new.log\nend";
  assert.ok((await call("sequence_run", { script: again, dry_run: true })).dry_run);
  for (const [name, text] of Object.entries(INPUTS)) assert.equal(bench.read(name), text, name);
});
