import { Failure, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { filterTerms, globMatcher, hasWildcard, parseIdRange, parseRawSelector } from "../contract/selector.ts";
import type { Signal } from "../dbc/model.ts";
import { addressText, type Entry, fullName, identifier } from "../protocols/canopen/dictionary.ts";
import type { Catalog, Definition } from "./catalog.ts";
import { missingFrom, type Query, textsOf, wordsOf } from "./search_words.ts";
import { findFaults, findServices, type FoundFault, type FoundService } from "./service_search.ts";
import { keyOfAnswer } from "./diagnostic_selection.ts";
import { allPidMessages } from "./pid_messages.ts";

const MAX_WORDS_TRIED = 12;

/** The messages that meet every part of a query, each with those of its signals that do. */
export function findDefinitions(catalog: Catalog, { filter, signal, search, sender }: Query): [Definition, Signal[]][] {
  const wanted = catalog.filter(filter);
  // An ID seen on a J1939 bus finds its message, although the DBC writes another address.
  const isExcluded = catalog.exclusion(filter);
  const byPgn = filterTerms(filter).included.filter((selector) => !parseIdRange(selector))
    .flatMap((selector) => parseRawSelector(selector) ?? [])
    .flatMap((key) => catalog.describing(key).filter((one) => !isExcluded(key, one)));
  const isSender = senderTest(catalog, sender);
  const isWanted = (one: Definition): boolean =>
    wanted(one.key, one) || byPgn.includes(one) || one.answer !== undefined && wanted(keyOfAnswer(one), one);
  const candidates = [...catalog.definitions, .../\bobd:/i.test(filter ?? "") ? allPidMessages() : []]
    .filter((one) => isWanted(one) && isSender(one));
  const isNamed = globMatcher(signal ?? "*");
  if (signal && !hasWildcard(signal) && !candidates.some(({ signals }) => signals.some(({ name }) => isNamed(name)))) {
    const names = candidates.flatMap(({ signals }) => signals.map(({ name }) => name));
    throw new Failure("not_found", `No signal is called ${quote(signal)}.`, didYouMean(signal, names));
  }
  const words = wordsOf(search);
  return candidates.flatMap((definition): [Definition, Signal[]][] => {
    const lacking = missingFrom([definition.bareName, definition.comment], words);
    const signals = definition.signals.filter((one) =>
      (!signal || isNamed(one.name)) && (lacking.length === 0 || missingFrom(textsOf(one), lacking).length === 0)
    );
    return signals.length > 0 || !signal && lacking.length === 0 ? [[definition, signals]] : [];
  });
}

export interface FoundObject {
  alias: string;
  node: number;
  entry: Entry;
}

/** The CANopen objects that a search finds, in the files that the filter takes in whole, as `drive.*` does. */
export function findObjects(catalog: Catalog, { filter, signal, search, sender }: Query): FoundObject[] {
  if (search === undefined || signal !== undefined || sender !== undefined) return [];
  const [wanted, words] = [catalog.filter(filter), wordsOf(search)];
  return catalog.files.flatMap(({ alias, objects }) => {
    if (!objects || catalog.definitions.some((one) => one.alias === alias && !wanted(one.key, one))) return [];
    return [...objects.entries.values()].filter((entry) => {
      const name = fullName(entry);
      return missingFrom([addressText(entry), name, identifier(name), entry.comment, entry.unit], words).length === 0;
    }).map((entry) => ({ alias, node: objects.node, entry }));
  });
}

export type Found = [Definition, Signal[]] | FoundObject | FoundService | FoundFault;

/** All that a query finds. A name that only a service, or a service's value, has is no mistake. */
export function findAll(catalog: Catalog, query: Query): Found[] {
  const services = findServices(catalog, query);
  const faults = findFaults(catalog, query);
  try {
    return [...findDefinitions(catalog, query), ...findObjects(catalog, query), ...services, ...faults];
  } catch (thrown) {
    const isUnknownName = thrown instanceof Failure && thrown.code === "not_found";
    if (!isUnknownName || findServices(catalog, { ...query, search: undefined }).length === 0) throw thrown;
    return services;
  }
}

/** For a search that found nothing: which of its words would find something alone. */
export function searchAdvice(catalog: Catalog, query: Query): string | undefined {
  const words = wordsOf(query.search).slice(0, MAX_WORDS_TRIED);
  if (words.length === 0) return undefined;
  const finds = (search: string): boolean => findAll(catalog, { ...query, search }).length > 0;
  const useful = words.filter((word) => word.length > 2 && finds(word));
  const advice = useful.length > 0 ? `Alone, these find something: ${useful.map(quote).join(", ")}.` : "Try a synonym.";
  return `A signal must have every word of a search. ${advice}`;
}

export function senderTest({ definitions }: Catalog, sender?: string): (definition: Definition) => boolean {
  if (sender === undefined) return () => true;
  const matches = globMatcher(sender);
  const nodes = [...new Set(definitions.flatMap(({ senders = [] }) => senders))];
  if (nodes.some(matches) || hasWildcard(sender)) return ({ senders = [] }) => senders.some(matches);
  const hint = didYouMean(sender, nodes) || "The databases name no senders.";
  throw new Failure("not_found", `No message is sent by ${quote(sender)}.`, hint);
}
