// The one reader of zip archives. Import it with `await import(…)`, so that only those who open a zip load its library.
import type { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import yauzlUntyped from "yauzl";
import { causeOf, Failure, invalid } from "./failure.ts";
import { fileFailure, regularFileSize } from "./files.ts";

const STORED = 0;
const DEFLATED = 8;
const FLAG_ENCRYPTED = 1;
const MAX_NAME_BYTES = 4096;
const UNPACK_IT = "Unpack it with another tool, and give the files.";

export interface ZipLimits {
  /** How many entries the archive may list, folders included. */
  members: number;
  /** How many bytes all members together may unpack to. */
  unpackedBytes: number;
}

/** A file in an archive. It is plain data, and holds nothing open. */
export interface ZipMember {
  /** The path of the archive. */
  archive: string;
  /** As the archive spells it, with `/` between folders. It may hold `..`, so never use it as a path. */
  name: string;
  /** In bytes, unpacked. `unpack` gives no more than this, whatever the data holds. */
  size: number;
  entry: Placement;
}

/** The fields of a yauzl entry that say where a member's data is, and how it is packed. */
interface Placement {
  generalPurposeBitFlag: number;
  compressionMethod: number;
  crc32: number;
  compressedSize: number;
  uncompressedSize: number;
  relativeOffsetOfLocalHeader: number;
}

interface Entry extends Placement {
  fileNameRaw: Uint8Array;
  extraFields: unknown[];
}

interface ZipFile {
  entryCount: number;
  eachEntry(): AsyncIterable<Entry>;
  openReadStreamPromise(entry: Entry): Promise<Readable>;
  close(): void;
}

/** What is used of yauzl, which ships no types. */
const yauzl: {
  Entry: new () => Entry;
  openPromise(path: string, options: { autoClose: boolean; decodeStrings: boolean }): Promise<ZipFile>;
  getFileNameLowLevel(flags: number, name: Uint8Array, extraFields: unknown[], isStrict: boolean): string;
} = yauzlUntyped;

/** The files in an archive, in its order. The limits are checked by its directory, before anything is unpacked. */
export async function listZip(path: string, limits: ZipLimits): Promise<ZipMember[]> {
  const archiveBytes = await regularFileSize(path);
  const zip = await open(path);
  const overLimit = (what: string): Failure => new Failure("limit", `${path} ${what}.`, UNPACK_IT);
  try {
    if (zip.entryCount > limits.members) {
      throw overLimit(`has ${zip.entryCount} members, over the limit of ${limits.members}`);
    }
    const members: ZipMember[] = [];
    let unpackedBytes = 0;
    let packedBytes = 0;
    for await (const entry of zip.eachEntry()) {
      unpackedBytes += entry.uncompressedSize;
      packedBytes += entry.compressedSize;
      if (unpackedBytes > limits.unpackedBytes) {
        throw overLimit(`unpacks to more than the limit of ${limits.unpackedBytes} bytes`);
      }
      if (packedBytes > archiveBytes) throw new Error("its members claim more data than the archive holds");
      if (entry.fileNameRaw.length > MAX_NAME_BYTES) throw overLimit(`has a name of over ${MAX_NAME_BYTES} bytes`);
      const name = nameOf(entry);
      if (name.endsWith("/")) continue;
      members.push({ archive: path, name, size: entry.uncompressedSize, entry: placementOf(entry) });
    }
    return members;
  } catch (thrown) {
    throw damaged(path, thrown);
  } finally {
    zip.close();
  }
}

/** Streams a member. It fails once the data passes the member's size, and at the end if its checksum is wrong. */
export async function* unpack({ archive, name, entry }: ZipMember): AsyncGenerator<Uint8Array, void> {
  const label = `${name} in ${archive}`;
  if (entry.generalPurposeBitFlag & FLAG_ENCRYPTED) throw invalid(`${label} is encrypted.`, UNPACK_IT);
  if (entry.compressionMethod !== STORED && entry.compressionMethod !== DEFLATED) {
    throw invalid(`${label} is packed by method ${entry.compressionMethod}; only Deflate is read.`, UNPACK_IT);
  }
  const zip = await open(archive);
  let stream: Readable | undefined;
  try {
    stream = await zip.openReadStreamPromise(Object.assign(new yauzl.Entry(), entry));
    let checksum = 0;
    for await (const chunk of stream as AsyncIterable<Uint8Array>) {
      checksum = crc32(chunk, checksum);
      // A plain view, since `slice` on a Node buffer does not copy.
      yield new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
    }
    if (checksum !== entry.crc32) throw new Error("its checksum is wrong");
  } catch (thrown) {
    throw damaged(label, thrown);
  } finally {
    stream?.destroy();
    zip.close();
  }
}

/** A whole member in memory. Check its `size` first. */
export async function unpackWhole(member: ZipMember): Promise<Uint8Array> {
  const chunks = await Array.fromAsync(unpack(member));
  const whole = new Uint8Array(member.size);
  let filled = 0;
  for (const chunk of chunks) {
    whole.set(chunk, filled);
    filled += chunk.length;
  }
  return whole;
}

function open(path: string): Promise<ZipFile> {
  return yauzl.openPromise(path, { autoClose: false, decodeStrings: false }).catch((thrown) => {
    throw "syscall" in thrown ? fileFailure("read", path, thrown) : damaged(path, thrown);
  });
}

/** macOS writes names in UTF-8 without setting the flag that says so. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(fileNameRaw).replaceAll("\\", "/");
  } catch {
    return yauzl.getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, false);
  }
}

function placementOf(entry: Entry): Placement {
  const { generalPurposeBitFlag, compressionMethod, compressedSize, uncompressedSize } = entry;
  const { crc32, relativeOffsetOfLocalHeader } = entry;
  return {
    generalPurposeBitFlag,
    compressionMethod,
    crc32,
    compressedSize,
    uncompressedSize,
    relativeOffsetOfLocalHeader,
  };
}

function damaged(label: string, thrown: unknown): Failure {
  if (thrown instanceof Failure) return thrown;
  const message = `${label} cannot be unpacked: ${causeOf(thrown).replace(/\.$/, "")}.`;
  return invalid(message, "The archive is cut off or damaged. Copy it or make it again.", { reason: "damaged_zip" });
}
