import type { ByteQueue } from "../byte_queue.ts";

/** A network interface that packets were captured on. */
export interface CaptureInterface {
  linkType: number;
  /** As the file gives it, or else a description in brackets. */
  name: string;
  /** The byte order of the machine that wrote the file. */
  isLittleEndian: boolean;
}

export interface Packet {
  source: CaptureInterface;
  /** Since 1970. */
  nanos: bigint;
  /** What was kept of the packet. */
  bytes: DataView;
  /** Its length before the capture cut it. */
  fullLength: number;
  isOutbound?: boolean;
}

/** Takes what a capture file holds, in its order. */
export interface CaptureSink {
  /** Another file, or another section, begins. */
  beginCapture(): void;
  addInterface(source: CaptureInterface): void;
  take(packet: Packet): void;
  /** A packet is there, but not its time or its interface. */
  skipUnplaced(): void;
  /** The capture dropped packets: since the one before, or at times that it does not give. */
  dropped(count: number, when: "just now" | "unknown"): void;
}

/** After "damaged", nothing shows where the next record begins. */
export type Progress = "read" | "needs bytes" | "damaged";

/** The layout of pcap or of pcapng, which knows nothing of what the packets hold. */
export interface Container {
  readRecord(queue: ByteQueue, sink: CaptureSink): Progress;
}

/** A CAN packet has under 100 bytes, and an Ethernet packet in the same file up to 256 KiB. */
export const MAX_RECORD_BYTES = 16 << 20;
