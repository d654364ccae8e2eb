import { busKeyOf, type FrameKey } from "../can/frame.ts";
import { isSamePrefix, topicOf } from "../can/topic.ts";
import { fits } from "../dbc/services/codec.ts";
import type { EcuLink } from "../dbc/services/model.ts";
import {
  type AnswerPart,
  type AnswerParts,
  type AnswerSplitter,
  DID_ANSWER,
  pidAfter,
  type Replier,
  standardLength,
  standardParts,
} from "../protocols/diagnostics/answer_parts.ts";
import { isPositive } from "../protocols/diagnostics/messages.ts";
import type { Definition } from "./selection.ts";
import { pidMessage } from "./pid_messages.ts";

/** What the loaded databases and the standards say of the data in diagnostic answers. */
export class Answers implements AnswerSplitter {
  readonly #byPrefix: Map<string, Definition[]>;
  readonly #prefixLengths: number[];
  readonly #ids: Set<FrameKey>;

  /** `definitions` are those that have an `answer`, and `links` say how the described ECUs are reached. */
  constructor(readonly definitions: Definition[], links: EcuLink[]) {
    this.#byPrefix = Map.groupBy(definitions, ({ answer }) => answer!.prefix.join());
    this.#prefixLengths = [...new Set(definitions.map(({ answer }) => answer!.prefix.length))];
    this.#ids = new Set([
      ...definitions.filter(({ answer }) => !answer!.isOnAnyId).map(({ key }) => key),
      ...links.flatMap(({ request, reply }) => [request, reply]),
    ]);
  }

  isDescribed(key: FrameKey): boolean {
    return this.#ids.has(key);
  }

  /** The databases' definitions of the data after a prefix, whichever ECU they are for. */
  after(prefix: readonly number[]): Definition[] {
    return this.#byPrefix.get(prefix.join()) ?? [];
  }

  /** The definitions of a diagnostic identity. Whole messages have none. */
  describing(key: FrameKey): Definition[] {
    const { address, prefix } = topicOf(key);
    return prefix ? this.#of({ key: busKeyOf(key), address }, prefix) : [];
  }

  split(from: Replier, response: Uint8Array, request?: Uint8Array): AnswerParts {
    const standard = standardParts(response, request, (identifier) => this.lengthOf(from, identifier));
    for (const length of this.#prefixLengths) {
      const prefix = [...response.subarray(0, length)];
      const isNew = prefix.length === length && !standard.parts.some((part) => isSamePrefix(part.prefix, prefix));
      // An answer that could not be split is not all the data of its first identifier.
      if (!isNew || !standard.isComplete && length > 0 || this.#described(from, prefix).length === 0) continue;
      standard.parts.push({ prefix, data: response.subarray(length) });
    }
    return standard;
  }

  /** Descriptions with no IDs may be of different ECUs, so it is enough that one of those fits. */
  misfit(from: Replier, { prefix, data }: AnswerPart): string | undefined {
    const described = this.#described(from, prefix).filter(({ answer }) => answer!.layout);
    if (described.length === 0) return undefined;
    const whole = new Uint8Array(prefix.length + data.length);
    whole.set(prefix);
    whole.set(data, prefix.length);
    const unfit = described.filter(({ answer }) => !fits(answer!.layout!, whole));
    const blamed = unfit.length === described.length ? unfit[0] : unfit.find(({ answer }) => !answer!.isOnAnyId);
    return blamed &&
      `does not have the length or the constant bytes that ${blamed.name} is described to have, so only diag: shows ` +
        "it. The description may be of another variant";
  }

  /** The data of each identifier in a response, with its definitions. A negative one has none. */
  in(
    key: FrameKey,
    response: Uint8Array,
    { request, address }: { request?: Uint8Array; address?: number } = {},
  ): { data: Uint8Array; definitions: Definition[] }[] {
    if (!isPositive(response)) return [];
    const from = { key: busKeyOf(key), address };
    const { parts } = this.split(from, response, request);
    return parts.map(({ prefix, data }) => ({ data, definitions: this.#of(from, prefix) }));
  }

  /** The definitions of one ECU's data identifier. */
  ofIdentifier(from: Replier, identifier: number): Definition[] {
    return this.#of(from, didPrefix(identifier));
  }

  /** How long an identifier's data is, if that is fixed and all that describe it agree. */
  lengthOf(from: Replier, identifier: number): number | undefined {
    const described = this.#described(from, didPrefix(identifier));
    if (described.length === 0) return standardLength(identifier);
    const [{ len }] = described;
    return described.every((one) => one.len === len && !one.answer!.isLengthOpen) ? len : undefined;
  }

  #of(from: Replier, prefix: readonly number[]): Definition[] {
    const pid = pidAfter(prefix);
    const standard = pid === undefined ? undefined : pidMessage(pid);
    return [...this.#described(from, prefix), ...standard ? [standard] : []];
  }

  #described(from: Replier, prefix: readonly number[]): Definition[] {
    return this.after(prefix).filter((definition) => isFor(definition, from));
  }
}

export function didPrefix(identifier: number): number[] {
  return [DID_ANSWER, identifier >> 8, identifier & 0xff];
}

function isFor({ key, answer }: Definition, from: Replier): boolean {
  return (answer!.isOnAnyId || key === from.key) && (answer!.address ?? from.address) === from.address;
}
