import { Failure, invalid, listSome, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import {
  type Address,
  addressKey,
  addressText,
  type Dictionary,
  entriesNamed,
  type Entry,
  fullName,
  parseAddress,
} from "../protocols/canopen/dictionary.ts";
import type { Catalog } from "./catalog.ts";

export interface NamedObject {
  address: Address;
  /** Absent if no loaded file describes it. */
  entry?: Entry;
}

/** The object of a CANopen node that an address or a name means. Only that node's own file is asked. */
export function findObject(catalog: Catalog, node: number, text: string, isWrite: boolean): NamedObject {
  const dictionary = dictionaryOf(catalog, node);
  const given = parseAddress(text);
  if (!given) {
    const entry = onlyNamed(dictionary, node, text);
    return { address: entry, entry };
  }
  const address = { index: given.index, subindex: given.subindex ?? 0 };
  const entry = dictionary?.entries.get(addressKey(address));
  if (isWrite && given.subindex === undefined && entry?.parent !== undefined) {
    throw invalid(
      `${text} is ${quote(entry.parent)}, which has several values.`,
      `Give the subindex too, as in ${addressText({ ...address, subindex: 1 })}.`,
    );
  }
  return { address, entry };
}

function dictionaryOf({ files }: Catalog, node: number): Dictionary | undefined {
  const owners = files.filter(({ objects }) => objects?.node === node);
  if (owners.length <= 1) return owners[0]?.objects;
  throw new Failure(
    "ambiguous",
    `Node ${node} is described by ${listSome(owners.map(({ alias }) => alias))}.`,
    "{{connect}} anew with one file for each node.",
  );
}

function onlyNamed(dictionary: Dictionary | undefined, node: number, name: string): Entry {
  const matches = dictionary ? entriesNamed(dictionary, name) : [];
  if (matches.length === 1) return matches[0];
  const list = (entries: Entry[]): string => listSome(entries.map((one) => `${addressText(one)} ${fullName(one)}`), 8);
  if (matches.length > 1) {
    throw new Failure("ambiguous", `${quote(name)} names ${list(matches)}.`, "Give the address of one.");
  }
  if (/^(0x|\d+$|[0-9a-f]{4}(h?$|h?[:.]|sub))/i.test(name)) {
    throw invalid(
      `${quote(name)} is not an object's address.`,
      "Give the index in hex with 0x, and any subindex (0 to 255) after a colon, as in 0x1018:1.",
    );
  }
  if (!dictionary) {
    throw new Failure(
      "not_found",
      `No EDS is loaded for node ${node}, so ${quote(name)} names nothing.`,
      `Give an address such as 0x1018:1, or {{connect}} with {{.dbc}} drive@node:${node}=drive.eds.`,
    );
  }
  const entries = [...dictionary.entries.values()];
  const parts = entries.filter(({ parent }) => parent?.toLowerCase() === name.toLowerCase());
  if (parts.length > 0) throw new Failure("ambiguous", `${quote(name)} holds ${list(parts)}.`, "Name one of them.");
  const hint = `${didYouMean(name, entries.map(fullName))} {{schema}} with {{.search}} finds objects.`;
  throw new Failure("not_found", `The file of node ${node} has no object ${quote(name)}.`, hint.trim());
}
