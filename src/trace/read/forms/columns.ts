import type { Radix, TimeUnit } from "../../read_as.ts";
import type { Form, Row } from "./form.ts";

/** What columns are called, less any word for a unit or radix. Of two columns, the one that is named earlier here wins. */
const NAMES: [keyof Row, string][] = [
  ["time", "timestampepoch timestamp timestamps abstime timeabs absolutetime time timeoffset unixtime epoch datetime"],
  ["time", "systemtime elapsed elapsedtime ts t zeit zeitstempel"],
  ["id", "canid arbitrationid arbid canidentifier identifier frameid messageid msgid cobid addr address id"],
  ["data", "databytes data payload candata framedata messagedata datafield rawdata bytes daten"],
  ["length", "datalength datalen length len size"],
  ["dlc", "dlc candlc datalengthcode"],
  ["channel", "buschannel channel canchannel chn ch bus canbus busid interface iface"],
  ["direction", "direction dir rxtx txrx tr rt"],
  ["type", "frametype type flags"],
  ["format", "frameformat format idformat idtype"],
  ["extended", "extended isextended isextendedid extendedid ide ext xtd"],
  ["remote", "remote isremote isremoteframe remoteframe rtr isrtr"],
  ["fd", "fd isfd canfd edl fdf"],
  ["brs", "brs bitrateswitch"],
  ["esi", "esi errorstateindicator"],
  ["error", "error iserror iserrorframe errorframe err er"],
  ["lost", "lost"],
];

/** The Chinese names of columns. */
const TRANSLATIONS = new Map(
  Object.entries({
    "Timestamp": "时间戳 时间标识 时间",
    "System Time": "系统时间",
    "ID": "帧ID ID号",
    "Data": "数据 帧数据",
    "Length": "长度 数据长度",
    "Channel": "通道 通道号 CAN通道 源通道",
    "Direction": "方向 传输方向",
    "Frame Type": "帧类型",
    "Frame Format": "帧格式",
    "CAN Type": "CAN类型",
  }).flatMap(([english, names]) => names.split(" ").map((name) => [name, english] as const)),
);

const PARTS = new Map(
  NAMES.flatMap(([part, names]) => names.split(" ").map((name) => [name, part] as const))
    .map(([name, part], rank) => [name, { part, rank }]),
);

const UNITS: [TimeUnit, RegExp][] = [
  ["s", /^(s|secs?|seconds?)$/],
  ["ms", /^(ms|msecs?|millis|milliseconds?)$/],
  ["us", /^(us|usecs?|micros|microseconds?)$/],
  ["ns", /^(ns|nsecs?|nanos|nanoseconds?)$/],
];
const RADIXES: [Radix, RegExp][] = [[16, /^(h|hex|hexadecimal)$/], [10, /^(dec|decimal)$/]];
const BYTE_NAME = /^(?:d|b|db|byte|data|databyte)(\d\d?)$/;

/** Where a table keeps each part of a row. */
export interface Columns {
  parts: Map<keyof Row, number>;
  /** In the order of the bytes, if each has a column. */
  bytes: number[];
  /** What the names say of units and radixes. */
  stated: Partial<Form>;
}

/** What follows the name in brackets is kept. */
function inEnglish(name: string): string {
  return name.replace(/^[^(（]+/, (stem) => TRANSLATIONS.get(stem.toUpperCase().replaceAll(" ", "")) ?? stem);
}

/** A name with letters and digits only, in lower case. */
export function plainName(name: string): string {
  return inEnglish(name).toLowerCase().replace(/[^a-z0-9]/g, "");
}

/** Nothing unless the names include an ID and data. `overrides` go by plain name. */
export function findColumns(names: string[], overrides: Record<string, keyof Row> = {}): Columns | undefined {
  // A tool's table is recognised by its plain names, so those must also find its columns, whatever else is in a name.
  const isKnown = (stem: string): boolean => PARTS.has(stem) || Object.hasOwn(overrides, stem);
  const meanings = names.map((name) => {
    const meaning = meaningOf(name);
    return !isKnown(meaning.stem) && isKnown(plainName(name)) ? { ...meaning, stem: plainName(name) } : meaning;
  });
  const parts = new Map<keyof Row, number>();
  const ranked = meanings.flatMap(({ stem }, column) => PARTS.has(stem) ? [{ ...PARTS.get(stem)!, stem, column }] : []);
  for (const { part, stem, column } of ranked.sort((a, b) => a.rank - b.rank)) {
    const meant = Object.hasOwn(overrides, stem) ? overrides[stem] : part;
    if (!parts.has(meant)) parts.set(meant, column);
  }
  meanings.forEach(({ stem }, column) => {
    if (Object.hasOwn(overrides, stem) && !PARTS.has(stem)) parts.set(overrides[stem], column);
  });
  const numbered = meanings.map(({ stem }, column) => [Number(BYTE_NAME.exec(stem)?.[1]), column])
    .filter(([number]) => number >= 0).sort(([a], [b]) => a - b);
  const isRun = numbered.length > 0 && numbered[0][0] <= 1 &&
    numbered.every(([number], index) => number === numbered[0][0] + index);
  const bytes = isRun ? numbered.map(([, column]) => column) : [];
  if (isRun) parts.delete("data");
  const [time, id, data] = [parts.get("time"), parts.get("id"), bytes[0] ?? parts.get("data")];
  if (id === undefined || data === undefined) return undefined;
  const stated = { unit: meanings[time ?? -1]?.unit, idRadix: meanings[id].radix, byteRadix: meanings[data].radix };
  return { parts, bytes, stated: Object.fromEntries(Object.entries(stated).filter(([, value]) => value)) };
}

/** The unit of time that a column's name states. */
export function unitNamedIn(name: string): TimeUnit | undefined {
  return meaningOf(name).unit;
}

function meaningOf(name: string): { stem: string; unit?: TimeUnit; radix?: Radix } {
  // A micro sign that was not saved as UTF-8 arrives as the replacement character.
  const words = inEnglish(name).replace(/[µμ\ufffd]/g, "u").split(/[^A-Za-z0-9]+|(?<=[a-z]{2})(?=[A-Z])/)
    .map((word) => word.toLowerCase());
  const said = <T>(table: [T, RegExp][]): T | undefined =>
    table.find(([, pattern]) => words.some((word) => pattern.test(word)))?.[0];
  const [unit, radix] = [said(UNITS), said(RADIXES)];
  const isQualifier = (word: string): boolean =>
    word === "in" || [...UNITS, ...RADIXES].some(([, pattern]) => pattern.test(word));
  return { stem: words.filter((word) => !isQualifier(word)).join("") || (unit ? "t" : ""), unit, radix };
}
