import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { Spool } from "../../../src/common/spool.ts";

Deno.test("a spool gives back what it was given, from memory, from its file, or from both", () => {
  const { below, bytes } = seeded(4);
  for (const memoryBytes of [0, 50_000, Infinity]) {
    using spool = new Spool(memoryBytes);
    const pieces = Array.from({ length: 60 }, () => bytes(below(20_000)));
    for (const piece of pieces) spool.append(piece);
    const given = pieces.map((piece) => piece.toHex()).join("");
    assert.ok(spool.chunks().map((chunk) => chunk.toHex()).toArray().join("") === given);
    assert.equal(spool.size, given.length / 2);
  }
});
