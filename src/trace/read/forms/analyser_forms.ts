// The exports of USB analysers whose rows have a fixed layout.

import { MAX_STANDARD_ID } from "../../../can/frame.ts";
import type { Radix } from "../../read_as.ts";
import { HEX, type RawRow } from "./form.ts";
import { line, type LineForm } from "./line_pattern.ts";

export const MICROCHIP: LineForm = {
  format: "microchip",
  pattern: line`
    (?<time>\d+(?:[.,]\d+)?)[;,\t](?<direction>[rt]x)[;,\t](?<id>0x{h}{1,8}x?)[;,\t](?<length>\d)
    (?<data>(?:[;,\t]0x{h}{2})*)[;,\t]*`,
  ...HEX,
  wideIsExtended: false,
  isPadded: true,
  isClassic: true,
  notes: /^(\/\/-+|Microchip Technology Inc\.|CAN BUS Analyzer|SavvyCAN Exporter|Logging \w+: [\d/:. apm-]+)[;,]*$/i,
  // Whole numbers are milliseconds. The versions that write a fraction count seconds.
  tune: (_, rows) => ({ usualUnit: rows.some(({ time }) => /[.,]/.test(time!)) ? "s" : "ms" }),
};

/** The bits of an extended ID that follow its first eleven. */
const EXTENSION_BITS = 18;

export const PP2CAN: LineForm = {
  format: "pp2can",
  // The second cell counts the rows, and the number after the time is the microseconds since the row before.
  pattern: line`
    (?<direction>[<>])[\t;,]\d+[\t;,] *(?<time>\d\d?:\d\d?:\d\d?)\.(?<fraction>\d{1,3}):[\d.]+[\t;,]
    (?<type>[a-z][a-z ]{1,8})[\t;,](?<id>\w{1,10})[\t;,](?<extension>\w{1,8}| ?)[\t;,](?<length>\d)
    (?<data>(?:[\t;,](?:{h}{1,3}| )?){0,8})(?:[\t;,]p:(?<channel>\d))?`,
  firstChannel: 1,
  wideIsExtended: false,
  isClassic: true,
  notes: /^((Received|Sent) messages|PP2CAN log file[^>]*|CAN speed[^>]*|\d+-\d+-\d{4} +\d+-\d+)$/i,
  tune(head) {
    // The versions that state no format write decimal. An ID in hex has 0x.
    const idRadix = radixAfter(/\bId format: *(HEX|DEC)/i, head) ?? 10;
    const byteRadix = radixAfter(/\bData format: *(HEX|DEC)/i, head) ??
      (/PP2CAN log file/i.test(head) ? 10 : undefined);
    const hasWholeIds = /\bId29 format: *29\b/i.test(head);
    return {
      idRadix,
      ...byteRadix && { byteRadix },
      adapt(row) {
        // Milliseconds are not padded: 45.4 is 45 s and 4 ms.
        row.time += `.${row.fraction!.padStart(3, "0")}`;
        row.direction = row.direction === "<" ? "tx" : "rx";
        row.type = row.type!.replace(/^st\b/i, "std");
        const isInHalves = /^ext/i.test(row.type) && !hasWholeIds;
        if (isInHalves) return withJoinedId(row, idRadix);
        return /^(0x)?[0 ]*$/i.test(row.extension!) ? row : undefined;
      },
    };
  },
};

function radixAfter(label: RegExp, head: string): Radix | undefined {
  const word = label.exec(head)?.[1].toUpperCase();
  if (word === undefined) return undefined;
  return word === "HEX" ? 16 : 10;
}

/** PP2CAN gives an extended ID as its first 11 bits and its last 18, unless it is set to give all 29 in one. */
function withJoinedId(row: RawRow, radix: Radix): RawRow | undefined {
  const numberIn = (text: string): number => Number(radix === 16 ? text.replace(/^(0x)?/i, "0x") : text);
  const base = numberIn(row.id!);
  const extension = numberIn(row.extension!);
  if (base > MAX_STANDARD_ID && extension === 0) return row;
  if (!(base <= MAX_STANDARD_ID && extension < 1 << EXTENSION_BITS)) return undefined;
  row.id = `0x${(base << EXTENSION_BITS | extension).toString(16)}`;
  return row;
}
