import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../../scripts/harness/bench.ts";

/** From the top down: each may import only from itself and from those after it. */
const LAYERS =
  "transport client daemon verbs session catalog ipc contract bus analysis sim trace dbc protocols can common".split(
    " ",
  )
    .map((name) => `src/${name}/`);
const ORDER = ["tests/", "bench/", "scripts/", "main.ts", ...LAYERS, "ffi/", "package.json"];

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
  const rank = (file) => ORDER.findIndex((start) => file.startsWith(start));
  return [...imports].flatMap(([file, targets]) =>
    targets.filter((target) => rank(file) < 0 || rank(target) < rank(file)).map((target) => `${file} -> ${target}`)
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
});

Deno.test("only ffi/ opens a C library", () => {
  const opening = [...SOURCES].filter(([, text]) => text.includes("Deno.dlopen")).map(([file]) => file.split("/")[0]);
  assert.deepEqual(new Set(opening), new Set(["ffi"]));
});
