// An ECU's CAN IDs, from the attributes of a CANdela document.
import { keyFor, MAX_EXTENDED_ID, MAX_STANDARD_ID } from "../../../can/frame.ts";
import type { ProblemLog } from "../../problems.ts";
import type { Interface } from "../../services/choices.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { nameOf, numbers } from "./document.ts";

/** `holders` are the ECU and then its variant, whose values override the template's in that order. */
export function interfacesOf(document: Element, holders: Element[], problems: ProblemLog): Interface[] {
  const given = new Map(holders.flatMap(({ children }) => children.map((one) => [one.attribute("attrref"), one])));
  const definitions = document.children.filter(({ tag }) => tag === "UNSDEF" || tag === "ENUMDEF");
  const values = new Map(definitions.map((definition) => {
    const own = definition.attribute("id") && given.get(definition.attribute("id"));
    return [nameOf(definition), (own || definition).attribute("v")];
  }));
  const names = [...values.keys()].flatMap((key) => /^(.*)\.ReqCanId$/.exec(key)?.[1] ?? []);
  return names.flatMap((name) => {
    const value = (key: string): number => numbers.whole(values.get(`${name}.${key}`), `${name}.${key}`);
    const isSet = (key: string): boolean => values.has(`${name}.${key}`) && value(key) !== 0;
    const keyOf = (key: string): number => {
      if (value(key) > MAX_EXTENDED_ID) throw new Problem(`${value(key)} does not fit 29 bits`);
      return keyFor(value(key), isSet("CanIdType") || value(key) > MAX_STANDARD_ID);
    };
    const read = (): Interface => {
      // The other schemes work the IDs out from addresses, by rules that the file does not state.
      if (isSet("AddrScheme")) throw new Problem("its addressing scheme is not the normal one");
      return { name, link: { request: keyOf("ReqCanId"), reply: keyOf("ResCanId") } };
    };
    return attempt(read, (cause) => problems.add("skipped", `skipped the CAN IDs of ${name}: ${cause}`)) ?? [];
  });
}
