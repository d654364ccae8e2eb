// Turns a recipe and an image into the very requests that will be made.
import { Failure } from "../../common/failure.ts";
import { hexDigits, toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import { crcBytes, type CrcType, imageCrc } from "./crc.ts";
import { addressText, rangeOf, type Segment } from "./image.ts";
import {
  isForEachSegment,
  type Line,
  parsePhase,
  type Phase,
  PHASES,
  type Placeholder,
  type PlainStep,
  type RecipeRequest,
  type Template,
  TRANSFER_DATA,
  type ValueName,
} from "./recipe.ts";

/** The service and the counter, which count towards the length of a block. */
export const BLOCK_HEADER_BYTES = 2;

export type FlashStep =
  & { phase: Phase; text: string }
  & (RecipeRequest<Uint8Array> | PlainStep | { kind: "data"; segment: Segment });

export interface StepSources {
  lines: Record<Phase, string[]>;
  image: Segment[];
  driver: Segment[];
  crc: CrcType;
  /** What `{block}` is for each segment of the image; by default it counts from 1. */
  blockNumbers?: number[];
  today: Date;
}

/** Gives a value, and its usual width in bytes. */
type Values = Partial<Record<ValueName, () => [number, number]>>;

export function flashSteps(sources: StepSources): FlashStep[] {
  const ofImage = valuesOf(sources.image, sources, sources.blockNumbers);
  const ofDriver = valuesOf(sources.driver, sources);
  return PHASES.flatMap((phase) => {
    const lines = parsePhase(phase, sources.lines[phase]);
    const { whole, each } = phase === "driver_download" ? ofDriver : ofImage;
    if (phase === "download" || phase === "driver_download") {
      return each.flatMap(({ values, segment }) => lines.map((line) => stepOf(phase, line, values, segment)));
    }
    return lines.flatMap((line) =>
      isForEachSegment(line) ? each.map(({ values }) => stepOf(phase, line, values)) : [stepOf(phase, line, whole)]
    );
  });
}

/** The requests that a step of data stands for. */
export function* blockRequests(data: Uint8Array, blockSize: number): Generator<Uint8Array> {
  for (let offset = 0, counter = 1; offset < data.length; offset += blockSize, counter++) {
    const block = data.subarray(offset, offset + blockSize);
    const request = new Uint8Array(BLOCK_HEADER_BYTES + block.length);
    request.set([TRANSFER_DATA, counter & 0xff]);
    request.set(block, BLOCK_HEADER_BYTES);
    yield request;
  }
}

function valuesOf(
  segments: Segment[],
  { crc, today }: StepSources,
  blockNumbers?: number[],
): { whole: Values; each: { segment: Segment; values: Values }[] } {
  const crcOf = (some: Segment[]): () => [number, number] => {
    let value: number | undefined;
    return () => [value ??= imageCrc(crc, some.map(({ data }) => data)), crcBytes(crc)];
  };
  const decimalDate = (today.getFullYear() % 100 * 100 + today.getMonth() + 1) * 100 + today.getDate();
  const whole: Values = { image_crc: crcOf(segments), date: () => [parseInt(String(decimalDate), 16), 3] };
  const each = segments.map((segment, index) => {
    const values: Values = {
      ...whole,
      address: () => [segment.address, 4],
      size: () => [segment.data.length, 4],
      end: () => [rangeOf(segment)[1], 4],
      block: () => [blockNumbers?.[index] ?? index + 1, 1],
      crc: crcOf([segment]),
    };
    return { segment, values };
  });
  return { whole, each };
}

function stepOf(phase: Phase, line: Line, values: Values, segment?: Segment): FlashStep {
  switch (line.kind) {
    case "unlock":
      return { ...line, phase, text: `unlock ${line.level}` };
    case "sleep":
      return { ...line, phase, text: `sleep ${formatDuration(line.ms)}` };
    case "data": {
      const text = `36 with ${segment!.data.length} bytes for ${addressText(segment!.address)}`;
      return { ...line, phase, segment: segment!, text };
    }
    case "request": {
      const pieces = (template: Template): Uint8Array[] =>
        template.map((part) => part instanceof Uint8Array ? part : filledIn(part, values));
      const bytes = (template: Template): Uint8Array => Uint8Array.from(pieces(template).flatMap((one) => [...one]));
      const words = (template: Template): string => pieces(template).map((one) => toHex(one)).join(" ");
      const { request, expect, busy, isFunctional, isOptional } = line;
      const text = [
        words(request),
        expect && `expect ${words(expect) || "any"}`,
        busy && `busy ${words(busy)}`,
        isFunctional && "functional",
        isOptional && "optional",
      ].filter(Boolean).join(" ");
      return {
        ...line,
        phase,
        text,
        request: bytes(request),
        expect: expect && bytes(expect),
        busy: busy && bytes(busy),
      };
    }
  }
}

function filledIn({ name, width, isLittle }: Placeholder, values: Values): Uint8Array {
  const [value, usualWidth] = values[name]!();
  const bytes = width ?? usualWidth;
  if (value >= 256 ** bytes) {
    const cause = `The recipe's {${name}} is 0x${hexDigits(value, 1)}, which does not fit ${bytes} bytes.`;
    throw new Failure(
      "out_of_range",
      cause,
      "Check that the image is for this ECU, or widen that value in the recipe.",
    );
  }
  const field = Uint8Array.fromHex(hexDigits(value, 2 * bytes));
  return isLittle ? field.reverse() : field;
}
