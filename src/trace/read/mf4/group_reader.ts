import { type FrameEvent, MAX_PAYLOAD } from "../../../can/frame.ts";
import { SAME_TIME_MS } from "../../../common/clock.ts";
import type { DataStream, Reading } from "./data_stream.ts";
import type { RecordAt } from "./field.ts";
import type { Flaw } from "./findings.ts";
import type { FrameLayout } from "./frame_layout.ts";
import { MISSING, NOT_YET, type Payloads } from "./payloads.ts";
import { Records } from "./records.ts";
import type { DataGroup } from "./structure.ts";

/** What `next` gives when it has no frame. */
export const HUNGRY = -1;
export const ENDED = -2;

/** No file holds this many bytes of payloads, so such an offset is not worth a search. */
const MAX_OFFSET = 2 ** 44;

/** Half a sector; or at the end of the buffer at least this much. No recorder writes so many zeros after a record. */
const [WIPED_BYTES, LEAST_WIPED_BYTES] = [256, 96];

/** Whether the bytes before `at` end in a wiped stretch of the file, so that their own last ones may be lost. */
function runsIntoZeros({ bytes, end }: DataStream, at: number): boolean {
  if (end - at < LEAST_WIPED_BYTES) return false;
  for (let byte = at - 1; byte < Math.min(end, at + WIPED_BYTES); byte++) if (bytes[byte] !== 0) return false;
  return true;
}

/** The frames of one data group, in the order in which they are stored, and the holes that damage leaves in them. */
export class GroupReader {
  /** What to fill when `next` gives `HUNGRY`. */
  hungry: DataStream;
  readonly #records: Records;
  readonly #record: RecordAt;
  /** By group: how many records have been read. */
  readonly #counts: Float64Array;
  #gap: DataStream["gap"];
  #newest = -Infinity;
  /** The most that a frame has been stored behind a later one: the doubt in placing a loss in time. */
  #disorder = 0;
  #wasBlank = false;
  #lostFrom: number | undefined = undefined;

  /** `payloads` is by group. */
  constructor(
    readonly reading: Reading,
    readonly dataGroup: DataGroup,
    readonly stream: DataStream,
    readonly payloads: (Payloads | undefined)[],
  ) {
    this.hungry = stream;
    this.#records = new Records(stream, dataGroup);
    this.#record = { view: stream.view, at: 0, index: 0 };
    this.#counts = new Float64Array(dataGroup.groups.length);
  }

