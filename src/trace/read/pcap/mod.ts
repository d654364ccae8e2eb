import type { ReadAs } from "../../read_as.ts";
import { ByteQueue } from "../byte_queue.ts";
import type { TraceOutput, TraceReader } from "../format.ts";
import { CUT_OFF } from "../losses.ts";
import type { Container } from "./capture.ts";
import { ClassicPcap } from "./classic.ts";
import { CanPackets } from "./packets.ts";
import { Pcapng } from "./pcapng.ts";
import { surveyCapture } from "./survey.ts";

const CONTAINERS = { pcap: ClassicPcap, pcapng: Pcapng };
const RECORDS_PER_STEP = 4096;

/** The SocketCAN frames in a capture of tcpdump's or Wireshark's. */
export class CaptureReader implements TraceReader {
  readonly #queue = new ByteQueue();
  readonly #container: Container;
  readonly #packets: CanPackets;
  #size = 0;
  #damagedAt?: number;

  constructor(format: keyof typeof CONTAINERS, readonly output: TraceOutput, head: Uint8Array, readAs: ReadAs) {
    const { idOrder, reserved } = surveyCapture(new CONTAINERS[format](), head);
    const isSaidSwapped = idOrder !== "usual" && readAs.takeSwapped();
    const hasSwappedIds = idOrder === "swapped" || isSaidSwapped;
    if (hasSwappedIds) {
      output.warnings.addUrgent("the IDs were read as little-endian, as libpcap before 1.8.1 wrote them");
    } else if (idOrder === "either") {
      output.warnings.addUrgent(
        'the IDs make sense in either byte order; if libpcap before 1.8.1 wrote the file, read it as "swapped"',
      );
    }
    this.#container = new CONTAINERS[format]();
    this.#packets = new CanPackets(output, hasSwappedIds, reserved);
  }

  feed(bytes: Uint8Array): void {
    this.#size += bytes.length;
    if (this.#damagedAt === undefined) this.#queue.append(bytes);
  }

  step(): boolean {
    for (let count = 0; count < RECORDS_PER_STEP && this.#damagedAt === undefined; count++) {
      const left = this.#queue.length;
      const progress = this.#container.readRecord(this.#queue, this.#packets);
      if (progress === "needs bytes") return false;
      if (progress === "damaged") this.#damagedAt = this.#size - left;
    }
    return this.#damagedAt === undefined;
  }

  finish(): void {
    const { warnings } = this.output;
    if (this.#damagedAt !== undefined) {
      warnings.addUrgent(`the capture is damaged at byte ${this.#damagedAt} of ${this.#size}; the rest was not read`);
    } else if (this.#queue.length > 0) warnings.addUrgent("the file is cut off; the frames before the cut were read");
    if (this.#damagedAt !== undefined || this.#queue.length > 0) this.output.lost(CUT_OFF);
    this.#packets.finish();
  }
}
