import { invalid } from "../../../common/failure.ts";
import { FD_LENGTHS, MAX_EXTENDED_ID } from "../../../can/frame.ts";
import { CAN_ERR_FLAG } from "../../candump_format.ts";
import { candumpGaps } from "../doubtful_times.ts";
import { MICROCHIP, PP2CAN } from "./analyser_forms.ts";
import { HEX } from "./form.ts";
import { line, type LineForm } from "./line_pattern.ts";
import { NMEA2000_LINE_FORMS } from "./nmea2000_forms.ts";
import { OLD_CANDUMP, PYTHON_CAN_PRINTED, TRUCKDEVIL, YACHT_DEVICES } from "./printed_forms.ts";
import { ARDUINO_BARE, ARDUINO_LABELLED, ELM327 } from "./serial_forms.ts";

const BUSMASTER_SETTING = /^\*\*\*(HEX|DEC|\w+ MODE|PROTOCOL \w+)\*\*\*/gim;

const BUSMASTER: LineForm = {
  format: "busmaster",
  mark: /\*\*\*(BUSMASTER|<Time><Tx\/Rx>)/i,
  pattern: line`
    (?<time>\d+:\d\d?:\d\d?):(?<fraction>\d{1,4})\s+(?<direction>[rt]x)\s+(?<channel>\d+)\s+(?<id>\w+)\s+
    (?:(?<type>[sx]r?)\s+(?<length>\d\d?)(?<data>(?:\s+\w{1,3})*)|(?<error>err)\b.*)`,
  firstChannel: 1,
  isPadded: true,
  notes: /^\*\*\*/,
  tune(head, rows) {
    const settingsIn = (text: string): string[] =>
      [...text.matchAll(BUSMASTER_SETTING)].map(([, setting]) => setting.toUpperCase());
    const settings = settingsIn(head.split(/^\d+:\d/m, 1)[0]);
    if (settings.some((setting) => /^PROTOCOL (?!CAN$)/.test(setting))) {
      throw invalid("this BUSMASTER log is of another protocol than CAN", "Log the bus from BUSMASTER's CAN menu.");
    }
    const radix = settings.includes("DEC") ? 10 : 16;
    const isOfDay = !settings.includes("ABSOLUTE MODE");
    // BUSMASTER counts tenths of a millisecond, in some versions unpadded. SavvyCAN writes milliseconds.
    const digits = rows.every((row) => row.fraction!.length === 3) ? 3 : 4;
    return {
      ...(settings.includes("DEC") || settings.includes("HEX")) && { idRadix: radix, byteRadix: radix },
      wrapsAt: isOfDay ? undefined : Infinity,
      closing: /START LOGGING SESSION/i.test(head) ? /STOP LOGGING SESSION/i : undefined,
      untimed: settings.includes("RELATIVE MODE")
        ? "in RELATIVE MODE the times are gaps, which may count from the previous frame or from the previous frame of the same ID"
        : undefined,
      begins(text) {
        if (settingsIn(text).some((setting) => !settings.includes(setting))) {
          throw invalid("a later BUSMASTER session has other settings than the first", "Split the file between them.");
        }
        if (!/^\*\*\*START DATE/i.test(text)) return undefined;
        const [day, month, year, hour, minute, second] = text.match(/\d+/g)?.map(Number) ?? [];
        return isOfDay && year > 1970 ? new Date(year, month - 1, day, hour, minute, second).getTime() : NaN;
      },
      adapt(row) {
        row.time += `.${row.fraction!.padStart(digits, "0")}`;
        row.error &&= "1";
        return row.fraction!.length > digits ? undefined : row;
      },
    };
  },
};

