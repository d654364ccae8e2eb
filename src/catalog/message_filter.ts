import type { FrameKey } from "../can/frame.ts";
import type { DiagnosticSender } from "../can/frame_source.ts";
import type { Catalog, Definition, Filter } from "./catalog.ts";

/** Beyond this many identities, the answers are worked out each time. */
const MAX_REMEMBERED = 65_536;

/** What a verb's `filter` argument lets through. Without a selector, that is everything. */
export class MessageFilter {
  /** For a scan that is to show the diagnostic messages that the filter wants. */
  readonly diagnostics?: DiagnosticSender[];
  readonly #selects: Filter;
  readonly #verdicts = new Map<FrameKey, boolean>();

  constructor(readonly catalog: Catalog, selector?: string) {
    this.#selects = catalog.filter(selector);
    this.diagnostics = catalog.diagnosticsFor(selector);
  }

  /** The wanted definitions of an identity: empty if only its raw frames are wanted, and absent if it is not wanted. */
  definitionsOf(key: FrameKey): Definition[] | undefined {
    const definitions = this.catalog.describing(key).filter((definition) => this.#selects(key, definition));
    return definitions.length > 0 || this.#selects(key) ? definitions : undefined;
  }

  /** Cheap enough to ask of every frame. */
  readonly wants = (key: FrameKey): boolean => {
    let verdict = this.#verdicts.get(key);
    if (verdict !== undefined) return verdict;
    verdict = this.definitionsOf(key) !== undefined;
    if (this.#verdicts.size < MAX_REMEMBERED) this.#verdicts.set(key, verdict);
    return verdict;
  };
}
