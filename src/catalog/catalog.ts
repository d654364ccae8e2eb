import { arbId, busKeyOf, type FrameKey, isDiagnostic, isExtended } from "../can/frame.ts";
import type { DiagnosticSender } from "../can/frame_source.ts";
import { Failure, listSome, quote } from "../common/failure.ts";
import { hexDigits } from "../common/hex.ts";
import { didYouMean } from "../common/nearest.ts";
import { isDiagnosticSelector, parseDiagnosticSelector } from "../contract/diagnostic_selector.ts";
import {
  filterTerms,
  globMatcher,
  hasWildcard,
  isInRange,
  parseIdRange,
  parsePgnSelector,
  parseRawSelector,
} from "../contract/selector.ts";
import { asAnswer } from "../dbc/long_answers.ts";
import { Matcher } from "../dbc/matcher.ts";
import type { Signal } from "../dbc/model.ts";
import { code } from "../protocols/diagnostics/services.ts";
import { isFastPacket } from "../protocols/j1939/fast_packet.ts";
import { parsePgn } from "../protocols/j1939/groups.ts";
import {
  DEFAULT_PRIORITY,
  GLOBAL_ADDRESS,
  hasPgn,
  keyOfRoute,
  NULL_ADDRESS,
  pgnOf,
  sourceAddress,
} from "../protocols/j1939/identifier.ts";
import { Answers } from "./answers.ts";
import type { LoadedDbc } from "./dbc_files.ts";
import { selectAnswer, selectDiagnostic, senderOf } from "./diagnostic_selection.ts";
import { pidsWithValue } from "./pid_messages.ts";
import type { Definition, Selection } from "./selection.ts";

export type { Definition, Selection };

/** Any number of messages. `definition` is absent for a frame that no DBC describes. */
export type Filter = (key: FrameKey, definition?: Definition) => boolean;

const MAX_REMEMBERED = 65_536;

/** The loaded DBCs, and what selectors mean against them. */
export class Catalog {
  readonly definitions: Definition[];
  readonly answers: Answers;
  readonly #matchers = new Map<string, Matcher<Definition>>();
  readonly #byName: Map<string, Definition>;
  readonly #fast = new Map<FrameKey, boolean>();
  #spnNames?: Map<number, string>;

  constructor(readonly files: LoadedDbc[]) {
    this.definitions = files.flatMap(({ alias, messages }) => {
      const named = messages.map((message) => ({
        ...asAnswer(message),
        name: `${alias}.${message.name}`,
        alias,
        bareName: message.name,
      }));
      this.#matchers.set(alias, new Matcher(named));
      return named;
    });
    const links = files.flatMap(({ ecu }) => ecu?.link ?? []);
    this.answers = new Answers(this.definitions.filter(({ answer }) => answer), links);
    this.#byName = new Map(this.definitions.map((definition) => [definition.name, definition]));
  }

