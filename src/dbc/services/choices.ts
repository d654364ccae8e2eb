// Picks the variant and the CAN interface to read, where a description has several.
import { arbId } from "../../can/frame.ts";
import { Failure, listSome, quote, shorten } from "../../common/failure.ts";
import type { ProblemLog } from "../problems.ts";
import type { EcuLink } from "./model.ts";

const SPELLING = "ALIAS@variant:NAME=PATH";

/** The variant of that name; or else the only one of `usual`, with a warning if there are others. */
export function chooseVariant<Variant extends { name: string }>(
  all: Variant[],
  usual: Variant[],
  wanted: string | undefined,
  problems: ProblemLog,
): Variant {
  const names = (some: Variant[], most: number): string => listSome(some.map(({ name }) => shorten(name, 80)), most);
  if (all.length === 0) {
    throw new Failure("dbc_error", "it describes no ECU", "Give the PDX, or the file that holds the ECU's services.");
  }
  const found = wanted === undefined ? usual : named(all, wanted);
  if (found.length !== 1) {
    const cause = wanted === undefined ? "it describes several ECUs" : `it has no single variant ${quote(wanted)}`;
    throw new Failure("dbc_error", `${cause}; its variants are ${names(all, 100)}`, `Name one, as in ${SPELLING}.`, {
      reason: "needs_variant",
    });
  }
  const others = all.filter((variant) => variant !== found[0]);
  if (wanted === undefined && others.length > 0) {
    problems.addUrgent("assumed", `${found[0].name} is loaded; ${SPELLING} chooses among ${names(others, 6)}`);
  }
  return found[0];
}

export interface Interface {
  name: string;
  link: EcuLink;
}

/** The interface of that name, or else the first. If `needsChoice`, one of several is used only when it is named. */
export function chooseLink(
  all: Interface[],
  wanted: string | undefined,
  problems: ProblemLog,
  needsChoice = false,
): EcuLink | undefined {
  const list = listSome(all.map(({ name, link }) => `${name} (${arbId(link.request)})`.trim()), 6);
  if (wanted !== undefined) {
    const [found] = named(all, wanted);
    if (found) return found.link;
    const cause = `there is no CAN interface ${quote(wanted)}; the file has ${list || "none"}`;
    throw new Failure("dbc_error", cause, "Name one of them, or leave out the bus.");
  }
  if (new Set(all.map(({ link }) => JSON.stringify(link))).size <= 1 && !(needsChoice && all.length > 1)) {
    return all[0]?.link;
  }
  const outcome = needsChoice ? "no CAN IDs are used" : `the CAN IDs of ${all[0].name} are used`;
  problems.addUrgent("assumed", `${outcome}; ALIAS@bus:NAME=PATH chooses among the interfaces ${list}`);
  return needsChoice ? undefined : all[0].link;
}

function named<T extends { name: string }>(all: T[], wanted: string): T[] {
  const exact = all.filter(({ name }) => name === wanted);
  return exact.length > 0 ? exact : all.filter(({ name }) => name.toLowerCase() === wanted.toLowerCase());
}

/** A long name and a description as one comment. A long name that only respells the short one says nothing. */
export function commentOf(shortName: string, longName?: string, description?: string): string | undefined {
  const fold = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  const title = longName && fold(longName) !== fold(shortName) ? longName : undefined;
  return [title, description?.replace(/\s+/g, " ")].filter(Boolean).join(": ") || undefined;
}
