import { invalid } from "../../../common/failure.ts";
import { HEX, type TableForm } from "./form.ts";
import { IXXAT_FORMS } from "./ixxat.ts";
import { VEHICLE_SPY } from "./vehicle_spy.ts";
import { ZLG } from "./zlg.ts";

/** cabana adds this to the bus of a frame that was sent, and half as much again to one that was refused. */
const [CABANA_SENT, CABANA_REFUSED] = [128, 192];
const [CLX_EXTENDED, CLX_SENT] = [1, 8];
/** By time format: how many digits a time has, and the seconds after which it begins again. */
const CLX_TIMES = [[3, 1], [5, 60], [7, 3600], [9, 86_400], [11], [13], [17]];

const CLX000: TableForm = {
  format: "clx000",
  names: ["id", "data"],
  mark: /^\W{0,2}Logger type:/im,
  ...HEX,
  unit: "s",
  isClassic: true,
  notes: /^"?#/,
  begins(line) {
    const start = clxStart(line);
    return start ? new Date(dateText(start)).getTime() : undefined;
  },
  tune(head) {
    const format = /Time format: *(\d+)/i.exec(head)?.[1];
    const [digits, wrapsAt] = CLX_TIMES[Number(format)] ?? [];
    const start = clxStart(head);
    if (!digits || !start) {
      throw invalid("the CLX000 header lacks its time, or a time format of 0 to 6", "Keep the logger's whole header.");
    }
    return {
      wrapsAt,
      adapt(row) {
        const type = Number(row.type ?? 0);
        if (type & ~(CLX_EXTENDED | CLX_SENT) || !/^\d$/.test(row.type ?? "0")) return undefined;
        [row.type, row.direction] = [type & CLX_EXTENDED ? "extended" : "", type & CLX_SENT ? "tx" : "rx"];
        if (row.time === undefined) return row;
        const time = row.time.replace(/\D/g, "");
        if (time.length !== digits) return undefined;
        row.time = wrapsAt ? secondsText(time) : dateText(completed(time, start));
        return row;
      },
    };
  },
};

function clxStart(text: string): string | undefined {
  const [, date, time] = /^\W{0,2}Time: *(\d{8})T(\d{6})/im.exec(text) ?? [];
  return date && `${date}${time}000`;
}

/** From the digits of hours, minutes, seconds and milliseconds, of which the first may be absent. */
function secondsText(digits: string): string {
  const [hours, minutes, seconds] = digits.padStart(9, "0").match(/../g)!.map(Number);
  return `${hours * 3600 + minutes * 60 + seconds}.${digits.slice(-3)}`;
}

/** Takes the year, and perhaps the month, from when the file began; or the next, if the day or month has begun again. */
function completed(digits: string, start: string): string {
  const lacking = start.length - digits.length;
  if (lacking === 0) return digits;
  const known = Number(start.slice(0, lacking)) + Number(digits.slice(0, 2) < start.slice(lacking, lacking + 2));
  return `${lacking === 6 && known % 100 === 13 ? known + 88 : known}${digits}`;
}

function dateText(digits: string): string {
  return digits.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6.");
}

/** The first that fits is taken. */
export const TABLE_FORMS: TableForm[] = [
  CLX000,
  VEHICLE_SPY,
  ZLG,
  ...IXXAT_FORMS,
  {
    format: "python-can-csv",
    names: ["timestamp", "arbitrationid", "extended", "remote", "error", "dlc", "data"],
    parts: { dlc: "length" },
    idRadix: 16,
    byteRadix: "base64",
    hasAnyFdLength: true,
    unit: "s",
  },
  {
    format: "savvycan-csv",
    names: ["timestamp", "id", "extended", "bus", "d1"],
    parts: { dlc: "length" },
    ...HEX,
    usualUnit: "us",
    firstChannel: 0,
    isPadded: true,
    lengthName: "LEN",
  },
  {
    format: "savvycan-generic-csv",
    names: ["id", "databytes"],
    mark: /^[ ="]*(ID\W{1,8}Data Bytes|Data Bytes\W{1,8}ID)[^\w\r\n]*$/im,
    ...HEX,
    wideIsExtended: false,
  },
  {
    // The export of a USB analyser that does not name itself.
    format: "padded-table",
    names: ["timescale", "frametype", "frameformat", "frameid"],
    parts: { timescale: "time" },
    ...HEX,
    wideIsExtended: false,
    adapt: (row) => Object.assign(row, { time: row.time!.replace(/(?<=:\d\d:\d\d):(?=\d{3}$)/, ".") }),
  },
  {
    format: "canedge-csv",
    names: ["timestampepoch", "id", "ide", "databytes"],
    ...HEX,
    unit: "s",
    firstChannel: 1,
    dlcIsCode: true,
    adapt: (row) => Object.assign(row, { direction: ["rx", "tx"][Number(row.direction)] ?? row.direction }),
  },
  {
    format: "cabana",
    names: ["time", "addr", "bus", "data"],
    usualIdRadix: 10,
    byteRadix: 16,
    unit: "s",
    firstChannel: 0,
    adapt(row) {
      const bus = Number(row.channel);
      if (bus >= CABANA_REFUSED) row.event = "refused sends";
      else if (bus >= CABANA_SENT) [row.channel, row.direction] = [String(bus - CABANA_SENT), "tx"];
      return row;
    },
  },
  {
    format: "parser-table",
    names: ["parserflags", "time", "canid", "data"],
    ...HEX,
    unit: "ms",
    firstChannel: 0,
    wideIsExtended: false,
  },
  {
    format: "pcan-explorer",
    names: ["index", "timeoffsetms", "canidhex", "data"],
    ...HEX,
    unit: "ms",
    firstChannel: 1,
    wideIsExtended: true,
    notes: /^;/,
  },
  {
    format: "canhacker",
    names: ["time", "id", "dlc", "data", "comment"],
    mark: /^"?\d\d?[.,]\d{1,3}\b/m,
    ...HEX,
    unit: "s",
    wrapsAt: 60,
    wideIsExtended: true,
  },
];
