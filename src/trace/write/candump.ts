import { BRS, dlcOf, ERROR, ESI, EXTENDED, FD, type FrameEvent, REMOTE, TX } from "../../can/frame.ts";
import { CAN_ERR_FLAG, CANFD_BRS, CANFD_ESI } from "../candump_format.ts";
import { CAN_ERR_BUSERROR } from "../error_detail.ts";
import { holeMarkFrame } from "../hole_marks.ts";
import type { TraceWriter } from "./format.ts";
import type { LineBuffer } from "./line_buffer.ts";

export function interfaceName(channel: number, interfaces?: ReadonlyMap<number, string>): string {
  return interfaces?.get(channel) ?? `can${Math.max(0, channel - 1)}`;
}

export function channelCaveat({ channel }: FrameEvent): string | undefined {
  return channel < 1 ? "frames of channel 0 are written as can0, which is also channel 1" : undefined;
}

/** The log format of `candump -L -x`. A channel without a name in `interfaces` is numbered: 1 is `can0`. */
export function candumpWriter(startUnixMs: number, interfaces?: ReadonlyMap<number, string>): TraceWriter {
  const startMicros = Math.round(startUnixMs * 1000);
  let lastChannel = 1;
  let name: string | undefined;
  return {
    header: "",
    footer: "",
    caveat: channelCaveat,
    hole(out, hole): void {
      this.write(out, holeMarkFrame(hole, startUnixMs, lastChannel));
    },
    write(out: LineBuffer, frame: FrameEvent): void {
      const { time, channel, id, flags, len, data } = frame;
      if (channel !== lastChannel) name = undefined;
      name ??= interfaceName(channel, interfaces);
      lastChannel = channel;
      out.reserve().text("(").seconds(startMicros + Math.round(time * 1000));
      out.text(") ").text(name).text(" ");
      if (flags & ERROR) {
        out.hex(CAN_ERR_FLAG | (id || CAN_ERR_BUSERROR), 8).text("#").payload(data, len, false).text(
          "00".repeat(Math.max(0, 8 - len)),
        );
        return void out.text("\n");
      }
      out.hex(id, flags & EXTENDED ? 8 : 3).text("#");
      if (flags & FD) out.text("#").hex((flags & BRS ? CANFD_BRS : 0) | (flags & ESI ? CANFD_ESI : 0), 1);
      if (flags & REMOTE) out.text("R").hex(len, len ? 1 : 0);
      else out.payload(data, len, false);
      if (len === 8 && dlcOf(frame) > 8) out.text("_").hex(dlcOf(frame), 1);
      out.text(flags & TX ? " T\n" : " R\n");
    },
  };
}
