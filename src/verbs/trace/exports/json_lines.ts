import {
  dlcOf,
  ERROR,
  EXTENDED,
  FD,
  type FrameEvent,
  payloadLength,
  PREJOINED,
  TX,
  WHOLE,
} from "../../../can/frame.ts";
import { seconds } from "../../../common/clock.ts";
import { hexDigits, toHex } from "../../../common/hex.ts";
import { printableJson } from "../../../common/printable.ts";
import type { Message, Signal } from "../../../dbc/model.ts";
import { hasDetail } from "../../../trace/error_detail.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import { j1939Result, type SpnNames } from "../../shared/j1939_results.ts";
import { contentResult } from "../../shared/results.ts";
import { direction, type Export } from "./export.ts";
import { Phrases } from "./phrases.ts";
import { ValueWriter, type Wording } from "./value_writer.ts";

const [CLOSE, NEWLINE] = [125, 10];

interface Prepared {
  start: number;
  values: ValueWriter;
  labels: ValueWriter;
}

/** A line for each frame and matching message. It is put together from prepared text, since `JSON.stringify` is several times slower. */
export class JsonLines implements Export {
  readonly header = "";
  readonly footer = "";
  readonly #phrases = new Phrases();
  readonly #text = {
    time: this.#phrases.add('{"time_s":'),
    channel: this.#phrases.add(',"channel":'),
    received: this.#phrases.add(',"direction":"rx","arb_id":"0x'),
    sent: this.#phrases.add(',"direction":"tx","arb_id":"0x'),
    standard: this.#phrases.add('","extended":false,"fd":false,"len":'),
    extended: this.#phrases.add('","extended":true,"fd":false,"len":'),
    payload: this.#phrases.add(',"payload_hex":"'),
    labels: this.#phrases.add(',"labels":{'),
  };
  readonly #prepared = new Map<Message, Prepared>();

  constructor(readonly spnName: SpnNames, readonly reassemble = false) {}

  write(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (definitions.length === 0) this.#start(out, frame).byte(CLOSE).byte(NEWLINE);
    for (const definition of definitions) this.#signals(this.#start(out, frame), frame, definition);
  }

  whole(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (this.reassemble || frame.flags & PREJOINED) this.write(out, frame, definitions);
  }

  /** The fields of the frame itself, without the closing brace. */
  #start(out: LineBuffer, frame: FrameEvent): LineBuffer {
    const { flags, len } = frame;
    if (flags & ~(TX | EXTENDED) || this.reassemble && flags & EXTENDED) {
      return out.unicode(printableJson(this.#fieldsOf(frame)).slice(0, -1)).reserve();
    }
    const phrases = this.#phrases;
    const text = this.#text;
    phrases.write(out, text.time).number(seconds(frame.time), 9);
    phrases.write(out, text.channel).decimal(frame.channel);
    phrases.write(out, flags & TX ? text.sent : text.received).hex(frame.id, flags & EXTENDED ? 8 : 3);
    phrases.write(out, flags & EXTENDED ? text.extended : text.standard).decimal(len);
    return phrases.write(out, text.payload).payload(frame.data, len, false).text('"');
  }

  #fieldsOf(frame: FrameEvent): object {
    const place = { time_s: seconds(frame.time), channel: frame.channel };
    if (frame.flags & ERROR) {
      const detail = hasDetail(frame) &&
        { error_class: `0x${hexDigits(frame.id, 8)}`, error_data_hex: toHex(frame.data, frame.len) };
      return { ...place, error_frame: true, ...detail };
    }
    const dlc = !(frame.flags & (FD | WHOLE)) && dlcOf(frame) > 8 ? dlcOf(frame) : undefined;
    const group = (this.reassemble || (frame.flags & PREJOINED) > 0) && j1939Result(frame, false, this.spnName);
    return { ...place, direction: direction(frame), ...contentResult(frame), dlc, ...group };
  }

  #signals(out: LineBuffer, frame: FrameEvent, definition: Message): void {
    const { start, values, labels } = this.#prepared.getOrInsertComputed(definition, this.#prepare);
    const len = payloadLength(frame);
    const valuesAt = this.#phrases.write(out, start).length;
    values.write(out, frame.data, len, this.#phrases.view, 0);
    const end = closeObject(out, valuesAt).length;
    const labelsAt = this.#phrases.write(out, this.#text.labels).length;
    labels.write(out, frame.data, len, this.#phrases.view, 0);
    if (out.length === labelsAt) out.length = end;
    else closeObject(out, labelsAt);
    out.byte(CLOSE).byte(NEWLINE);
  }

  readonly #prepare = ({ name, signals }: Message): Prepared => {
    const phrases = this.#phrases;
    // In the order of an object's keys, which puts names that are numbers first.
    const ordered = Object.values(Object.fromEntries(signals.map((signal) => [signal.name, signal])));
    const keyOf = (signal: Signal): string => `${printableJson(signal.name)}:`;
    const valueWording = (signal: Signal): Wording => {
      const key = keyOf(signal);
      return { signal, word: (value) => `${key}${printableJson(value)},`, around: [key, ","] };
    };
    const labelWording = (signal: Signal): Wording => {
      const key = keyOf(signal);
      return { signal, word: (_, label) => label === undefined ? "" : `${key}${printableJson(label)},` };
    };
    return {
      start: phrases.add(`,"name":${printableJson(name)},"signals":{`),
      values: new ValueWriter(phrases, ordered.map(valueWording)),
      labels: new ValueWriter(phrases, ordered.filter(({ table, special }) => table || special).map(labelWording)),
    };
  };
}

/** Each member since `start` has a comma after it. */
function closeObject(out: LineBuffer, start: number): LineBuffer {
  if (out.length > start) out.length--;
  return out.reserve().byte(CLOSE);
}
