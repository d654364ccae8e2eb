import type { FrameKey } from "../../../can/frame.ts";

/** With `extended`, each frame begins with an address. */
export type AddressingMode = "normal" | "extended";

/** Beyond this many, an ordinary ID is looked at again whenever it comes. */
const MAX_ORDINARY = 65_536;

/** One number for an ID on one channel. */
export function slotOf(channel: number, key: FrameKey): number {
  return key + channel * 2 ** 30;
}

/** What listening has shown of a bus's IDs. A later reading that starts from it misses none of their first messages. */
export class KnownLinks {
  readonly #modes = new Map<number, AddressingMode>();
  readonly #keys = new Set<FrameKey>();
  #ordinary = new Set<number>();
  /** Whether an ID was recognised only after some of its messages had passed. */
  wasLate = false;

  get isEmpty(): boolean {
    return this.#keys.size === 0;
  }

  /** Whether the ID carries ISO-TP on any channel. */
  has(key: FrameKey): boolean {
    return this.#keys.has(key);
  }

  modeOf(channel: number, key: FrameKey): AddressingMode | undefined {
    return this.#modes.get(slotOf(channel, key));
  }

  add(channel: number, key: FrameKey, mode: AddressingMode): void {
    this.#modes.set(slotOf(channel, key), mode);
    this.#keys.add(key);
  }

  /** For an ID that has had only broken messages, which do not show its addressing. */
  addUnproved(key: FrameKey): void {
    this.#keys.add(key);
  }

  isOrdinary(channel: number, key: FrameKey): boolean {
    return this.#ordinary.has(slotOf(channel, key));
  }

  addOrdinary(channel: number, key: FrameKey): void {
    if (this.#ordinary.size < MAX_ORDINARY) this.#ordinary.add(slotOf(channel, key));
  }

  /** For a reading that may name further IDs, which others are not to take for ISO-TP because of that. */
  fork(): KnownLinks {
    const fork = new KnownLinks();
    for (const [slot, mode] of this.#modes) fork.add(Math.floor(slot / 2 ** 30), slot % 2 ** 30, mode);
    fork.#ordinary = this.#ordinary;
    return fork;
  }
}
