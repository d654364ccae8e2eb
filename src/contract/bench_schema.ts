import * as z from "zod/mini";
import type { Argument } from "./arguments.ts";
import {
  BENCH_TABLES,
  CONNECT_KEYS,
  ECU_KEYS,
  GUARD_KEYS,
  IDENTIFIER_KEYS,
  PROTECT_KEYS,
  RANGE_VALUE,
  RATE_VALUE,
  SAFE_STATE_KEYS,
  VALUE_KEYS,
} from "./bench.ts";
import { sourceOptionFields } from "./database_sources.ts";
import { FLASH_KEYS } from "./flash_keys.ts";
import { spell } from "./spelling.ts";
import type { Arguments } from "./verb.ts";

type Schema = Record<string, unknown>;

function shapeOf(schema: z.ZodMiniType): Schema {
  const { $schema: _dialect, ...shape } = z.toJSONSchema(schema, { io: "input", target: "draft-7" });
  return shape;
}

function valueSchema({ schema, offered = schema, help }: Argument): Schema {
  return { ...shapeOf(offered()), description: spell(help, "mcp") };
}

function tableSchema(keys: Arguments, tables: Record<string, Schema> = {}): Schema {
  const entries = Object.entries(keys);
  return {
    type: "object",
    properties: { ...Object.fromEntries(entries.map(([name, argument]) => [name, valueSchema(argument)])), ...tables },
    required: entries.filter(([, { required }]) => required).map(([name]) => name),
    additionalProperties: false,
  };
}

function tableOf(entry: Schema): Schema {
  return { type: "object", additionalProperties: entry };
}

/** A name with dots may be written without quotes, which TOML reads as tables within tables. */
function dottedTableOf(entry: Schema): Schema {
  return tableOf({ anyOf: [entry, tableOf({ anyOf: [entry, tableOf(entry)] })] });
}

/** The JSON Schema by which an editor completes and checks a bench file. */
export function benchSchema(): Schema {
  const database = z.union([z.string(), z.strictObject({ path: z.string(), ...sourceOptionFields() })]);
  const list = shapeOf(z.array(z.string()));
  const identifier = tableSchema(IDENTIFIER_KEYS, { signal: tableOf(tableSchema(VALUE_KEYS)) });
  const tables: Record<keyof typeof BENCH_TABLES, Schema> = {
    dbc: { anyOf: [tableOf(shapeOf(database)), list] },
    allow_range: { anyOf: [dottedTableOf(valueSchema(RANGE_VALUE)), list] },
    allow_rate: dottedTableOf(valueSchema(RATE_VALUE)),
    protect: dottedTableOf(tableSchema(PROTECT_KEYS)),
    safe_state: tableSchema(SAFE_STATE_KEYS),
    guard: tableOf({ ...tableSchema(GUARD_KEYS), oneOf: [{ required: ["where"] }, { required: ["silent"] }] }),
    ecu: tableOf(
      tableSchema(ECU_KEYS, {
        did: tableOf(identifier),
        flash: { ...tableSchema(FLASH_KEYS), description: "How to flash this ECU." },
      }),
    ),
  };
  const top = tableSchema(CONNECT_KEYS);
  const described = Object.entries(BENCH_TABLES).map((
    [name, description],
  ) => [name, { ...tables[name as keyof typeof tables], description }]);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "agent-can bench file",
    ...top,
    properties: { ...top.properties as Schema, ...Object.fromEntries(described) },
  };
}
