import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../../scripts/harness/bench.ts";
import { VERB_NAMES, VERBS } from "../../src/contract/registry.ts";
import { implementationOf, loadFamilies } from "../../src/verbs/families.ts";

const folders = (parent, names) => names.split(" ").map((name) => `${parent}/${name}/`);

/** From the top down: each may import only from itself and from those after it. Those in one list may not import each other. */
const ORDER = [
  "tests/",
  "bench/",
  "scripts/",
  "main.ts",
  ...folders("src", "transport client daemon verbs"),
  folders("src/verbs", "sequence flash"),
  folders("src/verbs", "observe trace connect"),
  folders("src/verbs", "send diag j1939 canopen discover check dbc"),
  folders("src/verbs", "shared"),
  ...folders("src", "session catalog ipc contract bus analysis sim trace dbc protocols can common"),
  "ffi/",
  "package.json",
].flatMap((row, rank) => [row].flat().map((start) => ({ start, rank })));

function* filesUnder(folder) {
  for (const { name, isDirectory } of Deno.readDirSync(join(ROOT, folder))) {
    if (isDirectory) yield* filesUnder(`${folder}/${name}`);
    else if (name.endsWith(".ts")) yield `${folder}/${name}`;
  }
}

const SOURCES = new Map(
  ["main.ts", ...["src", "ffi", "bench", "scripts"].flatMap((folder) => [...filesUnder(folder)])]
    .map((file) => [file, Deno.readTextFileSync(join(ROOT, file))]),
);

const IMPORTS = new Map([...SOURCES].map(([file, text]) => [
  file,
  [...text.matchAll(/(?:from |import\(?\s*)"(\.[^"$]+)"/g)]
    .map(([, target]) => relative(ROOT, join(ROOT, dirname(file), target)).replaceAll("\\", "/")),
]));

function upward(imports) {
  // A folder of verbs/ that is not listed has no place, and neither has any other new folder.
  const placeOf = (file) =>
    ORDER.findLast(({ start }) =>
      file.startsWith(start) && (start !== "src/verbs/" || !file.slice(start.length).includes("/"))
    );
  const isAllowed = (from, to) => from && to && (from === to || from.rank < to.rank);
  return [...imports].flatMap(([file, targets]) =>
    targets.filter((target) => !isAllowed(placeOf(file), placeOf(target))).map((target) => `${file} -> ${target}`)
  );
}

function circles(imports) {
  const [done, found] = [new Set(), []];
  const visit = (file, path) => {
    if (path.includes(file)) return found.push([...path.slice(path.indexOf(file)), file].join(" -> "));
    if (done.has(file)) return;
    for (const target of imports.get(file) ?? []) visit(target, [...path, file]);
    done.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  return found;
}

Deno.test("imports point only down the layout, and never in a circle", () => {
  assert.ok(IMPORTS.get("main.ts").includes("src/bus/thread/loop.ts"));
  assert.deepEqual(upward(IMPORTS), []);
  assert.deepEqual(circles(IMPORTS), []);
});

Deno.test("the layout check sees an upward import and a circle", () => {
  const wrong = new Map([["src/can/a.ts", ["src/dbc/b.ts"]], ["src/dbc/b.ts", ["src/can/a.ts"]]]);
  assert.deepEqual(upward(wrong), ["src/can/a.ts -> src/dbc/b.ts"]);
  assert.equal(circles(wrong).length, 1);
  const fromSend = ["observe/a.ts", "diag/a.ts", "mod.ts", "new/a.ts", "shared/a.ts"].map((name) =>
    `src/verbs/${name}`
  );
  assert.equal(upward(new Map([["src/verbs/send/a.ts", fromSend]])).length, 4);
});

Deno.test("each verb is in the folder that the registry names, which tests/product mirrors", async () => {
  await loadFamilies();
  for (const verb of VERB_NAMES.filter((verb) => verb !== "connect" && verb !== "disconnect")) {
    const { family, runsIn, onFilesWith } = VERBS[verb];
    const { inSession, onFiles } = implementationOf(verb);
    assert.ok(verb in (await import(`../../src/verbs/${family}/mod.ts`)).VERBS, verb);
    assert.deepEqual([!!inSession, !!onFiles], [runsIn === "daemon", runsIn === "front_end" || !!onFilesWith], verb);
    assert.ok([...filesUnder(`tests/product/${family}`)].length > 0, family);
  }
});

Deno.test("only ffi/ opens a C library", () => {
  const opening = [...SOURCES].filter(([, text]) => text.includes("Deno.dlopen")).map(([file]) => file.split("/")[0]);
  assert.deepEqual(new Set(opening), new Set(["ffi"]));
});
