import type { NamedProtection, Subject } from "../../analysis/check/message_watch.ts";
import type { SurveyOptions } from "../../analysis/check/survey.ts";
import { type IdMatch, isMatch } from "../../bus/rules/id_match.ts";
import { arbId, busKeyOf, type FrameKey, isDiagnostic, isExtended } from "../../can/frame.ts";
import type { DiagnosticSender } from "../../can/frame_source.ts";
import { senderText, topicOf } from "../../can/topic.ts";
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import { selectorOf } from "../../catalog/diagnostic_selection.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { findDefinitions, senderTest } from "../../catalog/search.ts";
import { Failure, quote } from "../../common/failure.ts";
import { filterTerms, parseIdRange, parseRawSelector } from "../../contract/selector.ts";
import { isAnswer } from "../../dbc/model.ts";
import { ECU_COUNT, FIRST_REQUEST_ID, isConventionalRequest } from "../../protocols/diagnostics/addressing.ts";
import { isTransport } from "../../protocols/j1939/transfer.ts";

/** What a call says is to be checked. It is plain data, so that it can go to another thread. */
export interface Terms {
  filter?: string;
  sender?: string;
  protections: (NamedProtection & { ids: IdMatch })[];
}

type Interest = ReturnType<SurveyOptions["interestIn"]>;

/** Which messages a check is about, and what the databases and the bench file say of each. */
export class Scope {
  /** Whether the call named the messages that it expects, as against only leaving some out. */
  readonly isAsked: boolean;
  /** The wanted messages of the databases. */
  readonly definitions: Definition[];
  /** Whose diagnostic messages the filter names, if anyone's. */
  readonly diagnostics?: DiagnosticSender[];
  readonly #interests = new Map<FrameKey, Interest>();
  readonly #filter: MessageFilter;
  readonly #isSender: (definition: Definition) => boolean;

  constructor(readonly catalog: Catalog, readonly terms: Terms) {
    const { filter, sender } = terms;
    this.#filter = new MessageFilter(catalog, filter);
    this.#isSender = senderTest(catalog, sender);
    this.isAsked = sender !== undefined || filterTerms(filter).included.length > 0;
    this.definitions = findDefinitions(catalog, { filter, sender }).map(([definition]) => definition)
      .filter((one) => !isAnswer(one));
    this.diagnostics = filterTerms(filter).included.length > 0 ? this.#filter.diagnostics : undefined;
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

  /** Unless a filter names them, diagnostic messages count for their fault codes and for the values that can be decoded. */
  readonly interestIn = (key: FrameKey): Interest =>
    this.#interests.getOrInsertComputed(key, () => {
      const { prefix } = topicOf(key);
      const isNamed = this.diagnostics !== undefined && this.definitionsOf(key) !== undefined;
      const isOnWantedId = this.definitionsOf(busKeyOf(key)) !== undefined;
      const isDecoded = prefix !== undefined && this.catalog.describing(key).length > 0;
      return { isWatched: isNamed || isOnWantedId && isDecoded, hasCodes: !prefix && (isNamed || isOnWantedId) };
    });

  /** A database that gives cycle times at all means something by leaving one out, unless the call names that very message. */
  isOnEvents({ name, bareName, key, alias, cycleMs }: Definition): boolean {
    const isNamed = filterTerms(this.terms.filter).included.some((term) => [name, bareName, arbId(key)].includes(term));
    return !cycleMs && !isNamed && this.catalog.definitions.some((one) => one.alias === alias && one.cycleMs);
  }

  /** Whether the call expects this very message, as against a range of IDs that happens to hold it. */
  #isDemanded(key: FrameKey, definition?: Definition): boolean {
    if (definition) return this.isAsked && !this.isOnEvents(definition);
    return filterTerms(this.terms.filter).included.some((term) =>
      !parseIdRange(term) && parseRawSelector(term) === key
    );
  }

  /** How findings name a message. */
  readonly labelOf = (key: FrameKey): string => {
    const selector = isDiagnostic(key) ? selectorOf(key) : undefined;
    if (selector) return topicOf(key).prefix ? `${selector}@${senderText(key)}` : selector;
    return (this.definitionsOf(key) ?? this.catalog.describing(key))[0]?.name ?? arbId(key);
  };

  readonly subjectOf = (key: FrameKey): Subject => {
    const wanted = this.definitionsOf(key);
    const label = this.labelOf(key);
    const [definition] = wanted?.length ? wanted : this.catalog.describing(key);
    if (isDiagnostic(key)) {
      return { key, label, definition, isWanted: true, isCarrier: !topicOf(key).prefix, isPolled: !this.diagnostics };
    }
    return {
      key,
      label,
      definition,
      protection: definition && this.terms.protections.find(({ ids }) => isMatch(ids, key)),
      isWanted: wanted !== undefined,
      isOnEvents: definition && this.isOnEvents(definition),
      isDemanded: wanted !== undefined && this.#isDemanded(key, definition),
      isCarrier: !definition?.cycleMs &&
        (isTransport(key) || isConventionalDiagnostic(key) || !!definition && isAnswer(definition)),
    };
  };
}

function isConventionalDiagnostic(key: FrameKey): boolean {
  const isReply = !isExtended(key) && key >= FIRST_REQUEST_ID + ECU_COUNT && key < FIRST_REQUEST_ID + 2 * ECU_COUNT;
  return isReply || isConventionalRequest(key);
}
