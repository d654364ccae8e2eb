import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import { Failure } from "../../../src/common/failure.ts";
import { CRC_TYPES, imageCrc } from "../../../src/protocols/firmware/crc.ts";
import { aligned, firstOutside, ImageBuilder, MAX_IMAGE_BYTES } from "../../../src/protocols/firmware/image.ts";
import { readImage } from "../../../src/protocols/firmware/read_image.ts";
import { parsePhase } from "../../../src/protocols/firmware/recipe.ts";
import { parseBench } from "../../../src/session/bench/bench_file.ts";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { intelHex } from "../../support/scripted_ecu.ts";

const ROUNDS = 3000 * Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);
const encode = (text) => new TextEncoder().encode(text);
const shown = (segments) => segments.map(({ address, data }) => [address, data.toHex()]);
const read = (bytes, name = "f", address) =>
  shown(readImage(typeof bytes === "string" ? encode(bytes) : bytes, name, address));
const readFile = (path) => read(Deno.readFileSync(path), path);
const refused = (content, detail = {}, ...more) =>
  assert.throws(() => read(content, ...more), { reason: "bad_image", ...detail });

testWith(
  ["srec_cat", "objcopy"],
  "HEX and S-record files that srec_cat and objcopy write are read back exactly",
  async () => {
    await using bench = new Bench();
    const { below, bytes } = seeded(29);
    for (
      const [base, flags] of [[0, "-address-length=2"], [0xfe00, "-address-length=3"], [0x0800ff00, ""], [
        0xfffe0000,
        "",
      ]]
    ) {
      let next = base;
      const pieces = Array.from({ length: 3 }, () => {
        const piece = [next += 1 + below(300), bytes(1 + below(700))];
        next += piece[1].length;
        return piece;
      });
      const inputs = pieces.flatMap((
        [address, data],
        n,
      ) => [bench.write(`${n}.bin`, data), "-binary", "-offset", `${address}`]);
      const path = (name) => bench.path(name);
      await output("srec_cat", ...inputs, "-o", path("a"), "-intel", ...flags ? [flags] : [], `-obs=${1 + below(250)}`);
      await output("srec_cat", ...inputs, "-o", path("b"), "-motorola", "-crlf");
      await output(
        "srec_cat",
        ...inputs,
        "-execution-start-address=4",
        "-o",
        path("c"),
        "-motorola",
        "-address-length=4",
      );
      await output("objcopy", "-I", "srec", "-O", "ihex", path("c"), path("d"));
      await output("objcopy", "-I", "ihex", "-O", "srec", path("d"), path("e"));
      const expected = pieces.map(([address, data]) => [address, data.toHex()]);
      for (const name of "abcde") assert.deepEqual(readFile(path(name)), expected, `${base} ${name}`);
    }
  },
);

/** Code above a gap that the ELF header is loaded into, data that runs elsewhere than it loads, and a .bss. */
async function linked(bench, bits) {
  const source =
    '.text\n.ascii "CODE1"\n.section .rodata\n.balign 8\n.ascii "CONST"\n.data\n.ascii "DATA"\n.bss\n.skip 64\n';
  const script = `MEMORY { ROM : ORIGIN = 0x08004200, LENGTH = 64K  RAM : ORIGIN = 0x20000000, LENGTH = 8K }
    SECTIONS { .text : { *(.text) } > ROM  .rodata : { *(.rodata) } > ROM  .data : { *(.data) } > RAM AT> ROM  .bss : { *(.bss) } > RAM }`;
  await output("as", `--${bits}`, "-g", "-o", bench.path("a.o"), bench.write("a.s", source));
  const emulation = bits === 32 ? "elf_i386" : "elf_x86_64";
  await output("ld", "-m", emulation, "-T", bench.write("a.ld", script), "-o", bench.path("a.elf"), bench.path("a.o"));
  return bench.path("a.elf");
}

const X86_BINUTILS = ["objcopy", "x86_64-linux-gnu-ld"];

testWith(X86_BINUTILS, "an ELF file gives what objcopy takes from it, at its load addresses", async () => {
  await using bench = new Bench();
  for (const bits of [32, 64]) {
    const elf = await linked(bench, bits);
    await output("objcopy", "-O", "ihex", elf, bench.path("a.hex"));
    assert.deepEqual(readFile(elf), [[0x08004200, encode("CODE1").toHex()], [0x08004208, encode("CONSTDATA").toHex()]]);
    assert.deepEqual(readFile(elf), readFile(bench.path("a.hex")));
    const whole = Deno.readFileSync(elf);
    refused(whole.subarray(0, -1));
    refused(Deno.readFileSync(bench.path("a.o")));
    // Without section headers, the ELF header would be flashed below the code.
    refused(whole.slice().fill(0, ...bits === 32 ? [32, 36] : [40, 48]));
  }
});

