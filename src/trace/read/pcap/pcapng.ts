import type { ByteQueue } from "../byte_queue.ts";
import { type CaptureInterface, type CaptureSink, type Container, MAX_RECORD_BYTES, type Progress } from "./capture.ts";
import {
  BYTE_ORDER_MAGIC,
  ENHANCED_PACKET,
  FRAMING_BYTES,
  INTERFACE_DESCRIPTION,
  OPTIONS,
  OUTBOUND,
  padded,
  SECTION_HEADER,
} from "../../pcap_format.ts";

const OBSOLETE_PACKET = 2;
const SIMPLE_PACKET = 3;
const INTERFACE_STATISTICS = 5;
/** isb_ifdrop and isb_osdrop. Each counts from the start of the capture. */
const DROP_COUNTERS = [5, 7];
const MICROSECONDS = 6;
const NANOS = 1_000_000_000n;
const MAX_INTERFACES = 65_536;
const MAX_NAME_BYTES = 64;

interface Described extends CaptureInterface {
  ticksPerSecond: bigint;
  offsetNanos: bigint;
  /** How many dropped packets have been reported. */
  dropped: number;
}

/** pcapng: blocks, in sections that each have their own byte order and their own numbering of interfaces. */
export class Pcapng implements Container {
  #isLittleEndian = true;
  #interfaces: Described[] = [];

  readRecord(queue: ByteQueue, sink: CaptureSink): Progress {
    if (queue.length < FRAMING_BYTES) return "needs bytes";
    const { view, at } = queue;
    const type = view.getUint32(at, this.#isLittleEndian);
    if (type === SECTION_HEADER) {
      this.#isLittleEndian = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
      if (view.getUint32(at + 8, this.#isLittleEndian) !== BYTE_ORDER_MAGIC) return "damaged";
    }
    const length = view.getUint32(at + 4, this.#isLittleEndian);
    if (length < FRAMING_BYTES || length % 4 !== 0 || length > MAX_RECORD_BYTES) return "damaged";
    if (queue.length < length) return "needs bytes";
    if (view.getUint32(at + length - 4, this.#isLittleEndian) !== length) return "damaged";
    queue.at += length;
    return this.#readBlock(type, new DataView(view.buffer, at + 8, length - FRAMING_BYTES), sink) ? "read" : "damaged";
  }

  /** False if later blocks could be misread. Blocks of other types say nothing of packets. */
  #readBlock(type: number, body: DataView, sink: CaptureSink): boolean {
    switch (type) {
      case SECTION_HEADER:
        this.#interfaces = [];
        sink.beginCapture();
        break;
      case INTERFACE_DESCRIPTION:
        return this.#readInterface(body, sink);
      case ENHANCED_PACKET:
      case OBSOLETE_PACKET:
        this.#readPacket(type, body, sink);
        break;
      case SIMPLE_PACKET:
        sink.skipUnplaced();
        break;
      case INTERFACE_STATISTICS:
        this.#readStatistics(body, sink);
    }
    return true;
  }

  /** u16 link type, two spare bytes, u32 snap length, options. */
  #readInterface(body: DataView, sink: CaptureSink): boolean {
    if (body.byteLength < 8 || this.#interfaces.length === MAX_INTERFACES) return false;
    const isLittleEndian = this.#isLittleEndian;
    const name = this.#option(body, 8, OPTIONS.if_name, 1);
    const resolution = this.#option(body, 8, OPTIONS.if_tsresol, 1)?.getUint8(0) ?? MICROSECONDS;
    const offset = this.#option(body, 8, OPTIONS.if_tsoffset, 8)?.getBigInt64(0, isLittleEndian) ?? 0n;
    const source = {
      linkType: body.getUint16(0, isLittleEndian),
      name: name && textOf(name) || `(number ${this.#interfaces.length})`,
      isLittleEndian,
      ticksPerSecond: (resolution & 0x80 ? 2n : 10n) ** BigInt(resolution & 0x7f),
      offsetNanos: offset * NANOS,
      dropped: 0,
    };
    this.#interfaces.push(source);
    sink.addInterface(source);
    return true;
  }

  /** u32 interface, the time's high and low u32, kept and full lengths, bytes, options. The obsolete block has a u16 interface. */
  #readPacket(type: number, body: DataView, sink: CaptureSink): void {
    if (body.byteLength < 20) return sink.skipUnplaced();
    const order = this.#isLittleEndian;
    const source = this.#interfaces[type === ENHANCED_PACKET ? body.getUint32(0, order) : body.getUint16(0, order)];
    const kept = body.getUint32(12, order);
    if (!source || 20 + kept > body.byteLength) return sink.skipUnplaced();
    const optionsAt = 20 + padded(kept);
    const dropped = Number(this.#option(body, optionsAt, OPTIONS.epb_dropcount, 8)?.getBigUint64(0, order) ?? 0);
    if (dropped > 0) {
      source.dropped += dropped;
      sink.dropped(dropped, "just now");
    }
    const ticks = BigInt(body.getUint32(4, order)) << 32n | BigInt(body.getUint32(8, order));
    const flags = this.#option(body, optionsAt, OPTIONS.epb_flags, 4)?.getUint32(0, order) ?? 0;
    sink.take({
      source,
      nanos: ticks * NANOS / source.ticksPerSecond + source.offsetNanos,
      bytes: new DataView(body.buffer, body.byteOffset + 20, kept),
      fullLength: body.getUint32(16, order),
      isOutbound: (flags & 3) === OUTBOUND,
    });
  }

  /** u32 interface, a time, options. */
  #readStatistics(body: DataView, sink: CaptureSink): void {
    const source = body.byteLength >= 12 && this.#interfaces[body.getUint32(0, this.#isLittleEndian)];
    if (!source) return;
    const counters = DROP_COUNTERS.map((code) => this.#option(body, 12, code, 8));
    const total = counters.reduce(
      (sum, counter) => sum + Number(counter?.getBigUint64(0, this.#isLittleEndian) ?? 0),
      0,
    );
    if (total <= source.dropped) return;
    sink.dropped(total - source.dropped, "unknown");
    source.dropped = total;
  }

  /** The value of the first option of this code, if it has `least` bytes or more. */
  #option(body: DataView, from: number, code: number, least: number): DataView | undefined {
    for (let at = from; at + 4 <= body.byteLength;) {
      const found = body.getUint16(at, this.#isLittleEndian);
      const length = body.getUint16(at + 2, this.#isLittleEndian);
      if (found === 0 || at + 4 + length > body.byteLength) break;
      if (found === code && length >= least) return new DataView(body.buffer, body.byteOffset + at + 4, length);
      at += 4 + padded(length);
    }
    return undefined;
  }
}

function textOf({ buffer, byteOffset, byteLength }: DataView): string {
  const bytes = new Uint8Array(buffer, byteOffset, Math.min(byteLength, MAX_NAME_BYTES));
  return new TextDecoder().decode(bytes).split("\0", 1)[0];
}
