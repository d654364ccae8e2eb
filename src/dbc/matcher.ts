import { type FrameKey, isExtended } from "../can/frame.ts";
import { NULL_ADDRESS, pgnOf, sourceAddress } from "../protocols/j1939/identifier.ts";
import { isAnswer, type Message } from "./model.ts";

/** Finds the messages of one DBC that describe a frame. */
export class Matcher<T extends Message> {
  readonly #byKey: Map<FrameKey, T[]>;
  readonly #byPgn: Map<number, T[]>;

  /** The messages that are diagnostic answers describe no frame. */
  constructor(all: T[]) {
    const messages = all.filter((message) => !isAnswer(message));
    this.#byKey = Map.groupBy(messages, ({ key }) => key);
    this.#byPgn = Map.groupBy(messages.filter(({ j1939 }) => j1939), ({ key }) => pgnOf(key));
  }

  /** By exact ID; failing that by PGN, where a definition for this very sender wins, and then one for no sender. */
  match(key: FrameKey): readonly T[] {
    return this.#byKey.get(key) ?? this.#matchByPgn(key);
  }

  #matchByPgn(key: FrameKey): readonly T[] {
    const group = isExtended(key) && this.#byPgn.get(pgnOf(key)) || [];
    const from = (address: number): T[] => group.filter((message) => sourceAddress(message.key) === address);
    return [from(sourceAddress(key)), from(NULL_ADDRESS)].find(({ length }) => length > 0) ?? group;
  }
}
