import { BRS, ERROR, ESI, EXTENDED, FD, type FrameEvent, REMOTE, TX } from "../../can/frame.ts";
import { CAN_ERR_FLAG, CANFD_BRS, CANFD_ESI } from "../candump_format.ts";
import type { TraceWriter } from "./format.ts";
import type { LineBuffer } from "./line_buffer.ts";

/** The class for an error frame whose source gave none. */
const CAN_ERR_BUSERROR = 0x80;
const NO_DETAIL = new Uint8Array(8);

/** The log format of `candump -L -x`. Channel 1 is written as `can0`. */
export function candumpWriter(startUnixMs: number): TraceWriter {
  const startMicros = Math.round(startUnixMs * 1000);
  return {
    header: "",
    footer: "",
    write(out: LineBuffer, { time, channel, id, flags, len, data }: FrameEvent): void {
      out.reserve().text("(").seconds(startMicros + Math.round(time * 1000));
      out.text(") can").decimal(Math.max(0, channel - 1)).text(" ");
      if (flags & ERROR) {
        out.hex(CAN_ERR_FLAG | (id || CAN_ERR_BUSERROR), 8).text("#").payload(len === 8 ? data : NO_DETAIL, 8, false);
        return void out.text("\n");
      }
      out.hex(id, flags & EXTENDED ? 8 : 3).text("#");
      if (flags & FD) out.text("#").hex((flags & BRS ? CANFD_BRS : 0) | (flags & ESI ? CANFD_ESI : 0), 1);
      if (flags & REMOTE) out.text("R").hex(len, len ? 1 : 0);
      else out.payload(data, len, false);
      out.text(flags & TX ? " T\n" : " R\n");
    },
  };
}
