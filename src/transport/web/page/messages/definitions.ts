import type { Output } from "../../../../contract/registry.ts";
import { read } from "../api.ts";
import type { Picks } from "../chart/picks.ts";

export type Definition = NonNullable<Output<"schema">["messages"]>[number];

/** Small enough that no page keeps the daemon from other calls. */
const SCHEMA_PAGE = 50;

/** Every message of the databases, by its name. A file's databases are read anew for each page, so give a large one. */
export async function loadDefinitions(
  { limit = SCHEMA_PAGE, filter }: { limit?: number; filter?: string } = {},
): Promise<Map<string, Definition>> {
  const definitions: Definition[] = [];
  for (let offset: number | undefined = 0; offset !== undefined;) {
    const page: Output<"schema"> = await schemaPage({ offset, limit, filter });
    definitions.push(...page.messages!);
    offset = page.next_offset;
  }
  return new Map(definitions.map((definition) => [definition.name, definition]));
}

/** Picks may come from the address, or from a session with other databases. */
export function describePicks({ all }: Picks, definitions: Map<string, Definition>): void {
  for (const pick of all) {
    const signal = definitions.get(pick.selection.select.replace(/@.*/, ""))?.signals?.find(({ name }) =>
      pick.signal.endsWith(`.${name}`)
    );
    pick.unit = signal?.unit;
    pick.labels = signal?.labels;
  }
}

async function schemaPage(args: Record<string, unknown>): Promise<Output<"schema">> {
  const { result, error } = await read("schema", args);
  if (error) throw new Error(error.message);
  return result;
}
