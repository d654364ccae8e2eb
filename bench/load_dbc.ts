import { decodeDbc } from "../src/dbc/database.ts";

const start = performance.now();
const { messages } = decodeDbc(Deno.readFileSync(Deno.args[0]));
console.log(messages.length > 300 ? performance.now() - start : NaN);
