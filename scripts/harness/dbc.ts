import { join } from "node:path";
import { decodeText } from "../../src/common/text_encoding.ts";
import { parseDbc } from "../../src/dbc/database.ts";
import { CORPUS } from "./needs.ts";

/** Parses a DBC file at once, for tests and benchmarks that need only its messages. */
export const dbcAt = (path) => parseDbc(decodeText(Deno.readFileSync(path)).text);

/** Makes a folder that holds a writable copy of every DBC of the corpus, and returns its path. */
export function copyCorpusDbcs(folder) {
  Deno.mkdirSync(folder);
  for (const source of ["dbc/opendbc", "dbc/cantools", "dbc/forms", "vehicles"].map((part) => join(CORPUS, part))) {
    for (const { name } of Deno.readDirSync(source)) {
      if (name.endsWith(".dbc")) Deno.writeFileSync(join(folder, name), Deno.readFileSync(join(source, name)));
    }
  }
  return folder;
}
