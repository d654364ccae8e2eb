// What programs print of each frame, saved from a terminal.

import { HEX } from "./form.ts";
import { line, type LineForm } from "./line_pattern.ts";

/** `print(message)`, which is also what `can.logger` and `can.Printer` write. */
export const PYTHON_CAN_PRINTED: LineForm = {
  format: "python-can-text",
  pattern: line`
    Timestamp:\s*(?<time>\d+[.,]\d+)\s+ID:\s*(?<id>{h}{1,8})\s+
    (?:(?<type>[sx])\s+(?:(?<direction>[rt]x)\s+)?(?:(?<error>e)\s+)?(?:(?<remote>r)\s+)?
    (?:(?<fd>f)\s+)?(?:(?<brs>bs)\s+)?(?:(?<esi>ei)\s+)?|(?<bits>[01]{3})\s+)
    DLC?:\s*(?<length>\d\d?)(?<data>(?:\s+{h}{2})*)(?:\s+'[0-9a-z]+')?
    (?:\s+Channel:\s*(?<channel>(?:(?!Timestamp:).)*?\S))?`,
  ...HEX,
  unit: "s",
  wideIsExtended: false,
  notes: /^(Connected to \w+: |Can Logger \(Started on )(?!.*Timestamp:)/i,
  remnant: /\b(Timestamp|ID|DLC?|Channel):/i,
  adapt(row) {
    for (const flag of ["error", "remote", "fd", "brs", "esi"] as const) row[flag] &&= "1";
    // The first versions print three digits in place of the letters.
    if (row.bits) [row.remote, row.extended, row.error] = row.bits;
    // Only from SocketCAN are an error frame's ID and bytes the classes and detail that are understood here.
    if (row.error === "1" && /can\d+$/.test(row.channel ?? "") && row.length === "8") {
      row.errorClass = parseInt(row.id!, 16);
      row.error = undefined;
    }
    return row;
  },
};

/** The candump of Pengutronix's canutils, which many embedded Linux systems still ship. */
export const OLD_CANDUMP: LineForm = {
  format: "candump-old",
  pattern: line`
    <0x(?<id>{h}{3}|{h}{8})>\s+\[(?<length>\d)\](?<data>(?:\s+{h}{2})*)(?:\s+(?<remote>remote request))?`,
  ...HEX,
  wideIsExtended: true,
  isClassic: true,
  notes: /^interface = \S+, family = \d+, type = \d+, proto = \d+$/i,
  adapt(row) {
    row.remote &&= "1";
    return row;
  },
};

export const TRUCKDEVIL: LineForm = {
  format: "truckdevil",
  pattern: line`
    (?:\((?<time>\d+[.,]\d+)\)\s+)?(?<id>{h}{8})\s+{h}{2}\s+{h}{4,5}\s+(?<source>{h}{2})\s+-->\s+{h}{2}\s+
    \[(?<length>\d{1,4})\](?:\s+(?<data>(?:{h}{2})+))?`,
  ...HEX,
  unit: "s",
  wideIsExtended: true,
  isClassic: true,
  pauses: /^\(truckdevil[\w.]*\)/i,
  adapt(row) {
    if (row.id!.slice(-2).toLowerCase() !== row.source!.toLowerCase()) return undefined;
    if (Number(row.length) > 8) row.leftOut = "that are joined messages, not frames; record with candump to keep those";
    return row;
  },
};

/** The RAW protocol of Yacht Devices' NMEA 2000 gateways. Its rows are frames, so fast packets are still in parts. */
export const YACHT_DEVICES: LineForm = {
  format: "yacht-devices",
  pattern: line`(?<time>{clock})[\s,;]+(?<direction>[rt])[\s,;]+(?<id>{h}{8})(?<data>(?:[\s,;]+{h}{2})*)[,;]*`,
  ...HEX,
  wideIsExtended: true,
  isClassic: true,
};
