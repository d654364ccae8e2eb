import assert from "node:assert/strict";
import { listZip, unpack, unpackWhole } from "../../../src/common/zip.ts";
import { zipOf } from "../../../scripts/harness/zip.ts";

const LIMITS = { members: 10, unpackedBytes: 50_000_000 };
const CENTRAL_HEADER = "PK\x01\x02";

async function withZip(bytes, check) {
  const path = await Deno.makeTempFile({ suffix: ".zip" });
  await Deno.writeFile(path, bytes);
  await check(path).finally(() => Deno.remove(path));
}

/** Overwrites a 32-bit field of the first member's entry in the central directory. */
function patched(bytes, offset, value) {
  const at = new TextDecoder("latin1").decode(bytes).indexOf(CENTRAL_HEADER);
  new DataView(bytes.buffer, bytes.byteOffset).setUint32(at + offset, value, true);
  return bytes;
}

Deno.test("a zip lists its files, and unpacks stored and deflated ones", async () => {
  const files = { "a/": "", "a/größe.txt": "hello ".repeat(100_000), "../empty": "" };
  for (const stored of [false, true]) {
    await withZip(zipOf(files, { stored }), async (path) => {
      const members = await listZip(path, LIMITS);
      assert.deepEqual(members.map(({ name }) => name), ["a/größe.txt", "../empty"]);
      for (const member of members) {
        assert.equal(new TextDecoder().decode(await unpackWhole(structuredClone(member))), files[member.name]);
      }
    });
  }
});

Deno.test("a zip over a limit is refused by its directory", async () => {
  await withZip(zipOf({ a: "12345", b: "12345" }), async (path) => {
    await assert.rejects(listZip(path, { ...LIMITS, members: 1 }), { code: "limit" });
    await assert.rejects(listZip(path, { ...LIMITS, unpackedBytes: 9 }), { code: "limit" });
    assert.equal((await listZip(path, { members: 2, unpackedBytes: 10 })).length, 2);
  });
});

Deno.test("a member gives no more than its header says, and a wrong size or checksum is an error", async () => {
  const [CRC, SIZE] = [16, 24];
  for (const [offset, value] of [[SIZE, 1000], [SIZE, 6_000_000], [CRC, 1]]) {
    await withZip(patched(zipOf({ a: "0".repeat(5_000_000) }), offset, value), async (path) => {
      const [member] = await listZip(path, LIMITS);
      let bytes = 0;
      await assert.rejects(async () => {
        for await (const chunk of unpack(member)) bytes += chunk.length;
      }, { reason: "damaged_zip" });
      assert.ok(bytes <= member.size);
    });
  }
});

Deno.test("a zip that is cut off, or whose members claim more than it holds, is refused", async () => {
  const PACKED_SIZE = 20;
  for (const bytes of [zipOf({ a: "text" }).slice(0, -10), patched(zipOf({ a: "text" }), PACKED_SIZE, 1e6)]) {
    await withZip(bytes, (path) => assert.rejects(listZip(path, LIMITS), { reason: "damaged_zip" }));
  }
});

Deno.test("a reading that ends early leaves no file open", { ignore: Deno.build.os !== "linux" }, async () => {
  for (const stored of [false, true]) {
    await withZip(
      zipOf({ a: Array.from({ length: 200_000 }, (_, n) => n * 7919).join() }, { stored }),
      async (path) => {
        const [member] = await listZip(path, LIMITS);
        for (let round = 0; round < 5; round++) for await (const _ of unpack(member)) break;
        const target = (name) => Deno.readLink(`/proc/self/fd/${name}`).catch(() => "");
        const isOpen = async () =>
          (await Promise.all([...Deno.readDirSync("/proc/self/fd")].map(({ name }) => target(name)))).includes(path);
        for (const deadline = Date.now() + 5000; await isOpen();) assert.ok(Date.now() < deadline);
      },
    );
  }
});
