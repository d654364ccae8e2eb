// Reads and checks an image, and works out every request of its flash, before anything is sent.
import { Failure, invalid, listSome } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import type { Task } from "../../common/work.ts";
import type { FlashSettings } from "../../contract/flash_keys.ts";
import { type FlashStep, flashSteps } from "../../protocols/firmware/flash_steps.ts";
import {
  type AddressRange,
  aligned,
  firstOutside,
  MAX_SEGMENTS,
  rangeText,
  type Segment,
  sizeOfAll,
} from "../../protocols/firmware/image.ts";
import { readImage } from "../../protocols/firmware/read_image.ts";
import { defaultLines } from "../../protocols/firmware/recipe.ts";

/** Hex records take near three times their data, and an ELF file has its debugging information besides. */
const MAX_FILE_BYTES = 256 << 20;

export interface FlashOrder {
  path: string;
  address?: number;
  recipe: FlashSettings;
  /** The `allow_address` of each name that the ECU has. */
  bounds: { name: string; allowed: AddressRange[] }[];
  hasKeyCommand: boolean;
}

export interface PreparedFlash {
  /** Of the files as they are on disk, as sha256sum gives it. */
  sha256: string;
  driverSha256?: string;
  segments: { address: number; size: number }[];
  bytes: number;
  /** How many of those `align` has added. */
  filled: number;
  steps: FlashStep[];
}

export const PREPARE_FLASH: Task<FlashOrder, PreparedFlash> = {
  name: "prepare_flash",
  async run({ path, address, recipe, bounds, hasKeyCommand }): Promise<PreparedFlash> {
    const { align = 1, fill = 0xff, crc = "crc32", block_numbers: blockNumbers } = recipe;
    const image = await load(path, address, (segments) => align > 1 ? aligned(segments, align, fill) : segments);
    const driver = recipe.driver === undefined ? undefined : await load(recipe.driver, recipe.driver_address);
    const { segments, sha256 } = image;
    for (const bound of bounds) refuseOutside(path, segments, bound, align);
    if (blockNumbers && blockNumbers.length !== segments.length) {
      const cause =
        `${path} has ${segments.length} segments, and the recipe has block_numbers for ${blockNumbers.length}.`;
      throw invalid(cause, "Check that the image is for this ECU.");
    }
    const lines = { ...defaultLines(hasKeyCommand), ...recipe };
    const bytes = sizeOfAll(segments);
    return {
      sha256,
      driverSha256: driver?.sha256,
      segments: segments.map(({ address, data }) => ({ address, size: data.length })),
      bytes,
      filled: bytes - image.ownBytes,
      steps: flashSteps({
        lines,
        image: segments,
        driver: driver?.segments ?? [],
        crc,
        blockNumbers,
        today: new Date(),
      }),
    };
  },
};

async function load(
  path: string,
  address?: number,
  widen = (segments: Segment[]): Segment[] => segments,
): Promise<{ segments: Segment[]; ownBytes: number; sha256: string }> {
  if (await regularFileSize(path) > MAX_FILE_BYTES) {
    const cause = `${path} is over ${MAX_FILE_BYTES >> 20} MiB, the limit of an image's file.`;
    throw new Failure("limit", cause, "Check the path. objcopy --strip-debug makes an ELF file smaller.");
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  const sha256 = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
  try {
    const own = readImage(bytes, path, address);
    const segments = widen(own);
    if (segments.length <= MAX_SEGMENTS) return { segments, ownBytes: sizeOfAll(own), sha256 };
    const hint = "With align in the recipe, segments that lie close together are joined.";
    throw new Failure("limit", `it has ${segments.length} segments, and ${MAX_SEGMENTS} is the limit`, hint);
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    throw thrown.with({ message: `${path} cannot be flashed: ${thrown.message}.` });
  }
}

function refuseOutside(
  path: string,
  segments: Segment[],
  { name, allowed }: FlashOrder["bounds"][number],
  align: number,
): void {
  const outside = firstOutside(segments, allowed);
  if (!outside) return;
  const widened = align > 1 ? `, aligned to ${align} bytes,` : "";
  const ranges = listSome(allowed.map(rangeText), 8) || "nothing";
  throw new Failure(
    "denied",
    `${path}${widened} has data at ${
      rangeText(outside)
    }, and the allow_address of [ecu.${name}.flash] has only ${ranges}.`,
    "Check that the image is for this ECU, and where it was linked. Only a person may change that limit.",
    { reason: "address_limit" },
  );
}
