import { listSome } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { type Bus, draftMessage, meaningOf, type MessageDraft } from "../shared/drafts.ts";
import { attempt } from "../shared/problem.ts";
import { joinRepeats } from "../shared/repeats.ts";
import type { Element } from "../xml/element.ts";
import { ArxmlDocument, commentOf, isTrue, nameOf, numbers, pathOf, wholeIn } from "./document.ts";
import { ecuBuses } from "./ecu_extract.ts";
import { FrameContent } from "./pdus.ts";
import { Senders } from "./senders.ts";
import { SignalReader } from "./signals.ts";

const NOT_READ = {
  "LIN-CLUSTER": "buses that are LIN",
  "FLEXRAY-CLUSTER": "buses that are FlexRay",
  "ETHERNET-CLUSTER": "buses that are Ethernet",
  "J-1939-TP-CONFIG": "the J1939 messages that need the transport protocol",
};

/** What a cluster says of all its frames. */
type ClusterTraits = Pick<MessageDraft, "brs" | "protocol">;

/** The CAN buses of an AUTOSAR system description or extract; if it has none, those of an ECU's configuration. */
export function arxmlBuses(root: Element, problems: ProblemLog): Bus[] {
  const document = new ArxmlDocument(root, problems);
  for (const [tag, what] of Object.entries(NOT_READ)) {
    const found = document.all(tag);
    if (found.length > 0) problems.add("skipped", `skipped ${what}: ${listSome(found.map(nameOf), 5)}`, found[0].line);
  }
  const clusters = document.all("CAN-CLUSTER", "J-1939-CLUSTER", "TTCAN-CLUSTER");
  if (document.all("CAN-FRAME-TRIGGERING").length === 0) return ecuBuses(document);
  const frames = new FrameReader(document);
  const namesakes = Map.groupBy(clusters, nameOf);
  return clusters.map((cluster) => ({
    name: namesakes.get(nameOf(cluster))!.length > 1 ? pathOf(cluster) : nameOf(cluster),
    ...bitratesOf(cluster),
    messages: () => frames.of(cluster),
  }));
}

function bitratesOf(cluster: Element): Pick<Bus, "bitrate" | "dataBitrate"> {
  const [bitrate, dataBitrate] = ["BAUDRATE", "CAN-FD-BAUDRATE"].map((tag) => numbers.lenient(cluster.textOf(tag)));
  return { bitrate, dataBitrate };
}

class FrameReader {
  readonly #signals: SignalReader;
  readonly #senders: Senders;

  constructor(readonly document: ArxmlDocument) {
    this.#signals = new SignalReader(document);
    this.#senders = new Senders(document);
  }

  of(cluster: Element): MessageDraft[] {
    const { bitrate = 0, dataBitrate = 0 } = bitratesOf(cluster);
    const traits: ClusterTraits = {
      brs: dataBitrate > 0 ? dataBitrate > bitrate : undefined,
      protocol: cluster.tag === "J-1939-CLUSTER" ? "j1939" : undefined,
    };
    return cluster.children.flatMap((channel) => channel.all("CAN-FRAME-TRIGGERING")).flatMap((triggering) => {
      this.document.tally.message(triggering.line);
      return attempt(() => this.#message(triggering, traits), (cause) => {
        this.document.problems.addUrgent(
          "unreadable",
          `skipped the frame of ${nameOf(triggering)}: ${cause}`,
          triggering.line,
        );
      }) ?? [];
    });
  }

  #message(triggering: Element, traits: ClusterTraits): MessageDraft {
    const frame = this.document.require(triggering, "FRAME-REF");
    const addressing = triggering.textOf("CAN-ADDRESSING-MODE") ?? "STANDARD";
    const behaviour = triggering.textOf("CAN-FRAME-TX-BEHAVIOR") ?? triggering.textOf("CAN-FRAME-RX-BEHAVIOR");
    const message = draftMessage({
      line: triggering.line,
      name: nameOf(frame),
      id: wholeIn(triggering, "IDENTIFIER"),
      extended: meaningOf({ STANDARD: false, EXTENDED: true }, addressing, "its addressing mode"),
      len: wholeIn(frame, "FRAME-LENGTH"),
      fd: behaviour ? behaviour === "CAN-FD" : isTrue(triggering.textOf("CAN-FD-FRAME-SUPPORT")),
      comment: commentOf(frame),
      ...traits,
    });
    const content = new FrameContent(message, this.document, this.#signals);
    for (const mapping of frame.all("PDU-TO-FRAME-MAPPING")) content.add(mapping);
    message.signals = joinRepeats(message.signals);
    message.senders = this.#senders.of(triggering, content.pdus);
    return message;
  }
}
