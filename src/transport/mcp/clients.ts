import type { ClientCapabilities, Implementation } from "@modelcontextprotocol/server";
import { shorten } from "../../common/failure.ts";

export const APPS_EXTENSION = "io.modelcontextprotocol/ui";
export const APP_TYPE = "text/html;profile=mcp-app";

/**
 * Codex cuts at 10,000 tokens of four bytes, Gemini CLI at 40,000 characters, and Claude Code at 25,000 tokens, of which
 * numbers and hex take one for every two characters or fewer.
 */
const UNCUT_BYTES = 36_000;
const CUTS_REPLIES = ["claude-code", "codex-mcp-client", "gemini-cli-mcp-client"];

/** What a client has declared, and what is known of it by its name. */
export interface ClientTraits {
  name: string;
  hasRoots: boolean;
  showsForms: boolean;
  showsApps: boolean;
  /** A longer reply would reach its model broken. */
  maxReplyBytes?: number;
  /** Its model may print the whole reply, so the text and the structured content both count towards that limit. */
  countsBothCopies: boolean;
  /** Given structured content, it shows its model nothing else. */
  dropsImages: boolean;
}

export function traitsOf(info?: Implementation, capabilities: ClientCapabilities = {}): ClientTraits {
  const { name = "unknown", version = "" } = info ?? {};
  const { roots, elicitation, extensions } = capabilities;
  const app = extensions?.[APPS_EXTENSION];
  return {
    name,
    hasRoots: roots !== undefined,
    showsForms: elicitation !== undefined && (elicitation.form !== undefined || elicitation.url === undefined),
    showsApps: app !== undefined && (!Array.isArray(app.mimeTypes) || app.mimeTypes.includes(APP_TYPE)),
    maxReplyBytes: CUTS_REPLIES.includes(name) ? UNCUT_BYTES : undefined,
    countsBothCopies: name === "codex-mcp-client",
    dropsImages: name === "codex-mcp-client" || name === "claude-code" && isBefore(version, [2, 1, 128]),
  };
}

/** What the audit log calls a server with this client. */
export function frontEndName(client = "unknown"): string {
  return shorten(`mcp:${client}`, 80);
}

/** Without the argument that Gemini CLI adds to every tool. */
export function ownArguments(given: Record<string, unknown> = {}): Record<string, unknown> {
  const { wait_for_previous: _, ...own } = given;
  return own;
}

function isBefore(version: string, release: number[]): boolean {
  const differences = version.split(".").map((part, index) => parseInt(part) - release[index]);
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}
