import type { ContainedPdu, Container } from "../../model.ts";
import { MAX_SELECTOR_DEPTH } from "../shared/bounds.ts";
import {
  type Branch,
  branchAt,
  draftSignal,
  type GivenSignal,
  meaningOf,
  type MessageDraft,
  type SignalDraft,
} from "../shared/drafts.ts";
import { attempt, Problem } from "../shared/problem.ts";
import { AS_SENT } from "../shared/start_bits.ts";
import type { Element } from "../xml/element.ts";
import { entriesOf, headerId, readContainer, readEntry } from "./containers.ts";
import { type ArxmlDocument, commentOf, isTrue, nameOf, numbers, sole, wholeIn } from "./document.ts";
import { type SignalReader, updateBit } from "./signals.ts";

const IS_BIG_ENDIAN = { "MOST-SIGNIFICANT-BYTE-FIRST": true, "MOST-SIGNIFICANT-BYTE-LAST": false, OPAQUE: false };
const SECURED_HEADER_BITS = {
  "NO-HEADER": 0,
  "SECURED-PDU-HEADER-08-BIT": 8,
  "SECURED-PDU-HEADER-16-BIT": 16,
  "SECURED-PDU-HEADER-32-BIT": 32,
};
/** What reading a PDU or a signal counts as, in elements. */
const PART_WORK = 50;

/** Where a PDU lies in its frame. */
interface Place {
  /** Always that of a whole byte. */
  bitOffset: number;
  branch?: Branch;
  /** Within this PDU, which has no fixed place in the frame, `bitOffset` counts from its start. */
  pdu?: ContainedPdu;
  /** The PDUs that hold it. */
  outer: Element[];
}

/** Fills in a message from the PDUs of its frame. */
export class FrameContent {
  /** Every PDU that was met. */
  readonly pdus: Set<Element> = new Set();
  #selectors = 0;

  constructor(readonly message: MessageDraft, readonly document: ArxmlDocument, readonly signals: SignalReader) {}

