// MF4 files that were joined end to end, as by cat. Each one's links count from its own first byte.

import { type BlockFile, HEADER_BYTES } from "./blocks.ts";
import { IDENTIFICATION_BYTES } from "./identification.ts";
import { MAX_DATA_BLOCKS } from "./limits.ts";

/** Blocks start at multiples of this. */
export const ALIGNMENT = 8;
const FILE_IDS = ["MDF     ", "UnFinMF "].map((id) => new TextEncoder().encode(id));
/** Both IDs have an F as their third byte, which a native search finds quickly. */
const ANCHOR = { byte: 0x46, at: 2 };

/** Whether a file's ID is at `at`, or as much of one as the bytes have room for. */
function mayBeFileId(bytes: Uint8Array, at: number): boolean {
  return FILE_IDS.some((id) => id.every((byte, index) => at + index >= bytes.length || bytes[at + index] === byte));
}

async function beginsFile(file: BlockFile, at: number): Promise<boolean> {
  const id = await file.bytes(at, FILE_IDS[0].length);
  return mayBeFileId(id, 0) && (await file.header(at + IDENTIFICATION_BYTES))?.kind === "HD";
}

/** Where another file begins within `bytes`, which were read from `from`. For a block whose length was never written. */
export async function nextFileWithin(file: BlockFile, bytes: Uint8Array, from: number): Promise<number | undefined> {
  for (let at = nextFileId(bytes, 0); at < bytes.length; at = nextFileId(bytes, at + 1)) {
    if (await beginsFile(file, from + at)) return from + at;
  }
  return undefined;
}

function nextFileId(bytes: Uint8Array, from: number): number {
  for (let found = from + ANCHOR.at; (found = bytes.indexOf(ANCHOR.byte, found)) >= 0; found++) {
    const at = found - ANCHOR.at;
    if ((bytes[at] === FILE_IDS[0][0] || bytes[at] === FILE_IDS[1][0]) && mayBeFileId(bytes, at)) return at;
  }
  // The bytes may end within an ID, before its F.
  for (let at = Math.max(from, bytes.length - ANCHOR.at); at < bytes.length; at++) {
    if (mayBeFileId(bytes, at)) return at;
  }
  return bytes.length;
}

/** Where another file begins after this one's last block. Blocks that were never read are stepped over by their lengths. */
export async function nextFileAfter(file: BlockFile): Promise<number | undefined> {
  let at = await file.lastKnownBlock();
  for (let steps = 0, header; steps < MAX_DATA_BLOCKS && (header = await file.header(at)); steps++) {
    if (header.length < HEADER_BYTES) break;
    const end = at + header.length;
    at = Math.ceil(end / ALIGNMENT) * ALIGNMENT;
    // A writer need not pad its last block.
    for (const start of new Set([end, at])) if (await beginsFile(file, start)) return start;
  }
  return undefined;
}