testWith(X86_BINUTILS, "an ELF file that has only debugging information and a build ID is refused", async () => {
  await using bench = new Bench();
  await linked(bench, 64);
  await output("ld", "--build-id", "-o", bench.path("b.elf"), bench.path("a.o"));
  await output("objcopy", "--only-keep-debug", bench.path("b.elf"), bench.path("debug.elf"));
  assert.ok(readFile(bench.path("b.elf")).length > 1);
  refused(Deno.readFileSync(bench.path("debug.elf")));
});

Deno.test("a recipe may not suppress an answer that holds a result", () => {
  const hidden = [["check", "31 81 FF01"], ["erase", "3181FF00"], ["check", "3E 80"], ["before", "10 82 expect 00"]];
  for (const [phase, line] of hidden) assert.throws(() => parsePhase(phase, [line]), { code: "invalid_argument" });
  for (const line of ["10 82", "31 C4 01"]) assert.equal(parsePhase("before", [line]).length, 1);
});

Deno.test("a big-endian ELF file is read too", () => {
  const file = new DataView(new ArrayBuffer(88));
  const words = { 0: 0x7f454c46, 4: 0x01020100, 16: 0x00020014, 28: 52, 40: 0x00340020, 44: 0x00010000 };
  const load = { 52: 1, 56: 84, 60: 0x40000000, 64: 0x00f90000, 68: 4, 84: 0xdeadbeef };
  for (const [at, word] of Object.entries({ ...words, ...load })) file.setUint32(Number(at), word);
  assert.deepEqual(read(new Uint8Array(file.buffer)), [[0xf90000, "deadbeef"]]);
});

const END = ":00000001FF\n";
const HEX = intelHex([0x1000, encode("0123456789abcdefghij")]);
const SREC = "S0030000FC\nS10B8000616263646566676850\nS5030001FB\nS9030000FC\n";

Deno.test("a file is read however an editor saved it, and one that is damaged or ambiguous is refused", () => {
  for (const text of [HEX, SREC]) {
    const utf16 = new Uint8Array(Uint16Array.from(`\ufeff${text}`, (letter) => letter.charCodeAt(0)).buffer);
    const forms = [`\ufeff${text}`, `${text}\x1a`, text.trim(), text.toLowerCase(), utf16];
    for (const ending of ["\r\n", "\r", " \n\n", "\r\r\n"]) forms.push(text.replaceAll("\n", ending));
    for (const form of forms) assert.deepEqual(read(form), read(text));
    refused(text + text);
    refused(`; built today\n${text}`, { line: 1 });
    refused(text, {}, "f.bin", 0);
    refused(`; built today\n${text}`, {}, "f.bin", 0);
  }
  refused(HEX.replace("3031", "3131"), { line: 2 });
  refused(HEX.replace(END, ""));
  refused(END);
  refused(intelHex([0, [1, 2]], [1, [2]]));
  refused(intelHex([0xffffffff, [1, 2]]));
  refused(`:020000021000EC\n:02FFFF000102FD\n${END}`, { line: 2 });
  refused(`:020000021000EC\n:020000040001F9\n:0100000001FE\n${END}`, { line: 3 });
  refused(`:0100000601F8\n${END}`, { line: 1 });
  refused("S10B8000616263646566676850\n");
  refused(SREC.replace("S5030001FB", "S5030002FA"), { line: 3 });
  refused("\x01\x02");
  refused("\x01\x02", {}, "app.HEX", 0);
  refused("", {}, "app.bin", 0);
  assert.deepEqual(read(Uint8Array.of(0xff, 0xfe, 0, 0), "app.bin", 16), [[16, "fffe0000"]]);
  assert.throws(() => new ImageBuilder().add(0, new Uint8Array(MAX_IMAGE_BYTES + 1)), { code: "limit" });
});

/** Gives what each mutant was read as; one that is refused must be refused in words. */
function* mutantsRead(original, seed, pickByte) {
  const { below } = seeded(seed);
  for (let round = 0; round < ROUNDS; round++) {
    // An ELF file has its tables at its two ends.
    const near = below(Math.min(original.length, 400));
    const at = below(2) ? near : original.length - 1 - near;
    const [added, removed] = [[1, 1], [1, 1], [0, 1], [1, 0], [0, Infinity]][below(5)];
    const parts = [
      original.subarray(0, at),
      new Uint8Array(added).fill(pickByte(below)),
      original.subarray(at + removed),
    ];
    try {
      yield read(new Uint8Array(Buffer.concat(parts)));
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
    }
  }
}

