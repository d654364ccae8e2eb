import * as z from "zod/mini";
import { spell, type Transport } from "./spelling.ts";
import type { Verb } from "./verb.ts";

export interface ObjectSchema {
  type: "object";
  properties: Record<string, JsonSchema>;
  required?: string[];
  [keyword: string]: unknown;
}

export interface JsonSchema {
  type?: string | string[];
  properties?: Record<string, JsonSchema>;
  required?: string[];
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  enum?: unknown[];
  additionalProperties?: JsonSchema | boolean;
  description?: string;
}

export function inputSchema({ args }: Verb, transport: Transport): ObjectSchema {
  const entries = Object.entries(args);
  const properties = entries.map(([name, { schema, offered = schema, help }]) => {
    const shape = portable(z.toJSONSchema(offered(), { io: "input" }) as JsonSchema, false);
    return [name, { ...shape, description: spell(help, transport) }];
  });
  const required = entries.filter(([, argument]) => argument.required).map(([name]) => name);
  return { type: "object", properties: Object.fromEntries(properties), ...(required.length > 0 && { required }) };
}

export function outputSchema(verb: Pick<Verb, "output">): ObjectSchema {
  return portable(z.toJSONSchema(verb.output()) as JsonSchema, true) as ObjectSchema;
}

/**
 * Keeps only the keywords that every known client accepts. Some refuse `$schema`, type arrays, `propertyNames`,
 * or `additionalProperties` in arguments; others discard bounds, which the validation enforces in any case.
 * Results stay open to new fields, so that a cached schema never rejects a later release.
 */
function portable(schema: JsonSchema, isResult: boolean): JsonSchema {
  const { type, properties, required, items, anyOf, additionalProperties } = schema;
  const convert = (inner: JsonSchema): JsonSchema => portable(inner, isResult);
  if (Array.isArray(type)) return { anyOf: type.map((one) => ({ type: one })) };
  if (anyOf) return { anyOf: anyOf.map(convert) };
  return {
    type,
    ...(schema.enum && { enum: schema.enum }),
    ...(items && { items: convert(items) }),
    ...(properties &&
      { properties: Object.fromEntries(Object.entries(properties).map(([name, one]) => [name, convert(one)])) }),
    ...(required?.length && { required }),
    ...(isResult && typeof additionalProperties === "object" && Object.keys(additionalProperties).length > 0 &&
      { additionalProperties: convert(additionalProperties) }),
  };
}
