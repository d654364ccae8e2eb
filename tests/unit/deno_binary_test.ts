import assert from "node:assert/strict";
import { whyUnsupported } from "../../scripts/deno_binary.mjs";

Deno.test("a system that Deno has no build for is told apart from an install that left Deno out", () => {
  const why = (platform, arch, hasGlibc = true) => whyUnsupported({ platform, arch }, () => hasGlibc);
  assert.match(why("linux", "arm"), /64-bit/);
  assert.match(why("win32", "ia32"), /ia32/);
  assert.match(why("linux", "x64", false), /glibc/);
  assert.match(why("freebsd", "x64"), /freebsd/);
  for (const system of [["linux", "arm64"], ["darwin", "x64", false], ["win32", "arm64", false]]) {
    assert.equal(why(...system), undefined);
  }
});
