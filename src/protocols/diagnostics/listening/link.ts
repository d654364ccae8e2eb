// Decides whether one ID carries ISO-TP. Many ordinary frames are well-formed ISO-TP by chance, so form alone proves nothing.
import type { FrameEvent, FrameKey } from "../../../can/frame.ts";
import { topicNumber } from "../../../can/topic.ts";
import { IsoTpStream, type StreamEvents } from "../../isotp/stream.ts";
import type { AddressingMode } from "./known_links.ts";

/** An ID that has gone on for this many frames with no diagnostic message is ordinary. A 4 KB message takes 586. */
const PATIENCE_FRAMES = 1024;
/** So is one with this many more messages that are broken, or of no known service, than it has diagnostic ones. */
const MAX_NONSENSE = 16;
/** So is one that has sent this many at a mean interval below `CYCLIC_MS` with no proof: a tester waits longer for an answer. */
const MAX_UNPROVED = 256;
const CYCLIC_MS = 45;

/**
 * Why an ID might carry ISO-TP before its traffic has proved it.
 * - `named`: the user says that it does.
 * - `expected`: a standard or a description does. One diagnostic message is then enough.
 */
export type Standing = "named" | "expected" | "unknown";

/** The messages of one ID, and with extended addressing of one address. */
export class Stream extends IsoTpStream {
  /** The stream whose request this one last answered. */
  partner?: Stream;
  #topic?: number;

  constructor(readonly reading: Reading, events: StreamEvents<Stream>, address?: number) {
    super(events, address);
  }

  get link(): Link {
    return this.reading.link;
  }

  /** That of its whole messages. */
  get topic(): number {
    return this.#topic ??= topicNumber(this.address)!;
  }
}

/** An ID's frames, read with one kind of addressing. */
export class Reading {
  wellFormed = 0;
  illFormed = 0;
  /** How many of its messages have the form of a request or a response. */
  plausible = 0;
  /** How many have not, or were broken. */
  nonsense = 0;
  /** How many broken messages were counted while the ID was not yet taken for ISO-TP. */
  unprovedBreaks = 0;
  /** Whether a message or a broken one has passed, while this was not taken to be the right reading. */
  hasMissed = false;
  #firstTime?: number;
  #lastTime = 0;
  readonly #streams = new Map<number | undefined, Stream>();

  constructor(readonly link: Link, readonly mode: AddressingMode, readonly events: StreamEvents<Stream>) {}

  get score(): number {
    return this.plausible - this.illFormed;
  }

  get isMostlyWellFormed(): boolean {
    return this.illFormed <= this.wellFormed + this.unprovedBreaks;
  }

  get isHopeless(): boolean {
    if (this.link.standing === "named") return false;
    if (this.link.standing === "expected") {
      return this.illFormed > PATIENCE_FRAMES + this.wellFormed + this.unprovedBreaks;
    }
    if (this.illFormed > 0 || this.nonsense > MAX_NONSENSE + this.plausible) return true;
    if (this.plausible === 0) return this.wellFormed > PATIENCE_FRAMES;
    return this.plausible > MAX_UNPROVED && this.#lastTime - this.#firstTime! < CYCLIC_MS * this.plausible;
  }

  take(frame: FrameEvent): void {
    this.#firstTime ??= frame.time;
    this.#lastTime = frame.time;
    const address = this.mode === "extended" ? frame.data[0] : undefined;
    let stream = this.#streams.get(address);
    if (!stream) this.#streams.set(address, stream = new Stream(this, this.events, address));
    if (stream.take(frame)) this.wellFormed++;
    else this.illFormed++;
  }
}

/** One ID on one channel, which is read with both kinds of addressing until one is proved. */
export class Link {
  #readings: Reading[];
  #isProved: boolean;

  constructor(
    readonly channel: number,
    readonly key: FrameKey,
    readonly standing: Standing,
    events: StreamEvents<Stream>,
    known?: AddressingMode,
  ) {
    const modes: AddressingMode[] = known ? [known] : ["normal", "extended"];
    this.#readings = modes.map((mode) => new Reading(this, mode, events));
    this.#isProved = known !== undefined;
  }

  get isOrdinary(): boolean {
    return this.#readings.length === 0;
  }

  /** The reading that fits the frames so far best. */
  get likeliest(): Reading | undefined {
    const [first, second] = this.#readings;
    return second && second.score > first.score ? second : first;
  }

  /** The reading whose messages count, if the ID is taken to carry ISO-TP. */
  get chosen(): Reading | undefined {
    const best = this.likeliest;
    if (this.#isProved || this.standing === "named") return best;
    return this.standing === "expected" && best && best.plausible > 0 && best.isMostlyWellFormed ? best : undefined;
  }

  take(frame: FrameEvent): void {
    for (const reading of this.#readings) reading.take(frame);
    if (this.#isProved || !this.#readings.some(({ isHopeless }) => isHopeless)) return;
    this.#readings = this.#readings.filter(({ isHopeless }) => !isHopeless);
  }

  prove(reading: Reading): void {
    if (this.#isProved || !this.#readings.includes(reading)) return;
    this.#readings = [reading];
    this.#isProved = true;
  }
}
