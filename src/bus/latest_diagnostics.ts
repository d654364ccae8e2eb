import { type FrameEvent, type FrameKey, keyOf } from "../can/frame.ts";
import { KnownLinks } from "../protocols/diagnostics/listening/known_links.ts";
import { MAX_SHORT_LENGTH } from "../protocols/isotp/link.ts";
import { FrameTrack, type Observation, trackNameOf } from "./observation.ts";

/** Senders and identifiers together. */
const MAX_KEPT = 4096;

/** The latest diagnostic message of each sender, and the latest data of each identifier. */
export class LatestDiagnostics {
  readonly links: KnownLinks = new KnownLinks();
  /** Whether something was said that is not here, so that only a scan can tell what is the latest. */
  isIncomplete = false;
  /** The longest silent first. */
  readonly #observations = new Map<FrameKey, Observation>();

  all(): Observation[] {
    return [...this.#observations.values()];
  }

  add(message: FrameEvent): void {
    const key = keyOf(message);
    const observation = this.#observations.get(key) ?? { key, isJoined: false };
    this.#observations.delete(key);
    if (message.len > MAX_SHORT_LENGTH) {
      this.isIncomplete = true;
      return;
    }
    (observation[trackNameOf(message)] ??= new FrameTrack()).add(message);
    if (this.#observations.set(key, observation).size <= MAX_KEPT) return;
    this.#observations.delete(this.#observations.keys().next().value!);
    this.isIncomplete = true;
  }
}
