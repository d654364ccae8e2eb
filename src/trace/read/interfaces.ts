import { quote } from "../../common/failure.ts";
import type { Warnings } from "../../common/warnings.ts";
import type { Chunks } from "./byte_source.ts";

const MAX_INTERFACES = 256;
/** Where other names start if it is not known which `canN` are still to come. */
const FIRST_SPARE_CHANNEL = 101;
const PLAIN_NAME = /^can(0|[1-9]\d{0,4})$/;
/** Such a name between separators, or after a colour code. */
const PLAIN_FIELD = /(?:[\s,;|"]|\[\d\dm)can(0|[1-9]\d{0,4})[^\w.:@-]/g;

export function isPlainName(name: string): boolean {
  return PLAIN_NAME.test(name);
}

/** The channel of an interface that is named `canN`. */
export function plainChannel(name: string): number | undefined {
  return isPlainName(name) ? ownChannel(name) : undefined;
}

/** Whether a candump log names any interface other than `canN`. */
export function hasOtherNames(text: string): boolean {
  return /\)[ \t]+(?!can(0|[1-9]\d{0,4})[ \t])\S+[ \t]/.test(text);
}

/** The channels that a log's `canN` interfaces take. */
export async function plainChannels(chunks: Chunks): Promise<Set<number>> {
  const [channels, decoder] = [new Set<number>(), new TextDecoder()];
  let text = "\n";
  for await (const chunk of chunks) {
    text = text.slice(-16) + decoder.decode(chunk);
    for (const [, number] of text.matchAll(PLAIN_FIELD)) channels.add(Number(number) + 1);
  }
  return channels;
}

/** Gives interface names their channels. `can0` is 1; any other name gets its own number plus 1, or the next free. */
export class Interfaces {
  readonly #channels = new Map<string, number>();
  /** The result of `plainChannels`, if the file was searched. */
  reserved?: Set<number>;

  /** `names` is told the name of each channel. */
  constructor(readonly names: Map<number, string>) {}

  get count(): number {
    return this.#channels.size;
  }

  get all(): [name: string, channel: number][] {
    return [...this.#channels];
  }

  /** Nothing if there are too many. `wanted` gives a new name's channel, in a format that has its own numbering. */
  channelOf(name: string, wanted?: (name: string) => number): number | undefined {
    if (this.#channels.has(name) || this.#channels.size >= MAX_INTERFACES) return this.#channels.get(name);
    const [isPlain, taken] = [PLAIN_NAME.test(name), new Set(this.#channels.values())];
    let channel = isPlain || this.reserved ? ownChannel(name) ?? 1 : FIRST_SPARE_CHANNEL;
    if (wanted) channel = wanted(name);
    while (taken.has(channel) || !isPlain && this.reserved?.has(channel)) channel++;
    this.#channels.set(name, channel);
    if (/^[\w.:@-]{1,64}$/.test(name)) this.names.set(channel, name);
    return channel;
  }

  /** Says which name became which channel, unless every name's number tells. */
  explain(warnings: Warnings): void {
    const channels = this.all;
    // Only Linux counts from 0: "CAN 1" is channel 2, which nobody would expect.
    if (channels.every(([name, channel]) => ownChannel(name) === channel && /^[a-z]+\d+$/.test(name))) return;
    const told = channels.map(([name, channel]) => `interface ${quote(name)} is channel ${channel}`);
    for (let at = 0; at < told.length; at += 4) warnings.addUrgent(told.slice(at, at + 4).join(", "));
  }
}

function ownChannel(name: string): number | undefined {
  const number = /\d{1,5}$/.exec(name);
  return number ? Number(number[0]) + 1 : undefined;
}
