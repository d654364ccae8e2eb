import type { NamedProtection, Subject } from "../../analysis/check/message_watch.ts";
import { type IdMatch, isMatch } from "../../bus/rules/id_match.ts";
import { type FrameKey, isExtended } from "../../can/frame.ts";
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { findDefinitions, senderTest } from "../../catalog/search.ts";
import { Failure, quote } from "../../common/failure.ts";
import { filterTerms } from "../../contract/selector.ts";
import { ECU_COUNT, FIRST_REQUEST_ID, isConventionalRequest } from "../../protocols/diagnostics/addressing.ts";
import { isTransport } from "../../protocols/j1939/transfer.ts";

/** What a call says is to be checked. It is plain data, so that it can go to another thread. */
export interface Terms {
  filter?: string;
  sender?: string;
  protections: (NamedProtection & { ids: IdMatch })[];
}

/** Which messages a check is about, and what the databases and the bench file say of each. */
export class Scope {
  /** Whether the call named the messages that it expects, as against only leaving some out. */
  readonly isAsked: boolean;
  /** The wanted messages of the databases. */
  readonly definitions: Definition[];
  readonly #filter: MessageFilter;
  readonly #isSender: (definition: Definition) => boolean;

  constructor(readonly catalog: Catalog, readonly terms: Terms) {
    const { filter, sender } = terms;
    this.#filter = new MessageFilter(catalog, filter);
    this.#isSender = senderTest(catalog, sender);
    this.isAsked = sender !== undefined || filterTerms(filter).included.length > 0;
    this.definitions = findDefinitions(catalog, { filter, sender }).map(([definition]) => definition)
      .filter(({ answer }) => !answer);
    if (sender === undefined || this.definitions.length > 0) return;
    const cause = `${quote(sender)} sends no message${filter === undefined ? "" : ` that matches ${quote(filter)}`}.`;
    throw new Failure("not_found", cause, "{{schema}} lists each message with its senders.");
  }

  /** Empty if only its raw frames are wanted, and absent if it is not wanted. */
  definitionsOf(key: FrameKey): Definition[] | undefined {
    const wanted = this.#filter.definitionsOf(key);
    if (this.terms.sender === undefined) return wanted;
    const own = wanted?.filter(this.#isSender);
    return own?.length ? own : undefined;
  }

  readonly subjectOf = (key: FrameKey): Subject => {
    const wanted = this.definitionsOf(key);
    const [definition] = wanted ?? this.catalog.describing(key);
    return {
      key,
      definition,
      protection: definition && this.terms.protections.find(({ ids }) => isMatch(ids, key)),
      isWanted: wanted !== undefined,
      isCarrier: !definition?.cycleMs && (isTransport(key) || isConventionalDiagnostic(key)),
    };
  };
}

function isConventionalDiagnostic(key: FrameKey): boolean {
  const isReply = !isExtended(key) && key >= FIRST_REQUEST_ID + ECU_COUNT && key < FIRST_REQUEST_ID + 2 * ECU_COUNT;
  return isReply || isConventionalRequest(key);
}