const CANKING: LineForm = {
  format: "canking",
  mark: /^[ \t]*Chn\s+Identifier\s+Flg\b/im,
  pattern: line`
    (?<channel>\d+)\s+(?<id>{h}+)\s+
    (?:(?<flags>[xr](?: ?[xr])?)\s+)?(?:(?<error>ErrorFrame)|(?<dlc>\d\d?)(?<data>(?:\s+{h}{1,3})*))\s+
    (?<time>\d+[.,]\d+)\s+(?<direction>[rt])`,
  unit: "s",
  firstChannel: 0,
  dlcIsCode: true,
  notes: /^(Chn\s+Identifier\s|Logging (started|stopped))/i,
  tune(_, rows) {
    // Hex IDs are padded to eight digits, and decimal ones are not padded.
    if (rows.some(({ id }) => /^0.{7}$/.test(id!))) return HEX;
    const hasLetters = rows.some(({ id, data }) => /[a-f]/i.test(`${id}${data ?? ""}`));
    if (hasLetters) return HEX;
    return rows.some(({ id }) => id!.length !== 8) ? { idRadix: 10, byteRadix: 10 } : {};
  },
  adapt(row) {
    row.type = [...row.flags ?? ""].join(" ");
    row.error &&= "1";
    return row;
  },
};

/** The one value of CarBus Analyzer's flags whose meaning is published: a CAN frame. */
const CARBUS_CAN = 4;

const CARBUS: LineForm = {
  format: "carbus",
  mark: /^[ \t]*@ TEXT @/im,
  pattern: line`
    (?<time>\d+[.,]\d+)\s+(?<channel>\d+)\s+(?<flags>{h}{4,8})\s+(?<id>{h}{1,8})\s+(?<dlc>\d\d?)
    (?<data>(?:\s+{h}{2})*)\s+{h}{8}(?![^]*\d[.,]\d{1,9}\s+\d\d?\s+{h}{4,8}\s)(?:\s[^]*\S)?`,
  ...HEX,
  unit: "s",
  wrapsAt: 60,
  firstChannel: 1,
  wideIsExtended: true,
  notes: /^(@ TEXT @.*@$|#)/i,
  adapt(row) {
    const flags = parseInt(row.flags!, 16);
    if (!(flags & CARBUS_CAN)) row.leftOut = "whose flags do not mark a CAN frame";
    else if (flags !== CARBUS_CAN) row.doubt = "have flags that are not understood; they were read as data frames";
    return row;
  },
};

const BATTERY_EMULATOR: LineForm = {
  format: "battery-emulator",
  pattern: line`
    (?:\((?<time>\d+\.\d+)\)\s+)?(?<direction>[rt]x)(?<port>\d\d?)\s+(?<id>{h}{1,8})\s+
    \[(?<length>\d\d?)\](?<data>(?:\s+{h}{2})*)`,
  ...HEX,
  unit: "s",
  firstChannel: 0,
  // Each bus has an even number for what it receives, and the next for what it sends.
  adapt: (row) => Object.assign(row, { channel: String(Number(row.port) >> 1) }),
};

const CANDUMP_SCREEN: LineForm = {
  format: "candump-screen",
  pattern: line`
    (?:\((?<time>[\d.: -]+)\)\s+)?(?<channel>[^\s()]+)\s+(?:(?<direction>[rt]x)\s+(?<brs>[b-])\s+(?<esi>[e-])\s+)?
    (?<id>{h}{3}|{h}{8})\s+(?:\[(?<length>\d\d?)\]|\{(?<code>{h})\})
    (?:\s+(?<remote>remote request)|(?<data>(?:[\s\x60]+(?:[01]{8}|{h}{2}))*)(?:\s+(?:ERRORFRAME|['\x60](?<rest>.*)['\x60]))?)`,
  ...HEX,
  unit: "s",
  wideIsExtended: true,
  dlcIsCode: true,
  // What -e adds below an error frame repeats its bytes in words.
  notes: /^([a-z]+-[a-z-]+(\{.*\})?)$/,
  tune: candumpGaps,
  adapt(row) {
    const data = row.data as string | undefined;
    // -a shows a character for each byte. More are another line, after a lost line end.
    if (row.rest && row.rest.length > Number(row.length ?? 8)) return undefined;
    // -S reverses the bytes and joins them by backquotes; -i writes them in binary.
    if (data && /`|\d{8}/.test(data)) {
      const bytes = data.trim().split(/[\s`]+/).map((byte) => byte.length > 2 ? parseInt(byte, 2).toString(16) : byte);
      row.data = data.includes("`") ? bytes.reverse() : bytes;
    }
    if (row.code) row.dlc = String(parseInt(row.code, 16));
    row.remote &&= "1";
    if (row.length?.length === 2) row.fd = "1";
    if (row.direction) [row.brs, row.esi] = [row.brs, row.esi].map((letter) => letter === "-" ? "0" : "1");
    const id = parseInt(row.id!, 16);
    if (id >= CAN_ERR_FLAG && id < 2 * CAN_ERR_FLAG) row.errorClass = id & MAX_EXTENDED_ID;
    return row;
  },
};

