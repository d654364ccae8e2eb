import {
  DIAGNOSTIC,
  dlcOf,
  ERROR,
  EXTENDED,
  FD,
  type FrameEvent,
  keyOf,
  payloadLength,
  PREJOINED,
  TX,
  WHOLE,
} from "../../../can/frame.ts";
import { topicOf } from "../../../can/topic.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { seconds } from "../../../common/clock.ts";
import { hexDigits, toHex } from "../../../common/hex.ts";
import { printableJson } from "../../../common/printable.ts";
import type { Message, Signal } from "../../../dbc/model.ts";
import { hasDetail } from "../../../trace/error_detail.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import { diagnosticResult } from "../../shared/diagnostic_results.ts";
import { j1939Result } from "../../shared/j1939_results.ts";
import { contentResult } from "../../shared/results.ts";
import { direction, type Export } from "./export.ts";
import { StringPool } from "./string_pool.ts";
import { type ValueFormat, ValueWriter } from "./value_writer.ts";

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
  readonly #pool = new StringPool();
  readonly #text = {
    time: this.#pool.add('{"time_s":'),
    channel: this.#pool.add(',"channel":'),
    received: this.#pool.add(',"direction":"rx","arb_id":"0x'),
    sent: this.#pool.add(',"direction":"tx","arb_id":"0x'),
    standard: this.#pool.add('","extended":false,"fd":false,"len":'),
    extended: this.#pool.add('","extended":true,"fd":false,"len":'),
    payload: this.#pool.add(',"payload_hex":"'),
    labels: this.#pool.add(',"labels":{'),
  };
  readonly #prepared = new Map<Message, Prepared>();

  constructor(readonly catalog: Catalog, readonly reassemble = false) {}

  write(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (definitions.length === 0) this.#start(out, frame).byte(CLOSE).byte(NEWLINE);
    for (const definition of definitions) this.#signals(this.#start(out, frame), frame, definition);
  }

  whole(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (frame.flags & DIAGNOSTIC) this.#diagnostic(out, frame, definitions);
    else if (this.reassemble || frame.flags & PREJOINED) this.write(out, frame, definitions);
  }

  /** An identifier's data is written as any message is, and a whole message with all that is known of it. */
  #diagnostic(out: LineBuffer, frame: FrameEvent, definitions: Message[]): void {
    if (definitions.length > 0) return this.write(out, frame, definitions);
    const { signals, ...meaning } = diagnosticResult(frame, this.catalog);
    const entries = Object.entries(signals ?? {});
    const labels = entries.flatMap(([name, { label }]) => label === undefined ? [] : [[name, label]]);
    out.unicode(`${
      printableJson({
        ...this.#fieldsOf(frame),
        ...meaning,
        signals: signals && Object.fromEntries(entries.map(([name, { value }]) => [name, value])),
        labels: labels.length > 0 ? Object.fromEntries(labels) : undefined,
      })
    }\n`);
  }

  /** The fields of the frame itself, without the closing brace. */
  #start(out: LineBuffer, frame: FrameEvent): LineBuffer {
    const { flags, len } = frame;
    if (flags & ~(TX | EXTENDED) || this.reassemble && flags & EXTENDED) {
      return out.unicode(printableJson(this.#fieldsOf(frame)).slice(0, -1)).reserve();
    }
    const pool = this.#pool;
    const text = this.#text;
    pool.write(out, text.time).number(seconds(frame.time), 9);
    pool.write(out, text.channel).decimal(frame.channel);
    pool.write(out, flags & TX ? text.sent : text.received).hex(frame.id, flags & EXTENDED ? 8 : 3);
    pool.write(out, flags & EXTENDED ? text.extended : text.standard).decimal(len);
    return pool.write(out, text.payload).payload(frame.data, len, false).text('"');
  }

  #fieldsOf(frame: FrameEvent): object {
    const place = { time_s: seconds(frame.time), channel: frame.channel };
    if (frame.flags & ERROR) {
      const detail = hasDetail(frame) &&
        { error_class: `0x${hexDigits(frame.id, 8)}`, error_data_hex: toHex(frame.data, frame.len) };
      return { ...place, error_frame: true, ...detail };
    }
    if (frame.flags & DIAGNOSTIC) {
      const transport = { ext_address: topicOf(keyOf(frame)).address, parts: frame.parts };
      return { ...place, direction: direction(frame), ...contentResult(frame), ...transport };
    }
    const dlc = !(frame.flags & (FD | WHOLE)) && dlcOf(frame) > 8 ? dlcOf(frame) : undefined;
    const group = (this.reassemble || (frame.flags & PREJOINED) > 0) && j1939Result(frame, false, this.catalog.spnName);
    return { ...place, direction: direction(frame), ...contentResult(frame), dlc, ...group };
  }

  #signals(out: LineBuffer, frame: FrameEvent, definition: Message): void {
    const { start, values, labels } = this.#prepared.getOrInsertComputed(definition, this.#prepare);
    const len = payloadLength(frame);
    const valuesAt = this.#pool.write(out, start).length;
    values.write(out, frame.data, len, this.#pool.view, 0);
    const end = closeObject(out, valuesAt).length;
    const labelsAt = this.#pool.write(out, this.#text.labels).length;
    labels.write(out, frame.data, len, this.#pool.view, 0);
    if (out.length === labelsAt) out.length = end;
    else closeObject(out, labelsAt);
    out.byte(CLOSE).byte(NEWLINE);
  }

  readonly #prepare = ({ name, signals }: Message): Prepared => {
    const pool = this.#pool;
    // In the order of an object's keys, which puts names that are numbers first.
    const ordered = Object.values(Object.fromEntries(signals.map((signal) => [signal.name, signal])));
    const memberOf = (signal: Signal): string => `${printableJson(signal.name)}:`;
    const valueFormat = (signal: Signal): ValueFormat => {
      const key = memberOf(signal);
      return { signal, format: (value) => `${key}${printableJson(value)},`, around: [key, ","] };
    };
    const labelFormat = (signal: Signal): ValueFormat => {
      const key = memberOf(signal);
      return { signal, format: (_, label) => label === undefined ? "" : `${key}${printableJson(label)},` };
    };
    return {
      start: pool.add(`,"name":${printableJson(name)},"signals":{`),
      values: new ValueWriter(pool, ordered.map(valueFormat)),
      labels: new ValueWriter(pool, ordered.filter(({ table, special }) => table || special).map(labelFormat)),
    };
  };
}

/** Each member since `start` has a comma after it. */
function closeObject(out: LineBuffer, start: number): LineBuffer {
  if (out.length > start) out.length--;
  return out.reserve().byte(CLOSE);
}
