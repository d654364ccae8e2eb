import { ERROR, FrameEvent } from "../../../can/frame.ts";
import { invalid, listSome } from "../../../common/failure.ts";
import { holeMarkedBy } from "../../hole_marks.ts";
import type { TraceOutput } from "../format.ts";
import { Interfaces } from "../interfaces.ts";
import { markUnplacedLoss } from "../unplaced_loss.ts";
import type { CaptureInterface, CaptureSink, Packet } from "./capture.ts";
import { envelopeOf, fillFrame, LINKTYPE_LINUX_SLL, mayCarryCan } from "./link_layer.ts";
import { LINKTYPE_CAN_SOCKETCAN } from "../../pcap_format.ts";

/** What is said of the packets of each kind, after their count. */
const NOTES = {
  "other": "packets are not CAN, and were passed over",
  "CAN XL": "CAN XL frames were passed over",
  "cut": "frames were cut short by the capture's snap length, and were left out",
  "impossible": "frames that no bus could have carried were left out",
  "unplaced": "packets have no usable time or interface, and were left out",
  "unflagged": "FD frames have no flags, which libpcap 1.10.2 to 1.10.4 erases, so their bit-rate switch is not known",
  "dropped": "packets were dropped by the recorder",
};
const LINK_NAMES: Record<number, string> = {
  1: "Ethernet",
  105: "Wi-Fi",
  127: "Wi-Fi",
  189: "USB",
  220: "USB",
  249: "USB",
};
/** The year 2286. A later time is damage. */
const MAX_NANOS = 10n ** 19n;

/** Turns a capture's packets into frames, and counts those that give none. */
export class CanPackets implements CaptureSink {
  readonly #frame = new FrameEvent();
  readonly #interfaces: Interfaces;
  readonly #counts = new Map<keyof typeof NOTES, number>();
  readonly #otherLinks = new Set<string>();
  #firstNanos?: bigint;
  #latestTime = 0;
  #unplacedDrops = 0;
  #hasWarnedOfMixing = false;

  /** `hasSwappedIds` is of link type 227. `reserved` is as in `Interfaces`. */
  constructor(readonly output: TraceOutput, readonly hasSwappedIds: boolean, reserved: Set<number>) {
    this.#interfaces = new Interfaces(output.interfaces);
    this.#interfaces.reserved = reserved;
  }

  beginCapture(): void {
    if (this.#firstNanos === undefined) return;
    this.output.lost("Another recording begins here.");
    this.output.warnings.addUrgent("another capture begins within the file; it is placed by its own times");
  }

  addInterface({ linkType, name }: CaptureInterface): void {
    // A silent interface takes its channel too, so that the numbers do not depend on the traffic.
    if (linkType === LINKTYPE_CAN_SOCKETCAN) this.#interfaces.channelOf(name);
    else if (!mayCarryCan(linkType)) this.#otherLinks.add(LINK_NAMES[linkType] ?? `link type ${linkType}`);
  }

  take(packet: Packet): void {
    const frame = this.#frame;
    const { source, nanos } = packet;
    const envelope = envelopeOf(packet);
    if (envelope === "cut") return this.#skip(envelope);
    if (typeof envelope === "string") return this.#count(envelope);
    const isIdLittleEndian = source.linkType === LINKTYPE_CAN_SOCKETCAN ? this.hasSwappedIds : source.isLittleEndian;
    const outcome = fillFrame(frame, packet, envelope, isIdLittleEndian);
    if (outcome === "cut" || outcome === "impossible") return this.#skip(outcome);
    const { interfaceIndex } = envelope;
    const channel = this.#interfaces.channelOf(
      interfaceIndex === undefined ? source.name : `(index ${interfaceIndex})`,
    );
    if (channel === undefined || nanos < 0n || nanos > MAX_NANOS) return this.skipUnplaced();
    if (outcome === "unflagged") this.#count(outcome);
    if (source.linkType === LINKTYPE_LINUX_SLL && !this.#hasWarnedOfMixing) this.#warnOfMixing(source);
    if (this.#firstNanos === undefined) {
      this.#firstNanos = nanos;
      this.output.startUnixMs = Number(nanos / 1000n) / 1000;
    }
    frame.channel = channel;
    frame.time = Number(nanos - this.#firstNanos) / 1e6;
    this.#latestTime = Math.max(this.#latestTime, frame.time);
    const hole = frame.flags & ERROR ? holeMarkedBy(frame) : undefined;
    if (hole) this.output.hole(hole);
    else this.output.emit(frame);
  }

  skipUnplaced(): void {
    this.#skip("unplaced");
  }

  dropped(count: number, when: "just now" | "unknown"): void {
    if (when === "unknown") this.#unplacedDrops += count;
    else {
      this.#count("dropped", count);
      this.output.lost("The recorder dropped frames.");
    }
  }

  finish(): void {
    const { output } = this;
    if (this.#counts.size === 1 && this.#counts.has("other") && this.#firstNanos === undefined) {
      const links = listSome([...this.#otherLinks]) || "other protocols";
      throw invalid(
        `this capture holds no CAN frames, only packets of ${links}`,
        "Capture on a SocketCAN interface, as with: tcpdump -i can0 -w bus.pcap",
      );
    }
    if (this.#unplacedDrops > 0) {
      markUnplacedLoss(output, `the recorder dropped ${this.#unplacedDrops} packets`, this.#latestTime + 1);
    }
    for (const [kind, count] of this.#counts) output.warnings.addUrgent(`${count} ${NOTES[kind]}`);
    if (this.#interfaces.count > 1) this.#interfaces.explain(output.warnings);
  }

  /** The older cooked header does not name a packet's interface, so one that was not captured by name may be several. */
  #warnOfMixing({ name }: CaptureInterface): void {
    if (/can\d*$/.test(name)) return;
    this.#hasWarnedOfMixing = true;
    this.output.warnings.addUrgent(
      "the capture does not say which interface each frame came by; if it was made on several, their buses are mixed",
    );
  }

  #skip(kind: keyof typeof NOTES): void {
    this.#count(kind);
    this.output.lost("A packet in the capture could not be read.");
  }

  #count(kind: keyof typeof NOTES, count = 1): void {
    this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + count);
  }
}
