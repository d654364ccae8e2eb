import { FrameEvent } from "../../../can/frame.ts";
import { ByteQueue } from "../byte_queue.ts";
import { plainChannel } from "../interfaces.ts";
import type { CaptureSink, Container } from "./capture.ts";
import { envelopeOf, fillFrame } from "./link_layer.ts";
import { LINKTYPE_CAN_SOCKETCAN } from "../../pcap_format.ts";

/** What the start of a capture shows. */
export interface CaptureSurvey {
  /**
   * Link type 227 has big-endian IDs, but libpcap before 1.8.1 wrote them as the machine had them, and marked nothing.
   * It is "either" if the frames make sense both ways, and differently.
   */
  idOrder: "usual" | "swapped" | "either";
  /** The channels that interfaces named `canN` take. */
  reserved: Set<number>;
}

export function surveyCapture(container: Container, head: Uint8Array): CaptureSurvey {
  const frame = new FrameEvent();
  const reserved = new Set<number>();
  const counts = { onlyUsual: 0, onlySwapped: 0, both: 0 };
  const sink: CaptureSink = {
    beginCapture() {},
    skipUnplaced() {},
    dropped() {},
    addInterface({ name }) {
      const channel = plainChannel(name);
      if (channel !== undefined) reserved.add(channel);
    },
    take(packet) {
      const envelope = envelopeOf(packet);
      if (packet.source.linkType !== LINKTYPE_CAN_SOCKETCAN || typeof envelope === "string") return;
      const [usual, swapped] = [false, true].map((order) => fillFrame(frame, packet, envelope, order) !== "impossible");
      if (usual !== swapped) counts[usual ? "onlyUsual" : "onlySwapped"]++;
      else if (usual && packet.bytes.byteLength >= 4 && packet.bytes.getUint32(0) !== packet.bytes.getUint32(0, true)) {
        counts.both++;
      }
    },
  };
  const queue = new ByteQueue();
  queue.append(head);
  while (container.readRecord(queue, sink) === "read");
  if (counts.onlySwapped > counts.onlyUsual) return { idOrder: "swapped", reserved };
  return { idOrder: counts.onlyUsual === 0 && counts.both > 0 ? "either" : "usual", reserved };
}
