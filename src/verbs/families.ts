import { type VerbName, VERBS } from "../contract/registry.ts";
import type { Family } from "../contract/verb.ts";
import type { Implementation, VerbFamily } from "./shared/plan.ts";
import { sleep } from "../common/async.ts";

/** A front end loads only the folder of the verb that it runs. */
const FAMILIES: Record<Family, () => Promise<{ VERBS: VerbFamily }>> = {
  connect: () => import("./connect/mod.ts"),
  observe: () => import("./observe/mod.ts"),
  send: () => import("./send/mod.ts"),
  trace: () => import("./trace/mod.ts"),
  sequence: () => import("./sequence/mod.ts"),
  diag: () => import("./diag/mod.ts"),
  flash: () => import("./flash/mod.ts"),
  j1939: () => import("./j1939/mod.ts"),
  canopen: () => import("./canopen/mod.ts"),
  discover: () => import("./discover/mod.ts"),
  check: () => import("./check/mod.ts"),
  dbc: () => import("./dbc/mod.ts"),
};

const loaded: VerbFamily = {};

export async function loadFamilies(families = Object.keys(FAMILIES) as Family[]): Promise<void> {
  for (const [index, family] of families.entries()) {
    // On a slow machine all at once would take so long that clients gave the daemon up as silent.
    if (index > 0) await sleep(0);
    Object.assign(loaded, (await FAMILIES[family]()).VERBS);
  }
}

/** Its family must have been loaded. A daemon loads them all first, so that calls begin in the order in which they came. */
export function implementationOf<Name extends VerbName>(verb: Name): Implementation<Name> {
  const implementation = loaded[verb];
  if (implementation) return implementation as Implementation<Name>;
  throw new Error(`src/verbs/${VERBS[verb].family}/ has no ${verb}, or is not loaded`);
}