  /** Every definition, of any alias, that describes the frame. */
  describing(key: FrameKey): Definition[] {
    if (isDiagnostic(key)) return this.answers.describing(key);
    return [...this.#matchers.values()].flatMap((matcher) => matcher.match(key));
  }

  /** Whether an identity's frames are NMEA 2000 fast packets. A database that defines it as something else outranks the PGN. */
  readonly isFast = (key: FrameKey): boolean => {
    let isFast = this.#fast.get(key);
    if (isFast !== undefined) return isFast;
    const [definition] = this.describing(key);
    isFast = definition ? definition.fast === true : isFastPacket(pgnOf(key));
    if (this.#fast.size < MAX_REMEMBERED) this.#fast.set(key, isFast);
    return isFast;
  };

  /** What the databases call a J1939 parameter. */
  readonly spnName = (spn: number): string | undefined => {
    this.#spnNames ??= new Map(
      this.definitions.flatMap(({ signals }) => signals.flatMap(({ spn, name }) => spn ? [[spn, name] as const] : [])),
    );
    return this.#spnNames.get(spn);
  };

  /** The ID, and its name if it has one. */
  label(key: FrameKey): string {
    return [arbId(key), ...this.describing(key).slice(0, 1).map(({ name }) => name)].join(" ");
  }

  /** The definitions that a name or a glob matches. */
  named(pattern: string): Definition[] {
    const qualified = this.#byName.get(pattern);
    if (qualified) return [qualified];
    const exact = this.definitions.filter(({ bareName }) => bareName === pattern);
    if (exact.length > 0) return exact;
    const matches = globMatcher(pattern);
    return this.definitions.filter(({ name, bareName }) => matches(pattern.includes(".") ? name : bareName));
  }

  /** What a list of selectors lets through. */
  filter(list?: string): Filter {
    if (list === undefined) return isListed;
    const included = this.#termsOf(list).included.map((selector) => this.#filterBy(selector));
    const isExcluded = this.exclusion(list);
    return (key, definition) =>
      (included.length === 0 ? isListed(key, definition) : included.some((takes) => takes(key, definition))) &&
      !isExcluded(key, definition);
  }

  /** Whose diagnostic messages a list of selectors may let through; nothing if it cannot let any through. */
  diagnosticsFor(list?: string): DiagnosticSender[] | undefined {
    const { included } = this.#termsOf(list);
    const senders = included.length === 0 ? [{}] : included.flatMap((selector): DiagnosticSender[] => {
      const diagnostic = parseDiagnosticSelector(selector);
      if (diagnostic) return [diagnostic.sender];
      const takes = this.#filterBy(selector);
      const answers = this.answers.definitions.filter((one) => takes(one.key, one));
      return [...new Map(answers.map(senderOf).map((sender) => [`${sender.key}/${sender.address}`, sender])).values()];
    });
    return senders.length > 0 ? senders : undefined;
  }

  /** What the `!` entries of a list leave out. A message that is left out by name does not come back as raw frames. */
  exclusion(list?: string): Filter {
    const excluded = this.#termsOf(list).excluded.map((selector) => {
      // A misspelt exclusion would let through the very frames that were to be kept out.
      if (hasWildcard(selector) && !selector.includes(":") && this.named(selector).length === 0) {
        throw this.unknown(selector);
      }
      return this.#filterBy(selector);
    });
    return (key, definition) =>
      excluded.some((takes) => {
        // With an ID go the diagnostic messages that it carries.
        if (isDiagnostic(key) && takes(busKeyOf(key))) return true;
        return definition ? takes(key, definition) : takes(key) || this.describing(key).some((one) => takes(key, one));
      });
  }

  /** For a verb that passes raw frames on. It cannot tell which of them make a diagnostic message, and so cannot leave those out. */
  refuseExcludedDiagnostics(list?: string): void {
    const selector = this.#termsOf(list).excluded
      .find((one) => isDiagnosticSelector(one) || this.named(one).some(({ answer }) => answer));
    if (selector === undefined) return;
    throw new Failure(
      "invalid_argument",
      `${quote(`!${selector}`)} names diagnostic messages, and only whole IDs can be left out of raw frames.`,
      "Exclude the request and reply IDs, as in !0x7DF..0x7EF. {{trace_decode}} lists them under diagnostics.",
    );
  }

  /** Some formats allow a comma in a name, so the whole is tried as one first. */
  #termsOf(list?: string): ReturnType<typeof filterTerms> {
    const isOneName = list !== undefined && /[,!]/.test(list) && this.named(list).length > 0;
    return isOneName ? { included: [list], excluded: [] } : filterTerms(list);
  }

  /** A glob may match nothing, but a plain name that does not exist is a mistake. */
  #filterBy(selector: string): Filter {
    const diagnostic = parseDiagnosticSelector(selector);
    if (diagnostic) return selectDiagnostic(this.answers, diagnostic).covers;
    const raw = parseIdRange(selector) ? undefined : parseRawSelector(selector);
    const range = raw === undefined ? parseIdRange(selector) : { first: raw, last: raw };
    if (range) {
      return (key, definition) => isInRange(range, key) && isListed(key, definition);
    }
    const pgn = this.#pgnNamed(selector);
    if (pgn !== undefined) return (key) => hasPgn(key, pgn);
    const matches = new Set(this.named(selector));
    if (matches.size === 0 && !hasWildcard(selector)) throw this.unknown(selector);
    return (_, definition) => definition !== undefined && matches.has(definition);
  }

  /** As `select`, but it may also be of diagnostic messages. */
  selectToRead(selector: string, source?: number): Selection {
    const diagnostic = parseDiagnosticSelector(selector);
    const [first, ...others] = diagnostic || /^(0x|pgn:)/i.test(selector) ? [] : this.named(selector);
    if (!diagnostic && (!first?.answer || others.length > 0)) return this.select(selector, source);
    if (source !== undefined) {
      throw new Failure("invalid_argument", `${selector} is not a J1939 message's name.`, "Leave out {{.source}}.");
    }
    return diagnostic ? selectDiagnostic(this.answers, diagnostic) : selectAnswer(this.answers, first);
  }

  select(selector: string, source?: number): Selection {
    if (isDiagnosticSelector(selector)) throw onlyRead(selector);
    const [raw, pgn] = [parseRawSelector(selector), this.#pgnNamed(selector)];
    if (pgn !== undefined) return this.#selectGroup(pgn, source);
    const message = raw === undefined ? this.#only(selector) : undefined;
    if (message?.answer) throw onlyRead(message.name);
    if (source !== undefined && !message?.j1939) {
      throw new Failure("invalid_argument", `${selector} is not a J1939 message's name.`, "Leave out {{.source}}.");
    }
    const key = raw ?? message!.key;
    const plain = { label: message?.name ?? arbId(key), key, message, isExtended: isExtended(key) };
    if (!message?.j1939) return { ...plain, covers: (other) => other === key };
    const matcher = this.#matchers.get(message.alias)!;
    const covers = (other: FrameKey): boolean =>
      pgnOf(other) === pgnOf(key) && (source ?? sourceAddress(other)) === sourceAddress(other) &&
      matcher.match(other).includes(message);
    return { ...plain, label: message.name + fromAddress(source), covers, isGroup: true };
  }

  /** `pgn:65226`; or `DM1` and the like, where no database has a message of that name. */
  #pgnNamed(selector: string): number | undefined {
    return parsePgnSelector(selector) ??
      (/^[a-z]/i.test(selector) && this.named(selector).length === 0 ? parsePgn(selector) : undefined);
  }

  /** It is decoded if only one definition can apply. */
  #selectGroup(pgn: number, source?: number): Selection {
    const key = keyOfRoute({
      pgn,
      source: source ?? NULL_ADDRESS,
      destination: GLOBAL_ADDRESS,
      priority: DEFAULT_PRIORITY,
    });
    const candidates = source === undefined
      ? this.definitions.filter((one) => one.j1939 && hasPgn(one.key, pgn))
      : this.describing(key);
    return {
      label: `PGN ${pgn}${fromAddress(source)}`,
      key,
      message: candidates.length === 1 ? candidates[0] : undefined,
      covers: (other) => hasPgn(other, pgn) && (source ?? sourceAddress(other)) === sourceAddress(other),
      isGroup: true,
      isExtended: true,
    };
  }

  /** The identities that a selector lets a send go to. */
  targets(selector: string): FrameKey[] {
    const raw = parseRawSelector(selector);
    const link = this.files.find(({ alias }) => alias === selector)?.ecu?.link;
    if (link && this.named(selector).length === 0) return [link.request];
    return raw === undefined ? this.named(selector).filter(({ answer }) => !answer).map(({ key }) => key) : [raw];
  }

  /** The targets of all the selectors. One that matches nothing is a mistake, not an empty list. */
  resolveAll(selectors?: string[]): Set<FrameKey> | undefined {
    return selectors && new Set(selectors.flatMap((selector) => {
      const keys = this.targets(selector);
      if (keys.length === 0) throw this.unknown(selector);
      return keys;
    }));
  }

  unknown(selector: string): Failure {
    return new Failure("not_found", `No message matches ${quote(selector)}.`, this.#adviceFor(selector));
  }

  #adviceFor(selector: string): string {
    const isIt = ({ name }: Signal): boolean =>
      name.toLowerCase() === selector.slice(selector.lastIndexOf(".") + 1).toLowerCase();
    const owners = this.definitions.filter(({ signals }) => signals.some(isIt)).map(({ name }) => name);
    if (owners.length > 0) {
      return `That is a signal of ${
        listSome(owners, 5)
      }. Select the message; {{.signals}} and {{.where}} take signals.`;
    }
    const [pid] = pidsWithValue(selector);
    if (pid !== undefined) return `That is a value of OBD-II's: select obd:${code(pid)}.`;
    if (selector.includes("=")) return "The message comes first, and then its values.";
    if (/^\d{1,9}$/.test(selector)) {
      return `An ID is written in hex with 0x before it. Decimal ${selector} is 0x${
        hexDigits(Number(selector), 3)
      }; if it is hex already, write 0x${selector}.`;
    }
    if (/^[0-9a-f]{1,8}$/i.test(selector)) return "An ID is written in hex with 0x before it, as in 0x123.";
    if (this.files.length === 0) return "No DBC is loaded. Use an ID such as 0x123, or give {{.dbc}}.";
    return `${didYouMean(selector, this.#byName.keys())} {{schema}} lists the messages.`.trim();
  }

  #only(selector: string): Definition {
    const matches = this.named(selector);
    if (matches.length === 1) return matches[0];
    if (matches.length === 0) throw this.unknown(selector);
    const names = listSome(matches.map(({ name }) => name));
    throw new Failure(
      "ambiguous",
      `${quote(selector)} matches ${matches.length} messages: ${names}.`,
      "Name one of them.",
    );
  }
}

/** A diagnostic message that nothing describes is let through only by a selector for such messages. */
function isListed(key: FrameKey, definition?: Definition): boolean {
  return definition !== undefined || !isDiagnostic(key);
}

function onlyRead(name: string): Failure {
  return new Failure(
    "invalid_argument",
    `${name} is a diagnostic message and no frame of the bus, so it can only be read.`,
    "{{diag_request}} asks an ECU for it. Here, give an ID or the name of an ordinary message.",
  );
}

function fromAddress(source?: number): string {
  return source === undefined ? "" : ` from 0x${hexDigits(source, 2)}`;
}