  /** Adds what a PDU-TO-FRAME-MAPPING puts in the frame. */
  add(mapping: Element): void {
    this.#part(mapping, () => {
      const start = mapping.child("START-POSITION") ? wholeIn(mapping, "START-POSITION") : 0;
      // A big-endian PDU starts at the top bit of its first byte.
      if (start % 8 !== 0 && start % 8 !== 7) throw new Problem("its PDU does not start at a whole byte");
      const pdu = this.document.require(mapping, "PDU-REF");
      this.#pdu(pdu, { bitOffset: start - start % 8, outer: [] });
      this.#updateBit(mapping, nameOf(pdu), { bitOffset: 0, outer: [] });
    });
  }

  /** A part that cannot be read damages the message, and the others are still read. */
  #part(element: Element, read: () => void): void {
    const { damage, unsupported } = this.message;
    const what = `${nameOf(element) || element.tag} on line ${element.line}`;
    this.document.spend(PART_WORK, element.line);
    if (element.child("VARIATION-POINT")) unsupported.push(`${what} is not decoded: only some variants have it`);
    else attempt(read, (cause) => damage.push(`${what} could not be read (${cause})`));
  }

  #pdu(pdu: Element, { outer, ...at }: Place): void {
    const { message } = this;
    if (!pdu.tag.endsWith("PDU")) throw new Problem(`${nameOf(pdu)} is not a PDU`);
    if (outer.includes(pdu) || outer.length >= MAX_SELECTOR_DEPTH) throw new Problem("its PDUs hold each other");
    this.pdus.add(pdu);
    const place = { ...at, outer: [...outer, pdu] };
    const seconds = numbers.lenient((pdu.child("TIME-PERIOD") ?? pdu.child("REPEATING-TIME"))?.textOf("VALUE"));
    // A container with headers is sent when it fills or times out, so its frame has no cycle of its own.
    const timed = place.pdu ?? message;
    if (seconds! > 0) timed.cycleMs = Math.min(timed.cycleMs ?? Infinity, Number((seconds! * 1000).toPrecision(12)));
    const pattern = numbers.lenient(pdu.textOf("UNUSED-BIT-PATTERN"));
    if (pattern !== undefined && pattern === (pattern & 0xff)) message.unusedBits ??= pattern;
    const isContained = outer.some(isContainer);
    if (isContained && !place.pdu && pattern !== undefined && pattern !== message.unusedBits) {
      message.unsupported.push(`${nameOf(pdu)} fills its unused bits otherwise than the rest of its container`);
    }
    if (!isContained) message.comment ??= commentOf(pdu);
    switch (pdu.tag) {
      case "CONTAINER-I-PDU":
        return this.#container(pdu, place);
      case "SECURED-I-PDU":
        return this.#secured(pdu, place);
      case "MULTIPLEXED-I-PDU":
        return this.#multiplexed(pdu, place);
      default:
        for (const mapping of pdu.all("I-SIGNAL-TO-I-PDU-MAPPING")) {
          this.#part(mapping, () => this.#signal(mapping, place));
        }
    }
  }

  #signal(mapping: Element, place: Place): void {
    const { message, document } = this;
    const isGroup = mapping.child("I-SIGNAL-GROUP-REF") !== undefined;
    const reference = mapping.child("SIGNAL-REF") ? "SIGNAL-REF" : "I-SIGNAL-REF";
    const meaning = isGroup ? undefined : this.signals.read(document.require(mapping, reference));
    if (meaning) {
      const startBit = wholeIn(mapping, "START-POSITION");
      const bigEndian = isBigEndian(mapping, "PACKING-BYTE-ORDER");
      const signal = { ...meaning.fields, line: mapping.line, startBit, bigEndian };
      if (this.#isSelectorAgain(signal, place)) return;
      if (!mapping.child("PACKING-BYTE-ORDER") && startBit % 8 + signal.bitLength > 8) {
        throw new Problem("it spans bytes, and has no PACKING-BYTE-ORDER");
      }
      this.#place(signal, place);
      if (meaning.damage) message.damage.push(meaning.damage);
      if (meaning.unsupported) message.unsupported.push(meaning.unsupported);
    }
    this.#updateBit(mapping, meaning?.fields.name ?? nameOf(mapping), place);
  }

  /** Each alternative of a multiplexed PDU has the selector as a signal of its own, which may give it labels. */
  #isSelectorAgain(signal: GivenSignal, { branch, bitOffset }: Place): boolean {
    const selector = branch?.selector;
    if (selector?.startBit !== signal.startBit + bitOffset || selector.bitLength !== signal.bitLength) return false;
    selector.table ??= signal.table;
    selector.comment ??= signal.comment;
    return true;
  }

  #updateBit(mapping: Element, owner: string, place: Place): SignalDraft | undefined {
    if (!mapping.textOf("UPDATE-INDICATION-BIT-POSITION")) return undefined;
    return this.#place(updateBit(owner, wholeIn(mapping, "UPDATE-INDICATION-BIT-POSITION"), mapping.line), place);
  }

  #multiplexed(pdu: Element, place: Place): void {
    const { document } = this;
    const selector = this.#place({
      line: pdu.line,
      name: `${this.message.name}_selector${++this.#selectors}`,
      startBit: wholeIn(pdu, "SELECTOR-FIELD-START-POSITION"),
      bitLength: wholeIn(pdu, "SELECTOR-FIELD-LENGTH"),
      bigEndian: isBigEndian(pdu, "SELECTOR-FIELD-BYTE-ORDER"),
      isSelector: true,
    }, place);
    for (const part of pdu.all("STATIC-PART")) {
      this.#part(part, () => this.#pdu(document.require(part, "I-PDU-REF"), place));
    }
    for (const alternative of pdu.all("DYNAMIC-PART-ALTERNATIVE")) {
      this.#part(alternative, () => {
        const code = wholeIn(alternative, "SELECTOR-FIELD-CODE");
        if (isTrue(alternative.textOf("INITIAL-DYNAMIC-PART"))) selector.initial = code;
        this.#pdu(document.require(alternative, "I-PDU-REF"), { ...place, branch: branchAt(selector, code) });
      });
    }
  }

  #container(element: Element, place: Place): void {
    const { message, document } = this;
    if (message.container || place.branch || place.outer.filter(isContainer).length > 1) {
      throw new Problem("a container cannot lie in a container or a multiplexed PDU, or beside another with headers");
    }
    const container = message.container = readContainer(element, place.bitOffset / 8, document);
    for (const entry of entriesOf(element)) {
      this.#part(entry, () => {
        const { pdu, properties } = readEntry(entry, document);
        if (container) this.#afterHeader(pdu, properties, container, place);
        else this.#atOffset(pdu, properties, place);
      });
    }
  }

  #afterHeader(element: Element, properties: Element, container: Container, { outer }: Place): void {
    const name = nameOf(element);
    const pdu = { name, id: headerId(properties, container), container };
    container.pdus.push(pdu);
    if (properties.textOf("COLLECTION-SEMANTICS") === "QUEUED") {
      this.message.unsupported.push(
        `${name} is queued, and of several in one frame only the last is shown or exported`,
      );
    }
    this.#pdu(element, { bitOffset: 0, pdu, outer });
  }

  /** While its update bit is 0, a PDU's place holds only filling. */
  #atOffset(pdu: Element, properties: Element, place: Place): void {
    const bitOffset = place.bitOffset + 8 * wholeIn(properties, "OFFSET");
    const updated = this.#updateBit(properties, nameOf(pdu), place);
    if (updated) updated.isSelector = true;
    this.#pdu(pdu, { ...place, bitOffset, branch: updated && branchAt(updated, 1) });
  }

  /** A header, the payload, and then the first bits of a freshness value and of a MAC. */
  #secured(pdu: Element, place: Place): void {
    const { message, document } = this;
    message.unsupported.push(`${nameOf(pdu)} is a secured PDU, whose MAC is neither checked nor made`);
    // The payload of such a one travels in a frame of its own.
    if (isTrue(pdu.textOf("USE-AS-CRYPTOGRAPHIC-I-PDU"))) return;
    const header = meaningOf(SECURED_HEADER_BITS, pdu.textOf("USE-SECURED-PDU-HEADER") ?? "NO-HEADER", "its header");
    const payload = document.require(document.require(pdu, "PAYLOAD-REF"), "I-PDU-REF");
    this.#pdu(payload, { ...place, bitOffset: place.bitOffset + header });
    const owner = place.outer.some(isContainer) ? nameOf(pdu) : message.name;
    let position = header + wholeIn(payload, "LENGTH") * (document.isVersion3 ? 1 : 8);
    for (
      const [suffix, reference, length] of [
        ["Freshness", "FRESHNESS-PROPS-REF", "FRESHNESS-VALUE-TX-LENGTH"],
        ["Authenticator", "AUTHENTICATION-PROPS-REF", "AUTH-INFO-TX-LENGTH"],
      ]
    ) {
      const holder = pdu.child(length) ? pdu : document.follow(pdu, reference);
      const bitLength = holder?.child(length) ? wholeIn(holder, length) : 0;
      if (bitLength === 0) continue;
      const startBit = AS_SENT(position, bitLength);
      this.#place({ line: pdu.line, name: `${owner}_${suffix}`, startBit, bitLength, bigEndian: true }, place);
      position += bitLength;
    }
  }

  #place(given: GivenSignal, { bitOffset, branch, pdu }: Place): SignalDraft {
    const signal = draftSignal({ ...given, startBit: given.startBit + bitOffset, branch, pdu });
    this.document.tally.signal(signal.line, this.message.signals.push(signal));
    return signal;
  }
}

function isContainer({ tag }: Element): boolean {
  return tag === "CONTAINER-I-PDU";
}

function isBigEndian(element: Element, tag: string): boolean {
  return meaningOf(IS_BIG_ENDIAN, sole(element, tag)?.text ?? "MOST-SIGNIFICANT-BYTE-LAST", "its byte order");
}
