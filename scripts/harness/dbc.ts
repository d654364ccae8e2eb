import { decodeText } from "../../src/common/text_encoding.ts";
import { parseDbc } from "../../src/dbc/database.ts";

/** Parses a DBC file at once, for tests and benchmarks that need only its messages. */
export const dbcAt = (path) => parseDbc(decodeText(Deno.readFileSync(path)).text);
