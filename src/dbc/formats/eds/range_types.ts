import type { Section } from "./ini.ts";
import { parseWhole } from "./numbers.ts";

const FIRST_RANGE_TYPE = 0xa0n;
const LAST_RANGE_TYPE = 0xffn;
/** The object type of a record's definition, whose subindex 1 also names a type. */
const DEFSTRUCT = 6n;

/**
 * CanFestival's editor gives an object with limits a type of its own, and defines that type in a section of its number:
 * subindex 1 is the real type, and 2 and 3 are the limits. This gives the object's keys as if it had stated those itself.
 */
export function withRangeType(values: Section["values"], sections: Map<string, Section>): Section["values"] {
  const type = parseWhole(values.get("datatype"));
  if (type === undefined || type < FIRST_RANGE_TYPE || type > LAST_RANGE_TYPE) return values;
  const digits = type.toString(16);
  const part = (suffix: string): Section["values"] | undefined =>
    (sections.get(digits + suffix) ?? sections.get(`00${digits}${suffix}`))?.values;
  const [real, low, high] = ["sub1", "sub2", "sub3"].map((suffix) => part(suffix)?.get("defaultvalue"));
  if (real === undefined || part("sub4") || parseWhole(part("")?.get("objecttype")) === DEFSTRUCT) return values;
  const resolved = new Map(values).set("datatype", real);
  // A string type has only a length, in subindex 2. Limits that the object states itself are the more specific.
  if (low === undefined || high === undefined) return resolved;
  return new Map([["lowlimit", low], ["highlimit", high], ...resolved]);
}
