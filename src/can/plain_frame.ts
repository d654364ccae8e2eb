import { type Frame, payloadLength } from "./frame.ts";

/** A frame in a form that survives JSON. */
export interface PlainFrame {
  id: number;
  flags: number;
  len: number;
  data: number[];
}

export function plainFrame(frame: Frame): PlainFrame {
  const { id, flags, len, data } = frame;
  return { id, flags, len, data: [...data.subarray(0, payloadLength(frame))] };
}

export function frameFrom(plain: PlainFrame): Frame {
  return { ...plain, data: new Uint8Array(plain.data) };
}
