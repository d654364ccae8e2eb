// Takes from an ELF file what objcopy would: the bytes of its allocated sections, at their load addresses.
import { addressText, badImage, ImageBuilder, type Segment } from "./image.ts";

const ET_EXEC = 2;
const ET_DYN = 3;
const PT_LOAD = 1;
const SHT_NULL = 0;
const SHT_NOTE = 7;
const SHT_NOBITS = 8;
const SHF_ALLOC = 2;
const CONVERT = "Convert it with objcopy -O ihex, and check the result.";

/** Where each class of file has its fields: in the ELF header, in a program header and in a section header. */
const LAYOUTS = {
  1: { word: 4, e_phoff: 28, e_shoff: 32, e_phentsize: 42, p_offset: 4, p_paddr: 12, p_filesz: 16, sh_offset: 16 },
  2: { word: 8, e_phoff: 32, e_shoff: 40, e_phentsize: 54, p_offset: 8, p_paddr: 24, p_filesz: 32, sh_offset: 24 },
};

/** A stretch of the file. */
interface Span {
  offset: number;
  size: number;
}

export function isElf(bytes: Uint8Array): boolean {
  return [0x7f, 0x45, 0x4c, 0x46].every((byte, index) => bytes[index] === byte);
}

export function readElf(bytes: Uint8Array): Segment[] {
  const file = new ElfFile(bytes);
  if (![ET_EXEC, ET_DYN].includes(file.read(16, 2))) {
    throw badImage("it is an ELF file that has not been linked", "Give the linker's output.");
  }
  const loads = file.loads();
  const image = new ImageBuilder();
  const sections = file.allocatedSections();
  if (sections?.length && sections.every(({ isNote }) => isNote)) {
    const hint = "It may hold only debugging information. Give the file that has the code.";
    throw badImage("it has notes, such as a build ID, but no code or data", hint);
  }
  // A loaded segment may begin with the ELF header, which would then be written over whatever lies below the code.
  if (!sections && loads.some(({ offset }) => offset === 0)) {
    throw badImage("it has no section headers, so its code cannot be told from the ELF header", "Do not strip them.");
  }
  for (const { offset, size } of sections ?? loads) {
    const holders = loads.filter((load) => offset >= load.offset && offset + size <= load.offset + load.size);
    const addresses = [...new Set(holders.map((load) => load.address + offset - load.offset))];
    if (addresses.length !== 1) {
      const where = addresses.length === 0 ? "no load address" : addresses.slice(0, 2).map(addressText).join(" and ");
      throw badImage(`the ${size} bytes at its offset ${offset} have ${where}`, CONVERT);
    }
    image.add(addresses[0], file.span({ offset, size }));
  }
  return image.finish();
}

class ElfFile {
  readonly #layout: typeof LAYOUTS[1];
  readonly #isLittle: boolean;

  constructor(readonly bytes: Uint8Array) {
    const [, , , , fileClass, order] = bytes;
    if (fileClass !== 1 && fileClass !== 2 || order !== 1 && order !== 2) throw badImage("its ELF header is damaged");
    this.#layout = LAYOUTS[fileClass];
    this.#isLittle = order === 1;
  }

  span({ offset, size }: Span): Uint8Array {
    if (offset + size > this.bytes.length) throw badImage("it points past its own end, so it may have been cut short");
    return this.bytes.subarray(offset, offset + size);
  }

  /** An unsigned field; by default as wide as an address. */
  read(offset: number, size: number = this.#layout.word): number {
    const field = this.span({ offset, size });
    const add = (value: number, byte: number): number => value * 256 + byte;
    return this.#isLittle ? field.reduceRight(add, 0) : field.reduce(add, 0);
  }

  loads(): (Span & { address: number })[] {
    const { word, e_phoff, e_phentsize, p_offset, p_paddr, p_filesz } = this.#layout;
    const entries = this.#table(e_phoff, e_phentsize, p_filesz + word);
    const loads = entries.filter((at) => this.read(at, 4) === PT_LOAD).map((at) => ({
      offset: this.read(at + p_offset),
      size: this.read(at + p_filesz),
      address: this.read(at + p_paddr),
    })).filter(({ size }) => size > 0);
    if (loads.length > 4096) throw badImage("it has more than 4096 loaded segments", CONVERT);
    return loads;
  }

  /** Nothing if the file has no section headers. */
  allocatedSections(): (Span & { isNote: boolean })[] | undefined {
    const { word, e_shoff, e_phentsize, sh_offset } = this.#layout;
    if (this.read(e_shoff) === 0) return undefined;
    const entries = this.#table(e_shoff, e_phentsize + 4, sh_offset + 2 * word);
    if (entries.length === 0) throw badImage("it has more sections than its header can count", CONVERT);
    return entries
      .filter((at) => ![SHT_NULL, SHT_NOBITS].includes(this.read(at + 4, 4)) && this.read(at + 8) & SHF_ALLOC)
      .map((at) => ({
        offset: this.read(at + sh_offset),
        size: this.read(at + sh_offset + word),
        isNote: this.read(at + 4, 4) === SHT_NOTE,
      }))
      .filter(({ size }) => size > 0);
  }

  /** The offset of each entry. In the ELF header, the number of entries follows the size of one. */
  #table(startField: number, sizeField: number, leastSize: number): number[] {
    const offset = this.read(startField);
    const size = this.read(sizeField, 2);
    const count = this.read(sizeField + 2, 2);
    if (count > 0 && size < leastSize) throw badImage("its ELF header is damaged");
    this.span({ offset, size: size * count });
    return Array.from({ length: count }, (_, index) => offset + index * size);
  }
}
