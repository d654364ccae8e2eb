import { referencePage } from "../src/transport/cli/manual.ts";
import { benchSchema } from "../src/contract/bench_schema.ts";

await Deno.writeTextFile(new URL("../docs/reference.md", import.meta.url), referencePage());
await Deno.writeTextFile(
  new URL("../docs/agent-can.schema.json", import.meta.url),
  `${JSON.stringify(benchSchema(), null, 2)}\n`,
);
