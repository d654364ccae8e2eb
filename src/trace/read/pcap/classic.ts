import type { ByteQueue } from "../byte_queue.ts";
import { type CaptureInterface, type CaptureSink, type Container, MAX_RECORD_BYTES, type Progress } from "./capture.ts";

const FILE_HEADER_BYTES = 24;
const RECORD_HEADER_BYTES = 16;
const VERSION_MAJOR = 2;
/** The nanoseconds in one unit of a time's fraction, by the file's magic number. */
const UNITS = new Map([[0xa1b2c3d4, 1000], [0xa1b23c4d, 1]]);

/** pcap: a file header, and then for each packet its seconds, their fraction, its kept and full lengths, and its bytes. */
export class ClassicPcap implements Container {
  #source?: CaptureInterface;
  #unitNanos = 1;

  readRecord(queue: ByteQueue, sink: CaptureSink): Progress {
    if (queue.length < RECORD_HEADER_BYTES) return "needs bytes";
    const { view, at } = queue;
    // Files that were joined by cat have another header among the records.
    const isLittleEndian = [true, false].find((order) =>
      UNITS.has(view.getUint32(at, order)) && view.getUint16(at + 4, order) === VERSION_MAJOR
    );
    if (isLittleEndian !== undefined) return this.#readHeader(queue, sink, isLittleEndian);
    const source = this.#source;
    if (!source) return "damaged";
    const seconds = view.getUint32(at, source.isLittleEndian);
    const fraction = view.getUint32(at + 4, source.isLittleEndian) * this.#unitNanos;
    const kept = view.getUint32(at + 8, source.isLittleEndian);
    const fullLength = view.getUint32(at + 12, source.isLittleEndian);
    if (fraction > 1e9 || kept === 0 || kept > MAX_RECORD_BYTES || fullLength > MAX_RECORD_BYTES) return "damaged";
    if (queue.length < RECORD_HEADER_BYTES + kept) return "needs bytes";
    queue.at += RECORD_HEADER_BYTES;
    const nanos = BigInt(seconds) * 1_000_000_000n + BigInt(fraction);
    sink.take({ source, nanos, bytes: queue.take(kept)!, fullLength });
    return "read";
  }

  #readHeader(queue: ByteQueue, sink: CaptureSink, isLittleEndian: boolean): Progress {
    const header = queue.take(FILE_HEADER_BYTES);
    if (!header) return "needs bytes";
    this.#unitNanos = UNITS.get(header.getUint32(0, isLittleEndian))!;
    // The upper half of the field tells of checksums.
    this.#source = { linkType: header.getUint32(20, isLittleEndian) & 0xffff, name: "(unnamed)", isLittleEndian };
    sink.beginCapture();
    sink.addInterface(this.#source);
    return "read";
  }
}