Deno.test("no damage to one place of a HEX or S-record file gives other bytes", () => {
  const letters = encode("0123456789ABCDEF:S\n\r \0\xff");
  for (const text of [HEX, SREC]) {
    const results = [...mutantsRead(encode(text), 1, (below) => letters[below(letters.length)])];
    assert.ok(results.length > 10);
    // No checksum covers the type of an S-record, so that digit alone can change unnoticed.
    const others = new Set(results.map(String).filter((result) => result !== String(read(text))));
    assert.ok(others.size <= (text === SREC ? 2 : 0), [...others].join(" "));
  }
});

testWith(X86_BINUTILS, "a damaged ELF file is read or refused, and never crashes the reader", async () => {
  await using bench = new Bench();
  for (const bits of [32, 64]) {
    await output("objcopy", "--strip-all", await linked(bench, bits));
    const results = [
      ...mutantsRead(Deno.readFileSync(bench.path("a.elf")), bits, (below) => [0, 255, below(256)][below(3)]),
    ];
    assert.ok(results.length > 10 && results.length < ROUNDS);
  }
});

Deno.test("each CRC gives the catalogue's check value, however its input is split", () => {
  const checks = {
    crc32: 0xcbf43926,
    crc32c: 0xe3069283,
    crc32_autosar: 0x1697d06a,
    crc32_bzip2: 0xfc891918,
    crc32_mpeg2: 0x0376e6e7,
    crc16_ccitt: 0x29b1,
    crc16_xmodem: 0x31c3,
    crc16_kermit: 0x2189,
    crc16_arc: 0xbb3d,
    crc16_modbus: 0x4b37,
    crc16_dnp: 0xea82,
  };
  for (const type of CRC_TYPES) assert.equal(imageCrc(type, [encode("1234"), encode("56789")]), checks[type], type);
  const data = seeded(3).bytes(5000);
  assert.equal(imageCrc("crc32", [data]), crc32(data));
});

Deno.test("segments are aligned with fill, and held to the allowed addresses byte for byte", () => {
  const segments = [[3, [1]], [6, [2, 3, 4]], [16, [5]]].map(([address, data]) => ({
    address,
    data: Uint8Array.from(data),
  }));
  assert.deepEqual(shown(aligned(segments, 4, 0xee)), [[0, "eeeeee01eeee020304eeeeee"], [16, "05eeeeee"]]);
  const { below } = seeded(4);
  for (let round = 0; round < 500; round++) {
    const ranges = Array.from({ length: below(5) }, () => [below(12), below(20)].sort((a, b) => a - b));
    const outside = [3, 6, 7, 8, 16].find((address) => !ranges.some(([from, to]) => from <= address && address <= to));
    assert.equal(firstOutside(segments, ranges)?.[0], outside);
  }
});

Deno.test("a mistake in a recipe is refused at its line, when the bench file is read", async () => {
  const parse = (line) => parseBench("/b.toml", `[ecu.e]\ntarget = "0x7E0"\n[ecu.e.flash]\n${line}`);
  const mistakes = [
    'erease = ["31"]',
    'erase = ["31 01 FF0"]',
    'erase = ["31 01 FF00 {adress}"]',
    'erase = ["31 01 FF00 {size:9}"]',
    'erase = ["31 01 FF00 expect"]',
    'erase = ["31 01 FF00 expect optional"]',
    'erase = ["31 01 FF00 busy 01"]',
    'erase = ["31 01 FF00 expect any 00"]',
    'erase = ["31 01 FF00 expect 00 optional"]',
    'erase = ["{size}"]',
    'erase = ["36"]',
    'before = ["2E F1 {address}"]',
    'before = ["unlock 1"]',
    'before = ["27 01"]',
    'before = ["sleep"]',
    'download = ["34 00 44 {address} {size}", "37"]',
    'download = ["36", "34 00"]',
    'download = ["34 00", "36", "36"]',
    "allow_address = [2, 1]",
    'allow_address = "0x10-0x20"',
    "driver_address = 1",
    'crc = "crc17"',
  ];
  for (const line of mistakes) await assert.rejects(parse(line), { code: "invalid_argument", line: 4 }, line);
  for (const form of ["[16, 32]", "[[16, 32]]", '"0x10..0x20"', '["16..32"]']) {
    assert.deepEqual((await parse(`allow_address = ${form}`)).ecus[0].settings.flash.allow_address, [[16, 32]]);
  }
});
