import { discoverAdapters } from "../../bus/adapters/catalog.ts";
import type { Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";

export async function adaptersList(): Promise<Output<"adapters_list">> {
  const { adapters, failures } = await discoverAdapters();
  const warnings = failures.map(([kind, { message, hint = "" }]) =>
    spell(`No ${kind} adapter could be looked for. ${message} ${hint}`.trim(), "mcp")
  );
  return { adapters, warnings: warnings.length > 0 ? warnings : undefined };
}
