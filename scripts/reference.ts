import { referencePage } from "../src/transport/cli/manual.ts";

await Deno.writeTextFile(new URL("../docs/reference.md", import.meta.url), referencePage());
