import type { Failure, FailureData } from "../common/failure.ts";
import { isVerb } from "./registry.ts";

export type Transport = "cli" | "mcp";

export function commandOf(verb: string): string {
  return verb.replace("_", " ");
}

export function flagOf(argument: string): string {
  return `--${argument.replaceAll("_", "-")}`;
}

/** Fills in `{{verb_name}}` and `{{.argument_name}}` as the transport writes them. */
export function spell(text: string, transport: Transport): string {
  return text.replace(/\{\{(\.?)([a-z0-9_]+)\}\}/g, (whole, dot: string, name: string) => {
    if (!dot && !isVerb(name)) return whole;
    if (!dot) return transport === "cli" ? `\`agent-can ${commandOf(name)}\`` : name;
    return transport === "cli" ? flagOf(name) : `\`${name}\``;
  });
}

/** The error object of the contract. */
export function errorResult(failure: Failure, transport: Transport): { error: FailureData } {
  const message = spell(failure.message, transport);
  return { error: { ...failure.toJSON(), message, hint: failure.hint ? spell(failure.hint, transport) : undefined } };
}
