import {
  BRS,
  dlcFor,
  dlcOf,
  ERROR,
  ESI,
  EXTENDED,
  FD,
  type FrameEvent,
  payloadLength,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import { ASC_BRS, ASC_ESI, ASC_FD, ascEndMark, formatAscDate } from "../asc_format.ts";
import { eccOf, exceedsEcc } from "../error_detail.ts";
import { ascHoleMark } from "../hole_marks.ts";
import type { TraceWriter } from "./format.ts";
import { decimalDigits, type LineBuffer } from "./line_buffer.ts";

/** Vector's ASC, in the layout of Vector's own tools. The header keeps whole milliseconds of the start. */
export function ascWriter(startUnixMs: number): TraceWriter {
  const date = formatAscDate(startUnixMs);
  const lostFraction = startUnixMs - Math.floor(startUnixMs);
  return {
    header: `date ${date}\nbase hex  timestamps absolute\ninternal events logged\n// version 12.0.0\n` +
      `Begin TriggerBlock ${date}\n   0.000000 Start of measurement\n`,
    footer: "End TriggerBlock\n",
    endMark: (time) => ascEndMark(time + lostFraction),
    caveat,
    hole: (out, hole) =>
      void out.unicode(ascHoleMark({ ...hole, from: hole.from + lostFraction, to: hole.to + lostFraction })),
    write(out: LineBuffer, frame: FrameEvent): void {
      out.reserve().seconds(Math.round((frame.time + lostFraction) * 1000), 11).text(" ");
      if (frame.flags & FD && !(frame.flags & ERROR)) writeFd(out, frame);
      else writeClassic(out, frame);
      out.text("\n");
    },
  };
}

function caveat(frame: FrameEvent): string | undefined {
  if (frame.flags & ERROR) {
    return exceedsEcc(frame)
      ? "error frames have a class or detail that ASC cannot hold; .log and .jsonl keep it"
      : undefined;
  }
  return !(frame.flags & FD) && dlcOf(frame) > 8
    ? "classic frames keep a DLC above 8, which some ASC readers skip, such as asc2log of can-utils 2020.11"
    : undefined;
}

function writeClassic(out: LineBuffer, frame: FrameEvent): void {
  const { channel, flags } = frame;
  out.decimal(channel).spaces(Math.max(1, 3 - decimalDigits(channel)));
  if (flags & ERROR) {
    const ecc = eccOf(frame);
    return void out.text(ecc === undefined ? "ErrorFrame" : `ErrorFrame ECC: ${ecc.toString(2).padStart(8, "0")}`);
  }
  writeId(out, frame).spaces(16 - idWidth(frame)).text(flags & TX ? "Tx   " : "Rx   ");
  out.text(flags & REMOTE ? "r " : "d ").hex(dlcOf(frame), 1).payload(frame.data, payloadLength(frame), true);
}

function writeFd(out: LineBuffer, frame: FrameEvent): void {
  const { channel, flags, len } = frame;
  out.text("CANFD ").spaces(3 - decimalDigits(channel)).decimal(channel).text(flags & TX ? " Tx   " : " Rx   ");
  // The gap after the ID is the column for a symbolic name, which a raw trace never has.
  writeId(out.spaces(8 - idWidth(frame)), frame).spaces(35);
  out.text(flags & BRS ? "1 " : "0 ").text(flags & ESI ? "1 " : "0 ").text("0123456789abcdef"[dlcFor(len)]);
  out.spaces(3 - decimalDigits(len)).decimal(len).payload(frame.data, len, true);
  out.text("        0    0     ").hex(ASC_FD | (flags & BRS ? ASC_BRS : 0) | (flags & ESI ? ASC_ESI : 0), 4);
  out.text("        0        0        0        0        0");
}

function hexWidth(id: number): number {
  return Math.max(1, 35 - Math.clz32(id) >> 2);
}

function idWidth({ id, flags }: FrameEvent): number {
  return hexWidth(id) + (flags & EXTENDED ? 1 : 0);
}

function writeId(out: LineBuffer, { id, flags }: FrameEvent): LineBuffer {
  return out.hex(id, hexWidth(id)).text(flags & EXTENDED ? "x" : "");
}
