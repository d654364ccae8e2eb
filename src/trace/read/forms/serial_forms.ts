// What microcontrollers and OBD adapters print on a serial port.

import { HEX } from "./form.ts";
import { line, type LineForm } from "./line_pattern.ts";

/** The receive example of the MCP_CAN library, and the many sketches that began as a copy of it. */
export const ARDUINO_LABELLED: LineForm = {
  format: "arduino",
  pattern: line`
    (?<type>standard|extended)\s+ID:\s*(?<id>(?:0x)?{h}{1,8})[\s,]+DLC:\s*(?<length>\d\d?)[\s,]+
    Data:(?:\s*(?<remote>remote request frame)|(?<data>(?:\s+(?:0x)?{h}{1,2})*))`,
  ...HEX,
  wideIsExtended: false,
  remnant: /\b(ID|DLC|Data):|REQUEST FRAME/i,
  adapt(row) {
    row.remote &&= "1";
    return row;
  },
};

/** MCP_CAN sets this bit of the ID for a remote frame, and the bit above it for an extended one. */
const MCP_CAN_REMOTE = 0x40000000;

export const ARDUINO_BARE: LineForm = {
  format: "arduino",
  pattern: line`(?<id>(?:0x)?{h}{1,10})[\s,;]+(?<length>[0-8])(?<data>(?:[\s,;]+(?:0x)?{h}{1,3})*)[,;]?`,
  assumed: "an ID, a length and bytes",
  isClassic: true,
  adapt(row) {
    if (!/^(0x)?(40000[0-7]..|[cd].{7})$/i.test(row.id!)) return row;
    row.id = `0x${(parseInt(row.id!, 16) - MCP_CAN_REMOTE).toString(16)}`;
    row.remote = "1";
    return row;
  },
};

/** ISO 15765 with 29 bits is protocol 7 or 9, and J1939 is A. An `A` before the number allows a search for others. */
const ELM_29_BITS = /^>?[ \t]*AT ?[ST]P ?A?[79A][ \t]*$|CAN 29\//im;
/** A reset switches the headers off, which are the IDs. */
const ELM_HEADER_SETTING = /^>?[ \t]*AT ?(H ?[01]|Z|WS|D)[ \t]*$/gim;
const ELM_MONITOR = /^>?[ \t]*(AT ?M[ART]|ST ?MA?\b)/im;
const ELM_NO_SPACES = /^>?[ \t]*AT ?S ?0[ \t]*$/im;

export const ELM327: LineForm = {
  format: "elm327",
  // The adapter adds <DATA ERROR to a whole frame that is not ISO-TP, and <RX ERROR to a damaged one.
  pattern: line`
    (?:(?<time>{clock})\s+)?(?<id>{h}{3}|{h}{8}|{h}{2} {h}{2} {h}{2} {h}{2})(?: (?<dlc>[0-8]))?
    (?: ?(?<remote>RTR)|(?<data>(?: {h}{2})*)|(?<rest>(?:{h}{2})+))(?: ?<DATA ERROR)?`,
  assumed: "an ID and bytes, as an ELM327 prints them",
  ...HEX,
  isClassic: true,
  wideIsExtended: true,
  notes: /^(OK|\?|ELM327 v[\w.]+|SEARCHING\.*|(Version|Adapter|Driver|Baudrate|Connection): [\w. -]{1,24})$/i,
  pauses: /^(>? *(AT|ST) ?[a-z@][\w ]{0,16}|>[0-9a-f ]{0,16}|CAN ERROR|NO DATA)$/i,
  tune(head, rows) {
    const setUp = head.split(ELM_MONITOR, 1)[0];
    const headerSetting = [...setUp.matchAll(ELM_HEADER_SETTING)].at(-1)?.[1] ?? "H1";
    // Four bytes of an ID look like four of data, unless the protocol is known or no frame could have so many.
    const hasWideIds = headerSetting.endsWith("1") && ELM_29_BITS.test(head) ||
      rows.filter(({ id, data }) => id!.includes(" ") && data?.length === 8 * " 00".length).length > rows.length / 4;
    const lacksSpaces = ELM_NO_SPACES.test(head);
    return {
      adapt(row) {
        if (row.id!.length > 3 && !hasWideIds || row.rest && !lacksSpaces) return undefined;
        row.id = row.id!.replaceAll(" ", "");
        row.data ??= row.rest;
        row.remote &&= "1";
        // Three digits alone are too little to be taken for a frame, unless the adapter has been told to monitor.
        return row.data || row.remote || row.dlc || setUp !== head ? row : undefined;
      },
    };
  },
};
