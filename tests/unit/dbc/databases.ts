// What the tests of the database formats share.
import assert from "node:assert/strict";
import { readDatabase } from "../../../src/dbc/database.ts";
import { decodeValues } from "../../../src/dbc/decode.ts";
import { encodeMessage } from "../../../src/dbc/encode.ts";
import { fixture } from "../../../scripts/harness/bench.ts";

export const sample = (name) => Deno.readTextFileSync(fixture(`databases/${name}`));

/** Text or bytes, as a file that arrives in chunks of `chunkBytes`. */
export function fileOf(content, chunkBytes = 1 << 16) {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  return { size: bytes.length, head: bytes.subarray(0, 1 << 15), chunks };
}

/** Reads text or bytes as a file. Adds the messages by name. */
export async function read(content, options = {}, chunkBytes = undefined) {
  const { messages, warnings } = await readDatabase(fileOf(content, chunkBytes), options);
  return { ...Object.fromEntries(messages.map((one) => [one.name, one])), messages, warnings: warnings.list() };
}

/** The text with each pair's first replaced by its second, which must change it. */
export const edited = (text, ...pairs) =>
  pairs.reduce((before, [old, replacement]) => {
    const after = before.replace(old, replacement);
    assert.notEqual(after, before, String(old));
    return after;
  }, text);

export const decode = (message, hex) =>
  Object.fromEntries(decodeValues(message, Uint8Array.fromHex(hex), hex.length / 2));

export const encode = (message, values) => encodeMessage(message, Object.entries(values)).data.toHex();
