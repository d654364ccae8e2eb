import type { FrameKey } from "../../can/frame.ts";
import { hasPgn, sourceAddress } from "../../protocols/j1939/identifier.ts";

/** The identities that a rule is about: one, or for a J1939 message those of its group at any priority and address. */
export interface IdMatch {
  key: FrameKey;
  pgn?: number;
  /** Only from this address. */
  source?: number;
  /** The IDs of the database's other messages of the group, whose bits may mean something else. */
  others?: FrameKey[];
}

export function isMatch({ key: own, pgn, source, others }: IdMatch, key: FrameKey): boolean {
  if (pgn === undefined) return key === own;
  const from = sourceAddress(key);
  if (!hasPgn(key, pgn) || from !== (source ?? from)) return false;
  if (key === own || !others) return true;
  return !others.some((other) => other === key || sourceAddress(other) === from && from !== sourceAddress(own));
}

const MAX_REMEMBERED = 65_536;
const NONE: readonly never[] = [];

/** Finds the rules of an identity in one step, however many there are. */
export class RuleIndex<Rule extends { ids: IdMatch }> {
  readonly #byKey = new Map<FrameKey, readonly Rule[]>();

  constructor(readonly all: readonly Rule[]) {}

  of(key: FrameKey): readonly Rule[] {
    if (this.all.length === 0) return NONE;
    return this.#byKey.get(key) ?? this.#find(key);
  }

  #find(key: FrameKey): readonly Rule[] {
    const found = this.all.filter(({ ids }) => isMatch(ids, key));
    if (this.#byKey.size >= MAX_REMEMBERED) this.#byKey.clear();
    return this.#byKey.getOrInsert(key, found.length > 0 ? found : NONE);
  }
}
