import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { ElicitRequestSchema, ListRootsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv-provider.js";

// An emulated guest on a busy host can take longer over one call than the minute that the SDK allows.
const CALL_OPTIONS = Deno.env.has("AGENT_CAN_TEST_GUEST") ? { timeout: 240_000 } : {};

const ajv = new AjvJsonSchemaValidator();
const validators = new Map();

/** The SDK's own validator, but it compiles a schema once, when first needed. Every client would else compile them all. */
const jsonSchemaValidator = {
  getValidator(schema) {
    const key = JSON.stringify(schema);
    return (result) => validators.getOrInsertComputed(key, () => ajv.getValidator(schema))(result);
  },
};

function oldClient(info, capabilities, answers) {
  const client = new Client(info, { capabilities, jsonSchemaValidator });
  const schemas = { "elicitation/create": ElicitRequestSchema, "roots/list": ListRootsRequestSchema };
  for (const [method, answer] of Object.entries(answers)) client.setRequestHandler(schemas[method], answer);
  const raw = (name, args = {}, options) =>
    client.callTool({ name, arguments: args }, undefined, { ...CALL_OPTIONS, ...options });
  return { client, Transport: StdioClientTransport, raw };
}

async function currentClient(mode, info, capabilities, answers) {
  const { Client } = await import("@modelcontextprotocol/client");
  const { StdioClientTransport: Transport } = await import("@modelcontextprotocol/client/stdio");
  const client = new Client(info, { capabilities, versionNegotiation: { mode } });
  for (const [method, answer] of Object.entries(answers)) client.setRequestHandler(method, answer);
  return { client, Transport, raw: (name, args = {}, options) => client.callTool({ name, arguments: args }, options) };
}

/** The SDK's clients: the old package, and the current one with a handshake and with revision 2026-07-28. */
export const SDKS = {
  "1.x": oldClient,
  legacy: (...parts) => currentClient("legacy", ...parts),
  modern: (...parts) => currentClient("auto", ...parts),
};

let usualList;

/**
 * The tools of a server with no flags, for the old SDK's client, which then checks results against them. Listing them
 * is a quarter of a server's start, so it is done once for each test file.
 */
export async function usualTools(client) {
  usualList ??= await client.listTools();
  client.cacheToolMetadata(usualList.tools);
  return usualList;
}
