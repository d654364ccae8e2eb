import { readWideBits, writeBits } from "../../can/bit_field.ts";
import type { PlainFrame, RampField, SendOrder } from "./protocol.ts";

/** Fractions of the way are whole numbers of these, so that integers of any width are ramped exactly. */
const STEPS = 1n << 40n;
const floatBits = new DataView(new ArrayBuffer(8));

interface Move extends RampField {
  from: bigint;
  to: bigint;
}

/** What a schedule sends, before its counter and checksum: one frame, pages in turn, or a ramp to a frame. */
export class Content<Order extends SendOrder = SendOrder> {
  #frames: PlainFrame[];
  #turn = 0;
  #moves: Move[] = [];
  /** How many more frames must be sent, once any ramp has arrived, for every page to have gone out. */
  #owed: number;

  constructor(readonly order: Order, readonly startedAt: number, previous?: Content) {
    const { frame, pages, ramp } = order;
    this.#frames = pages ?? [frame];
    this.#owed = this.#frames.length;
    // New values for the same pages keep their turn, so that frequent overwrites starve none.
    if (previous && previous.#frames.length === this.#frames.length) this.#turn = previous.#turn;
    if (!ramp || !previous) return;
    const [from, to] = [previous.frameAt(startedAt), frame].map(({ data }) => Uint8Array.from(data));
    this.#moves = ramp.fields.map((one) => ({
      ...one,
      from: readWideBits(from, one.field),
      to: readWideBits(to, one.field),
    }));
  }

  /** The same object each time, unless a ramp is under way. */
  frameAt(time: number): PlainFrame {
    const frame = this.#frames[this.#turn];
    const remainingMs = this.rampRemainingMs(time);
    if (remainingMs === undefined) return frame;
    const data = Uint8Array.from(frame.data);
    const fraction = Math.max(0, 1 - remainingMs / this.order.ramp!.ms);
    for (const move of this.#moves) writeBits(data, move.field, between(move, fraction));
    return { ...frame, data: [...data] };
  }

  /** Call it when the frame of the slot at `time` has been sent. */
  advance(time: number): void {
    this.#turn = (this.#turn + 1) % this.#frames.length;
    if (this.#owed > 0 && this.rampRemainingMs(time) === undefined) this.#owed--;
  }

  /** The time of the slot that will complete its ramp or its first round of pages; nothing once one has. */
  completesAt(nextSlot: number, periodMs: number): number | undefined {
    if (this.#owed === 0) return undefined;
    const rampSlots = Math.ceil((this.rampRemainingMs(nextSlot) ?? 0) / periodMs);
    return nextSlot + (rampSlots + this.#owed - 1) * periodMs;
  }

  rampRemainingMs(time: number): number | undefined {
    const remainingMs = this.#moves.length > 0 ? this.startedAt + this.order.ramp!.ms - time : 0;
    return remainingMs > 0 ? remainingMs : undefined;
  }

  /** Keeps the values where a ramp has got to. False if none was under way. */
  endRamp(time: number): boolean {
    if (this.rampRemainingMs(time) === undefined) return false;
    this.#frames = [this.frameAt(time)];
    this.#moves = [];
    this.#owed = 0;
    return true;
  }
}

/** The bits of the value that lies a fraction of the way along a move. */
function between({ field: { bitLength }, type, from, to }: Move, fraction: number): bigint {
  if (type === "unsigned" || type === "signed") {
    const [start, end] = [from, to].map((bits) => type === "signed" ? BigInt.asIntN(bitLength, bits) : bits);
    const steps = BigInt(Math.round(fraction * Number(STEPS)));
    return BigInt.asUintN(bitLength, start + ((end - start) * steps + STEPS / 2n >> 40n));
  }
  const [start, end] = [from, to].map((bits) => {
    floatBits.setBigUint64(0, bits);
    return type === "float64" ? floatBits.getFloat64(0) : floatBits.getFloat32(4);
  });
  const value = start * (1 - fraction) + end * fraction;
  if (type === "float64") floatBits.setFloat64(0, value);
  else floatBits.setFloat32(4, value);
  return floatBits.getBigUint64(0);
}