  /** Fills in the next frame and gives the index of its group; or gives `HUNGRY`, or `ENDED` once. */
  next(frame: FrameEvent): number {
    const { stream } = this;
    const records = this.#records;
    if (stream.gap !== this.#gap) this.#resumeAfterGap();
    for (let index; (index = records.peek()) >= 0;) {
      const { layout } = this.dataGroup.groups[index];
      if (layout && !records.isWhole) break;
      const outcome = layout && this.#decode(layout, index, frame);
      if (outcome === "hungry") return HUNGRY;
      this.#counts[index]++;
      records.skip();
      if (!layout) continue;
      if (!outcome) {
        frame.time += this.reading.shiftMs;
        this.#noteTime(frame.time);
        return index;
      }
      this.reading.findings.skip(outcome);
      this.#noteLoss();
    }
    this.hungry = stream;
    return stream.stopped ? this.#finish() : HUNGRY;
  }

  #decode(layout: FrameLayout, index: number, frame: FrameEvent): Flaw | "hungry" | undefined {
    const record = this.#record;
    const payloads = this.payloads[index];
    record.view = this.stream.view;
    record.at = this.#records.body;
    record.index = this.#counts[index];
    const isBlank = this.#isBlank(layout);
    const isWiped = this.#wasBlank && this.stream.bytes[record.at] === 0 ||
      runsIntoZeros(this.stream, record.at + this.#records.size);
    this.#wasBlank = isBlank;
    const flaw = isBlank || isWiped ? "blank" : layout.readHead(record, frame);
    // Payloads that are taken in turn must be taken for bad records too.
    const inTurn = payloads !== undefined && this.reading.unfinished.offsets;
    if (flaw && !inTurn) return flaw;
    if (layout.kind === "Remote") return layout.readRemote(record, frame);
    if (layout.kind === "Error") return void layout.readError(record, frame, this.reading.findings);
    const { place, apart } = layout.payload!;
    const stated = layout.statedLength(record);
    const { findings } = this.reading;
    if (findings.lengthMeaning === "unknown" && !findings.isSurvey && layout.hasAmbiguousLength(record, stated)) {
      findings.awaitsLengthMeaning = true;
      return "hungry";
    }
    const isInvalid = Number.isNaN(stated) || stated > 0 && place.isInvalid(record);
    let stored = apart ? 0 : place.bits >> 3;
    if (payloads && (inTurn || stated > 0 && stated <= MAX_PAYLOAD && !isInvalid)) {
      stored = this.#find(payloads, inTurn ? undefined : apart!.offset.read(record));
      if (stored === NOT_YET) return "hungry";
    }
    if (flaw || isInvalid) return flaw ?? "invalid";
    const dataFlaw = layout.readData(record, frame, stated, Math.max(0, stored), findings);
    if (dataFlaw) return dataFlaw;
    const { bytes } = payloads ? payloads.stream : this.stream;
    const from = payloads ? payloads.at : record.at + place.byte;
    const { data, len } = frame;
    if (payloads && len > 0 && runsIntoZeros(payloads.stream, from + len)) return "blank";
    for (let byte = 0; byte < len; byte++) data[byte] = bytes[from + byte];
    return undefined;
  }

  #find(payloads: Payloads, offset: number = payloads.following): number {
    const found = offset < MAX_OFFSET ? payloads.find(offset) : MISSING;
    if (found === NOT_YET) this.hungry = payloads.stream;
    return found;
  }

  /** Space that a logger set aside and never wrote would read as frames of ID 0 at the start. */
  #isBlank(layout: FrameLayout): boolean {
    const { bytes } = this.stream;
    const { body, size } = this.#records;
    for (let at = body; at < body + size; at++) if (bytes[at] !== 0) return false;
    return !layout.time.place.isVirtual;
  }

  /** Only a stream of one group goes on after a gap. */
  #resumeAfterGap(): void {
    const { gap, base, at, options } = this.stream;
    this.#gap = gap;
    this.#counts[0] = (base + at) / options.stride!;
    this.#noteLoss();
  }

  #noteTime(time: number): void {
    if (time > this.#newest) this.#newest = time;
    else if (this.#newest - time > this.#disorder) this.#disorder = this.#newest - time;
    if (this.#lostFrom !== undefined) this.#closeHole(time + this.#disorder);
  }

  /** Other groups go on meanwhile, so the hole is this group's whole silence, not the step to the next frame. */
  #noteLoss(): void {
    this.#lostFrom ??= this.#newest > -Infinity ? this.#newest - this.#disorder : this.reading.shiftMs;
  }

  #closeHole(to: number): void {
    const from = Math.min(this.#lostFrom!, to - 2 * SAME_TIME_MS);
    this.reading.findings.output.hole({ kind: "loss", from, to, cause: "Part of the file could not be read." });
    this.#lostFrom = undefined;
  }

  #finish(): number {
    const { stream } = this;
    const { findings, unfinished } = this.reading;
    if (stream.stopped === "ended" && !this.#gap && !this.#records.endedCleanly) {
      stream.break("the data is cut off inside a record; the frames before it were read");
    }
    if (stream.stopped === "broken") this.#noteLoss();
    this.dataGroup.groups.forEach(({ layout, count, content, recordBytes }, index) => {
      const read = this.#counts[index];
      if (!layout) return findings.passOver(content, recordBytes === undefined ? 0 : read);
      findings.records += read;
      findings.withoutBus ||= read > 0 && !layout.fields.BusChannel;
      if (stream.stopped === "broken" || read === count || unfinished.counts && read > count) return;
      findings.warnOnce(`a group of CAN_${layout.kind}Frame states ${count} records, but has ${read}`);
      if (read < count) this.#noteLoss();
    });
    if (this.#lostFrom !== undefined) this.#closeHole(Infinity);
    stream.release();
    return ENDED;
  }
}
