import { pathToFileURL } from "node:url";
import { PROGRAM, until } from "./bench.ts";

/** The same program, but the main thread of a mode spins while there is a file `hang--MODE`, and says so in `hung--MODE`. */
export function hangable(bench) {
  bench.write(
    "hang.js",
    `const path = (word) => ${JSON.stringify(bench.folder)} + "/" + word + Deno.args[0];
    const isAsked = () => { try { return Deno.statSync(path("hang")); } catch { return false; } };
    if (!self.name) setInterval(() => {
      if (!isAsked()) return;
      Deno.writeTextFileSync(path("hung"), "");
      while (isAsked()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }, 5);`,
  );
  bench.program = bench.program.with(
    -1,
    bench.write("main.js", `import "./hang.js"; import ${JSON.stringify(pathToFileURL(PROGRAM.at(-1)))};`),
  );
  return async (mode, work) => {
    const path = bench.write(`hang${mode}`, "");
    await until("it hangs", () => bench.list().includes(`hung${mode}`));
    return await work().finally(() => [path, bench.path(`hung${mode}`)].forEach((file) => Deno.removeSync(file)));
  };
}
