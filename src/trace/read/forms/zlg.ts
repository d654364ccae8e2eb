import { HEX, type TableForm } from "./form.ts";

/** By what the column CAN类型 says. 加速 is a switched bit rate. */
const FD_TYPES: Record<string, string> = { "": "", CAN: "", CANFD: "fd", "CANFD加速": "fd brs" };
/** A time in hex is the adapter's own counter, which counts tenths of a millisecond. */
const TICKS_PER_SECOND = 10_000;

/** ZLG's CANTest and ZCANPRO, and the programs of the adapters that imitate them. `columns.ts` translates the header. */
export const ZLG: TableForm = {
  format: "zlg",
  names: ["frametype", "frameformat"],
  mark: /帧类型/,
  parts: { cantype: "fd" },
  ...HEX,
  wideIsExtended: false,
  // Some imitations count in whole numbers of other units.
  tune: (_, rows) => rows.some(({ time }) => /^0x|\d[.,]\d/i.test(time ?? "")) ? { usualUnit: "s" } : {},
  adapt(row) {
    const fdType = FD_TYPES[row.fd?.toUpperCase().replaceAll(" ", "") ?? ""];
    if (typeof fdType !== "string") return undefined;
    row.type = `${row.type} ${fdType}`;
    row.fd = undefined;
    row.id = row.id!.replace(/ +h$/i, "");
    row.channel &&= row.channel.replace(/^ch(?=\d)/i, "");
    row.length &&= /^0x/i.test(row.length) ? String(Number(row.length)) : row.length;
    row.time &&= usualTime(row.time);
    if (typeof row.data === "string") row.data = row.data.replace(/^x\| */i, "");
    return row;
  },
};

function usualTime(time: string): string {
  if (/^0x[0-9a-f]{1,8}$/i.test(time)) return (Number(time) / TICKS_PER_SECOND).toFixed(4);
  // In 09:15:00.033.5 the last field is tenths of a millisecond.
  return time.replace(/(?<=:\d\d[.,]\d{3})[.,](?=\d$)/, "");
}
