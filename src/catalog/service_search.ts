// Searches what a description has beside its messages: the other services, and the fault codes.
import { type FrameKey, idOf } from "../can/frame.ts";
import { hexDigits } from "../common/hex.ts";
import { filterTerms, globMatcher, parseIdRange, parseRawSelector } from "../contract/selector.ts";
import type { Signal } from "../dbc/model.ts";
import type { Service } from "../dbc/services/model.ts";
import { troubleCodeName } from "../protocols/diagnostics/trouble_codes.ts";
import type { Catalog } from "./catalog.ts";
import { describedEcus } from "./ecus.ts";
import { missingFrom, type Query, textsOf, wordsOf } from "./search_words.ts";

export interface FoundService {
  alias: string;
  service: Service;
  /** Those of the request's values, and of the responses', that the query finds. */
  values: Signal[];
  results: Signal[];
}

export interface FoundFault {
  alias: string;
  /** As SAE J2012 would name it, if it can be a code of three bytes. */
  code?: string;
  raw_hex: string;
  text: string;
}

/** The services that are no messages and meet every part of a query. */
export function findServices(catalog: Catalog, { filter, signal, search, sender }: Query): FoundService[] {
  if (sender !== undefined) return [];
  const words = wordsOf(search);
  const isNamed = globMatcher(signal ?? "*");
  const messages = new Set(catalog.definitions.map(({ name }) => name));
  return describedEcus(catalog).flatMap(({ alias, link, services }) => {
    const isWanted = nameTest(filter, alias, link ? [link.request, link.reply] : []);
    return services.flatMap((service): FoundService[] => {
      if (messages.has(`${alias}.${service.name}`) || !isWanted(service.name)) return [];
      const lacking = missingFrom([service.name, service.comment], words);
      const isFound = (one: Signal): boolean =>
        (!signal || isNamed(one.name)) && (lacking.length === 0 || missingFrom(textsOf(one), lacking).length === 0);
      const values = service.request.signals.filter(isFound);
      const results = service.responses.flatMap(({ signals }) => signals.filter(isFound));
      const isMatch = values.length + results.length > 0 || !signal && lacking.length === 0;
      return isMatch ? [{ alias, service, values, results }] : [];
    });
  });
}

/** The fault codes that a search finds, in the files that the filter takes in whole, as `door.*` does. */
export function findFaults(catalog: Catalog, { filter, signal, search, sender }: Query): FoundFault[] {
  if (search === undefined || signal !== undefined || sender !== undefined) return [];
  const words = wordsOf(search);
  return describedEcus(catalog).filter(({ alias }) => nameTest(filter, alias, [])("")).flatMap((
    { alias, faultTexts },
  ) =>
    [...faultTexts].map(([number, text]) => {
      const code = number < 1 << 24 ? troubleCodeName(Uint8Array.of(number >> 16, number >> 8)) : undefined;
      return { alias, code, raw_hex: hexDigits(number, 6), text };
    }).filter(({ code, raw_hex, text }) => missingFrom(["dtc", code, `0x${raw_hex}`, text], words).length === 0)
  );
}

/** An ID selects all the services of the ECU that has it. */
function nameTest(filter: string | undefined, alias: string, keys: FrameKey[]): (name: string) => boolean {
  const testOf = (selector: string): (name: string) => boolean => {
    const range = parseIdRange(selector);
    const first = range?.first ?? parseRawSelector(selector);
    if (first !== undefined) {
      return () => keys.some((key) => idOf(key) >= idOf(first) && idOf(key) <= idOf(range?.last ?? first));
    }
    const matches = globMatcher(selector);
    return (name) => matches(selector.includes(".") ? `${alias}.${name}` : name);
  };
  const { included, excluded } = filterTerms(filter);
  const [wanted, unwanted] = [included, excluded].map((selectors) => selectors.map(testOf));
  return (name) => (wanted.length === 0 || wanted.some((test) => test(name))) && !unwanted.some((test) => test(name));
}
