// A result's shape as a Markdown table, with a row for each object in it.
import type { JsonSchema } from "../../contract/json_schema.ts";

/** Shapes that have a table of their own, and the link to it, by their JSON. */
export type SharedShapes = Map<string, string>;

export function resultTable(schema: JsonSchema, shared: SharedShapes): string {
  return ["| Object | Always has | May have |", "| --- | --- | --- |", ...rowsOf(schema, "", shared)].join("\n");
}

function rowsOf({ properties = {}, required = [] }: JsonSchema, path: string, shared: SharedShapes): string[] {
  const cells: [always: string[], maybe: string[]] = [[], []];
  const below: string[] = [];
  for (const [name, field] of Object.entries(properties)) {
    const { suffix, element } = unwrapped(field);
    const link = shared.get(JSON.stringify(element));
    const note = link ?? element.enum?.join(", ");
    cells[required.includes(name) ? 0 : 1].push(`\`${name}${suffix}\`${note ? ` (${note})` : ""}`);
    const hasFields = Object.keys(element.properties ?? {}).length > 0;
    if (hasFields && !link) below.push(...rowsOf(element, `${path && `${path}.`}${name}${suffix}`, shared));
  }
  return [`| ${path ? `\`${path}\`` : "The whole"} | ${cells.map((cell) => cell.join(", ")).join(" | ")} |`, ...below];
}

/** What is inside a field's lists and tables of names. */
function unwrapped(field: JsonSchema): { suffix: string; element: JsonSchema } {
  const { items, additionalProperties: named } = field;
  const inner = items ?? (typeof named === "object" ? named : undefined);
  if (!inner) return { suffix: "", element: field };
  const { suffix, element } = unwrapped(inner);
  return { suffix: (items ? "[]" : ".NAME") + suffix, element };
}
