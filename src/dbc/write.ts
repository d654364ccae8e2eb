import { isExtended } from "../can/frame.ts";
import { NO_NODE, USUAL_FRAME_FORMATS, writtenId } from "./formats/dbc/spelling.ts";
import type { Message, Signal } from "./model.ts";

/** What is written of a signal: an integer, on at most one value of the message's only selector. */
export interface DraftSignal extends Pick<Signal, "name" | "startBit" | "bigEndian"> {
  comment: string;
  bitLength: number;
  signed: boolean;
  factor: number;
  offset: number;
  unit: string;
  /** The lowest and highest raw values, if its bits allow more. */
  rawMin?: number;
  rawMax?: number;
  multiplexing?: "selector" | number;
}

export interface DraftMessage extends Pick<Message, "name" | "key" | "len" | "fd" | "cycleMs"> {
  comment: string;
  signals: DraftSignal[];
}

/** The text of a DBC, a message's worth at a time. Names must be identifiers already. */
export function* formatDbc(messages: DraftMessage[], comment: string): Generator<string> {
  yield 'VERSION "agent-can draft"\n\nNS_ :\n\nBS_:\n\nBU_:\n\n';
  for (const { key, name, len, signals } of messages) {
    yield `BO_ ${writtenId(key)} ${name}: ${len} ${NO_NODE}\n${signals.map(signalLine).join("")}\n`;
  }
  yield `CM_ ${quoted(comment)};\n`;
  for (const { key, comment, signals } of messages) {
    yield `CM_ BO_ ${writtenId(key)} ${quoted(comment)};\n` +
      signals.map(({ name, comment }) => `CM_ SG_ ${writtenId(key)} ${name} ${quoted(comment)};\n`).join("");
  }
  yield 'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 2147483647;\n' +
    `BA_DEF_ BO_ "VFrameFormat" ENUM ${USUAL_FRAME_FORMATS.map(quoted).join(",")};\n` +
    'BA_DEF_DEF_ "GenMsgCycleTime" 0;\nBA_DEF_DEF_ "VFrameFormat" "StandardCAN";\n';
  for (const { key, fd, cycleMs = 0 } of messages) {
    const format = (fd ? USUAL_FRAME_FORMATS.indexOf("StandardCAN_FD") : 0) + Number(isExtended(key));
    if (cycleMs >= 0.5) yield `BA_ "GenMsgCycleTime" BO_ ${writtenId(key)} ${Math.round(cycleMs)};\n`;
    if (format > 0) yield `BA_ "VFrameFormat" BO_ ${writtenId(key)} ${format};\n`;
  }
}

function signalLine(signal: DraftSignal): string {
  const { name, startBit, bitLength, bigEndian, signed, factor, offset, unit, multiplexing } = signal;
  const rawMin = signed ? -(2 ** (bitLength - 1)) : 0;
  const limits = [signal.rawMin ?? rawMin, signal.rawMax ?? rawMin + 2 ** bitLength - 1]
    .map((raw) => Number((raw * factor + offset).toPrecision(15))).sort((a, b) => a - b);
  const role = multiplexing === "selector" ? " M" : ` m${multiplexing}`;
  const place = `${startBit}|${bitLength}@${bigEndian ? 0 : 1}${signed ? "-" : "+"}`;
  const meaning = `(${factor},${offset}) [${limits.join("|")}] ${quoted(unit)}`;
  return ` SG_ ${name}${multiplexing === undefined ? "" : role} : ${place} ${meaning} ${NO_NODE}\n`;
}

/** Readers differ on escapes and line ends in a string, so whatever would need one is replaced. */
function quoted(text: string): string {
  return `"${text.replaceAll('"', "'").replace(/[\\;\p{C}\p{Zl}\p{Zp}]/gu, " ")}"`;
}
