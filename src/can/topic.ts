// The identities of joined diagnostic messages. One ID carries many kinds of them, and each kind is a stream of its own.
import { hexDigits } from "../common/hex.ts";
import { arbId, busKeyOf, type FrameKey, isDiagnostic, TOPIC_STEP } from "./frame.ts";

/** What sets a stream of diagnostic messages apart from the others on its ID. */
export interface Topic {
  /** With extended addressing, the byte that starts each frame. */
  address?: number;
  /** The stream is of the data that follows these bytes in positive answers. Without it, it is of whole messages. */
  prefix?: readonly number[];
}

/** Far more than a vehicle has identifiers. It bounds what a flood of made-up answers can cost. */
export const MAX_TOPICS = 262_144;

/** Topics are numbered from 1 as they are met, so a number means nothing to another thread. */
const topics: Topic[] = [{}];
const numbers = new Map<string, number>();

/** Nothing for a new prefix once there are `MAX_TOPICS`. */
export function topicNumber(address?: number, prefix?: readonly number[]): number | undefined {
  const name = `${address}:${prefix}`;
  const known = numbers.get(name);
  if (known !== undefined || prefix && topics.length > MAX_TOPICS) return known;
  numbers.set(name, topics.length);
  return topics.push({ address, prefix }) - 1;
}

export function keyOfTopic(key: FrameKey, topic: number): FrameKey {
  return busKeyOf(key) + topic * TOPIC_STEP;
}

/** It is empty for a frame of the bus. */
export function topicOf(key: FrameKey): Topic {
  return topics[Math.floor(key / TOPIC_STEP)];
}

/** How a selector names the sender of a diagnostic message. */
export function senderText(key: FrameKey, address: number | undefined = topicOf(key).address): string {
  return arbId(key) + (address === undefined ? "" : `/0x${hexDigits(address, 2)}`);
}

/** By ID; then its frames, and its diagnostic messages by address and identifier. */
export function compareKeys(one: FrameKey, other: FrameKey): number {
  const rank = (key: FrameKey): string => {
    const { address = 0, prefix } = topicOf(key);
    return isDiagnostic(key) ? String.fromCharCode(address, ...prefix ? [0, ...prefix] : []) : "";
  };
  return busKeyOf(one) - busKeyOf(other) || Number(rank(one) > rank(other)) - Number(rank(one) < rank(other));
}

function startsWith(bytes: ArrayLike<number>, prefix: readonly number[]): boolean {
  return prefix.every((byte, index) => bytes[index] === byte);
}

export function isSamePrefix(one: readonly number[] | undefined, other: readonly number[]): boolean {
  return one?.length === other.length && startsWith(one, other);
}
