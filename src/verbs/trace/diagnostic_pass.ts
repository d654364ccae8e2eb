import { busKeyOf, type FrameEvent, type FrameKey, isDiagnostic, isExtended, keyOf } from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import type { Hole } from "../../can/holes.ts";
import { topicOf } from "../../can/topic.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { isDiagnosticSelector } from "../../contract/diagnostic_selector.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { filterTerms } from "../../contract/selector.ts";
import type { Message } from "../../dbc/model.ts";
import { pidAfter } from "../../protocols/diagnostics/answer_parts.ts";
import { MAXIMA_PIDS } from "../../protocols/diagnostics/obd_pids.ts";
import type { FileSource } from "../../trace/file_source.ts";
import { takeFitting } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import { Conversations } from "./conversations.ts";

/** Characters of the reply. The rest is for the messages. */
const CONVERSATIONS_BUDGET = 10_000;

/** The part that diagnostic messages have in the summary and the export of a trace. */
export class DiagnosticPass {
  /** What the filter picks by name, and not merely by ID. */
  readonly #picked?: MessageFilter;
  /** Whether the filter is of a kind that asks who said what. */
  readonly #isSummarised: boolean;
  #hasOwnScales = false;
  /** Why the first whole answer that gave no values did not. */
  #unread?: string;
  #conversations = new Conversations();

  constructor(readonly input: Input<"trace_decode">, readonly catalog: Catalog, readonly filter: MessageFilter) {
    const { included } = filterTerms(input.filter);
    const names = included.filter((selector) => !/^0x/i.test(selector));
    if (filter.diagnostics && names.length > 0) this.#picked = new MessageFilter(catalog, names.join());
    this.#isSummarised = included.length === 0 || included.some((selector) => /^diag:/i.test(selector));
  }

  /** What a scan needs for this, and for the other messages that are `alsoWanted`. */
  scanOptions(
    alsoWanted: Scan["diagnostics"] = [],
  ): Pick<Scan, "diagnostics" | "skipsSurvey" | "onBrokenMessage" | "onUnreadAnswer"> {
    const { reassemble } = this.input;
    const diagnostics = [...this.filter.diagnostics ?? (reassemble ? [{}] : []), ...alsoWanted];
    const needsProof = this.catalog.answers.definitions.some(({ answer }) => answer!.isOnAnyId);
    return {
      diagnostics: diagnostics.length > 0 ? diagnostics : undefined,
      // Most files have no diagnostics, and are then read only once.
      skipsSurvey: !this.#picked && !reassemble && !needsProof && alsoWanted.length === 0,
      onBrokenMessage: (key, hole) => {
        if (this.#isInSpan(hole) && hole.to < Infinity) this.#conversations.addBroken(key);
      },
      onUnreadAnswer: (_, hole, isBroken) => {
        if (!isBroken && this.#isInSpan(hole)) this.#unread ??= hole.cause;
      },
    };
  }

  /** Whether a diagnostic identity is needed, though the filter may not want it. */
  needs(key: FrameKey): boolean {
    return !topicOf(key).prefix && (this.#isSummarised || this.#isReassembled(key));
  }

  take(message: FrameEvent): void {
    if (this.#isSummarised) this.#conversations.add(message);
    const pid = pidAfter(topicOf(keyOf(message)).prefix ?? []);
    if (MAXIMA_PIDS.includes(pid!) && message.data.subarray(0, message.len).some(Boolean)) this.#hasOwnScales = true;
  }

  /** Whether an export of a line for each frame has one for this message. `definitions` is absent if it is not wanted. */
  hasLine(message: FrameEvent, definitions?: Message[]): boolean {
    const key = keyOf(message);
    return definitions !== undefined && this.isPicked(key) || this.#isReassembled(key);
  }

  isPicked(key: FrameKey): boolean {
    return this.#picked?.wants(key) ?? false;
  }

  /** Counts again, if the scan learnt only on its way that an ID carries diagnostics. Call it after that scan. */
  async catchUp(source: FileSource, scan: Scan): Promise<void> {
    if (!scan.skipsSurvey || !source.links.wasLate || !this.#isSummarised) return;
    this.#conversations = new Conversations();
    // The source counts broken transfers afresh, so those of J1939 must be covered too.
    const covers = (key: FrameKey): boolean => (isDiagnostic(key) || isExtended(key)) && scan.covers(key);
    await source.scan({ ...scan, covers, withErrors: false }, (frame) => {
      if (isDiagnostic(keyOf(frame))) this.take(frame);
    });
  }

  get warnings(): string[] {
    return someWarnings(
      this.#conversations.isPartial && "There are too many senders or kinds of request to list them all.",
      this.#unread && `The values of some answers are left out. ${this.#unread}`,
      this.#hasOwnScales &&
        "An ECU states scales of its own in obd:0x4F or obd:0x50. Its lambda, oxygen sensor, manifold pressure and " +
          "air flow signals are on the usual scales, and so may be off by a factor.",
    ) ?? [];
  }

  result(): Pick<Output<"trace_decode">, "diagnostics" | "diagnostics_omitted"> {
    if (!this.#isSummarised) return {};
    const all = this.#conversations.lines((key) => this.filter.wants(key) || this.filter.wants(busKeyOf(key)));
    const shown = takeFitting(all, this.input.limit === undefined ? CONVERSATIONS_BUDGET : Infinity, (line) => line);
    return {
      diagnostics: all.length > 0 ? shown : undefined,
      diagnostics_omitted: all.length - shown.length || undefined,
    };
  }

  #isInSpan({ from, to }: Hole): boolean {
    return to >= (this.input.from ?? -Infinity) && from <= (this.input.to ?? Infinity);
  }

  #isReassembled(key: FrameKey): boolean {
    return this.input.reassemble === true && !topicOf(key).prefix && this.filter.wants(busKeyOf(key));
  }
}

/** The entries of a filter that name diagnostic messages and no frames. */
export function diagnosticTerms(catalog: Catalog, filter?: string): string[] {
  return filterTerms(filter).included.filter((selector) => {
    const named = catalog.named(selector);
    return isDiagnosticSelector(selector) || named.length > 0 && named.every(({ answer }) => answer);
  });
}
