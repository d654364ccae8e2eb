// The keys of a bench file's [ecu.NAME.flash].
import * as z from "zod/mini";
import { CRC_TYPES } from "../protocols/firmware/crc.ts";
import { type Argument, boundedText, choice, duration, integer, integers, path, selector } from "./arguments.ts";
import type { InputOf } from "./verb.ts";
import { MAX_ADDRESS } from "./verbs/flash.ts";

const MAX_LINES = 64;
const MAX_RANGES = 256;

function recipeLines(help: string): Argument<string[]> {
  const schema = (): z.ZodMiniType<string[]> => z.array(boundedText(2000)).check(z.maxLength(MAX_LINES));
  return { schema, help, expects: `a list of up to ${MAX_LINES} lines, as in ["10 03", "10 02"]` };
}

/** One range or a list of them, each as a pair of numbers or as FIRST..LAST. */
function asRanges(value: unknown): unknown {
  const isOne = !Array.isArray(value) || typeof value[0] === "number";
  return (isOne ? [value] : value).map((range) =>
    typeof range === "string"
      ? /^(0x[0-9a-f]+|\d+) *\.\. *(0x[0-9a-f]+|\d+)$/i.exec(range)?.slice(1).map(Number)
      : range
  );
}

const ADDRESS_RANGES: Argument<[number, number][]> = {
  schema: () => {
    const address = z.int().check(z.gte(0), z.lte(MAX_ADDRESS));
    const range = z.tuple([address, address]).check(z.refine(([first, last]) => first <= last));
    return z.pipe(z.transform(asRanges), z.array(range).check(z.maxLength(MAX_RANGES)));
  },
  offered: () => {
    const range = z.union([z.string(), z.array(z.int()).check(z.length(2))]);
    return z.union([range, z.array(range)]);
  },
  help: "The first and the last address that an image may have, or a list of such ranges; by default any.",
  expects: "two addresses with the lower first, as in [0x8000, 0xFFFF], or a list of such pairs",
};

export const FLASH_KEYS = {
  allow_address: ADDRESS_RANGES,
  before: recipeLines('The requests that come first; by default "10 03", "10 02" and, with a key_command, "unlock 1".'),
  driver: path("A flash driver: an image that is downloaded to the ECU's RAM before anything is erased."),
  driver_address: integer("The address of a flash driver that is a plain binary.", 0, MAX_ADDRESS),
  driver_download: recipeLines(
    'The requests for each segment of the flash driver; by default "34 00 44 {address} {size}", "36", "37".',
  ),
  erase: recipeLines('The requests that erase; by default "31 01 FF00 44 {address} {size}", for each segment.'),
  download: recipeLines(
    'The requests for each segment, of which "36" stands for its data; by default "34 00 44 {address} {size}", "36", "37".',
  ),
  check: recipeLines('The requests that follow the last download; by default "31 01 FF01".'),
  after: recipeLines('The requests that start the new software; by default "11 01".'),
  crc: choice("The kind of CRC that {crc} and {image_crc} are; by default crc32.", CRC_TYPES),
  block_numbers: integers("What {block} is for each segment, by rising address; by default 1, 2, 3…", MAX_ADDRESS, 256),
  block_size: integer("How many bytes of the image each request 36 carries; by default as the ECU says.", 1, 65_533),
  align: integer("Widen each segment to a multiple of this many bytes; by default 1.", 1, 1 << 20),
  fill: integer("The byte that segments are widened with; by default 0xFF.", 0, 255),
  functional: selector(
    'The ID on which all ECUs take requests, or "none"; by default 0x7DF or 0x18DB33F1, for an ECU with a standard ID.',
  ),
  keep_alive: duration("How often a tester-present is sent, or 0 for never; by default 2s.", 0, 60_000),
  frame_gap: duration("The least time between our consecutive frames; by default what the ECU asks for.", 0, 127),
};

export type FlashSettings = InputOf<typeof FLASH_KEYS>;