/** A line of free text, unless a frame's line has run into it. */
function crtdComment(kinds: string): RegExp {
  return new RegExp(String.raw`^[\d.]+\s+\d?C(${kinds})\b(?!.*\.\d{1,9}\s+\d?[RT](11|29)\s)`, "i");
}

const CRTD: LineForm = {
  format: "crtd",
  pattern: line`
    (?<time>\d+\.\d+)\s+(?<channel>\d?)(?<direction>[rt])(?<bits>11|29)\s+(?<id>{h}{1,8})(?<data>(?:\s+{h}{1,2})*)`,
  ...HEX,
  unit: "s",
  firstChannel: 1,
  isClassic: true,
  notes: crtdComment("XX|VR"),
  events: { "error reports": crtdComment("ER"), "events or comments": crtdComment("[A-Z]{2}") },
  adapt: (row) => Object.assign(row, { extended: row.bits === "29" ? "1" : "0" }),
};

/** By a line's letter, which is a capital for an extended ID. */
const SLCAN_TYPES: Record<string, string> = { t: "", r: "remote", d: "fd", b: "fd brs" };

const SLCAN: LineForm = {
  format: "slcan",
  // A bell is the adapter's refusal of a command, and has no line end of its own.
  pattern:
    /^\s*\p{Cc}*(?<start>[trdb][0-9A-Fa-f]{3}|[TRDB][0-9A-Fa-f]{8})(?<code>[0-9A-Fa-f])(?<rest>(?:[0-9A-Fa-f]{2})*)\s*$/u,
  ...HEX,
  unit: "ms",
  wrapsAt: 60,
  wideIsExtended: true,
  dlcIsCode: true,
  events: { "commands or replies": /^\p{Cc}*([OCLzZ]|[SYZXWQUA]\d|[VvNF]\w{0,4}|s[0-9A-F]{4,6}|[Mm][0-9A-F]{1,8})$/u },
  adapt(row) {
    const [type, code, rest] = [SLCAN_TYPES[row.start![0].toLowerCase()], parseInt(row.code!, 16), row.rest!];
    const bytes = type.startsWith("fd") ? FD_LENGTHS[code] : Math.min(8, code);
    const digits = type === "remote" ? 0 : 2 * bytes;
    if (rest.length !== digits && rest.length !== digits + 4) return undefined;
    const time = rest.length > digits ? String(parseInt(rest.slice(digits), 16)) : undefined;
    return { time, id: row.start!.slice(1), type, dlc: String(code), data: rest.slice(0, digits) };
  },
};

/** What Battery-Emulator once printed, as many an Arduino sketch does. */
const SERIAL: LineForm = {
  format: "serial",
  pattern: line`
    (?<time>\d+)[\s,;]+(?<id>(?:0x)?{h}{1,9})[\s,;]+(?<length>\d\d?)(?<data>(?:[\s,;]+(?:0x)?{h}{1,3})*)[,;]?`,
  assumed: "a time, an ID, a length and bytes",
  usualUnit: "ms",
};

/** Of two that fit a file equally, the earlier is taken. */
export const LINE_FORMS: LineForm[] = [
  BUSMASTER,
  CANKING,
  CARBUS,
  BATTERY_EMULATOR,
  CANDUMP_SCREEN,
  CRTD,
  ...NMEA2000_LINE_FORMS,
  SLCAN,
  PYTHON_CAN_PRINTED,
  OLD_CANDUMP,
  TRUCKDEVIL,
  YACHT_DEVICES,
  MICROCHIP,
  PP2CAN,
  ARDUINO_LABELLED,
  ELM327,
  SERIAL,
  ARDUINO_BARE,
];
