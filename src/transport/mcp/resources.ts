import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import type {
  CompleteResult,
  ListResourcesResult,
  ReadResourceResult,
  ResourceLink,
  ResourceTemplateType,
} from "@modelcontextprotocol/server";
import { Failure, quote } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import type { VerbName } from "../../contract/registry.ts";
import { type Dispatcher, messageNames } from "../../client/dispatcher.ts";
import { endingOf, writtenKindFor } from "../../trace/formats.ts";
import { APP_TYPE, type ClientTraits } from "./clients.ts";

export const CHART_URI = "ui://agent-can/chart";
const STATUS_URI = "agent-can://status";
const SCHEMA_PREFIX = "agent-can://schema/";
const JSON_TYPE = "application/json";
const PICTURES = [{ ending: "svg", mediaType: "image/svg+xml" }, {
  ending: "png",
  mediaType: "image/png",
  isBinary: true,
}];

const PAGE_SIZE = 500;
/** The most that MCP allows. */
const MAX_COMPLETIONS = 100;
const MAX_LINKS = 1000;
const MAX_READ_BYTES = 1 << 20;

export const SCHEMA_TEMPLATE: ResourceTemplateType = {
  uriTemplate: `${SCHEMA_PREFIX}{message}`,
  name: "message_schema",
  description: "One DBC message's signals, ranges and labels, by its alias.Message name.",
  mimeType: JSON_TYPE,
};

/** The status and the schemas, served by the verbs of those names; and the files that tools have finished. */
export class Resources {
  /** Paths by URI. No other file can be read through this server. */
  readonly #files = new Map<string, string>();

  constructor(readonly dispatcher: Dispatcher) {}

  async list({ showsApps }: ClientTraits, cursor?: string): Promise<ListResourcesResult> {
    const schemas = (await messageNames(this.dispatcher)).map((name) => ({
      uri: SCHEMA_PREFIX + encodeURIComponent(name),
      name,
      mimeType: JSON_TYPE,
    }));
    const chart = { uri: CHART_URI, name: "chart", description: "Draws a signal history.", mimeType: APP_TYPE };
    const all = [
      {
        uri: STATUS_URI,
        name: "status",
        description: "The session's state, schedules and counters.",
        mimeType: JSON_TYPE,
      },
      ...showsApps ? [chart] : [],
      ...schemas,
    ];
    const isGivenOut = /^[1-9]\d*$/.test(cursor ?? "") && Number(cursor) % PAGE_SIZE === 0 &&
      Number(cursor) < all.length;
    if (!isGivenOut) refuseCursor(cursor);
    const end = Number(cursor ?? 0) + PAGE_SIZE;
    return { resources: all.slice(end - PAGE_SIZE, end), nextCursor: end < all.length ? String(end) : undefined };
  }

  async read(uri: string): Promise<ReadResourceResult> {
    const path = this.#files.get(uri);
    if (path) return { contents: [{ uri, mimeType: typeOf(path), ...await readSmallFile(path) }] };
    if (uri === CHART_URI) {
      const { chartAppHtml } = await import("../web/chart_app.ts");
      return { contents: [{ uri, mimeType: APP_TYPE, text: await chartAppHtml() }] };
    }
    if (uri !== STATUS_URI && !uri.startsWith(SCHEMA_PREFIX)) {
      throw new Failure("not_found", `There is no resource ${quote(uri)}.`);
    }
    const result = uri === STATUS_URI
      ? await this.dispatcher.call("status", {})
      : await this.dispatcher.call("schema", { filter: messageIn(uri) });
    return { contents: [{ uri, mimeType: JSON_TYPE, text: JSON.stringify(result) }] };
  }

  async complete({ name, value }: { name: string; value: string }): Promise<CompleteResult> {
    let names: string[] = [];
    if (name === "message") names = await messageNames(this.dispatcher);
    if (name === "adapter") names = (await this.dispatcher.call("adapters_list", {})).adapters.map(({ name }) => name);
    const matches = names.filter((candidate) => candidate.toLowerCase().includes(value.toLowerCase()));
    return {
      completion: {
        values: matches.slice(0, MAX_COMPLETIONS),
        total: matches.length,
        hasMore: matches.length > MAX_COMPLETIONS,
      },
    };
  }

  /** A link to the file that a call has finished, if it has. */
  linksFor(
    verb: VerbName,
    result: { path?: string; plot?: string; out?: string; report?: string; trace?: { path: string } },
  ): ResourceLink[] {
    const trace = verb === "trace_stop" ? result : verb === "disconnect" && result.trace;
    const path = trace ? trace.path : result.plot ?? result.out ?? result.report;
    // Whatever is at the path of a trace that was lost is not the trace.
    if (trace && (trace as { error?: string }).error) return [];
    // A rotated trace is a folder, which cannot be read as a resource.
    if (!path || trace && (trace as { files?: number }).files) return [];
    const uri = pathToFileURL(path).href;
    if (this.#files.set(uri, path).size > MAX_LINKS) this.#files.delete(this.#files.keys().next().value!);
    return [{ type: "resource_link", uri, name: basename(path), mimeType: typeOf(path) }];
  }
}

/** For a list that has no further page. */
export function refuseCursor(cursor?: string): void {
  if (cursor === undefined) return;
  throw new Failure("invalid_argument", `${quote(cursor)} is not a cursor of this list.`, "List again without one.");
}

function messageIn(uri: string): string {
  try {
    return decodeURIComponent(uri.slice(SCHEMA_PREFIX.length));
  } catch {
    throw new Failure("invalid_argument", `${quote(uri)} is not a valid URI.`, "Write a % in a name as %25.");
  }
}

function kindOf(path: string): { mediaType?: string; isBinary?: boolean } | undefined {
  return PICTURES.find(({ ending }) => ending === endingOf(path)) ?? writtenKindFor(path);
}

function typeOf(path: string): string {
  return kindOf(path)?.mediaType ?? "text/plain";
}

async function readSmallFile(path: string): Promise<{ text: string } | { blob: string }> {
  if (await regularFileSize(path) > MAX_READ_BYTES) {
    throw new Failure(
      "limit",
      `${path} is over the ${MAX_READ_BYTES} bytes that a resource may hold.`,
      "{{trace_decode}} summarises a trace.",
    );
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  return kindOf(path)?.isBinary ? { blob: bytes.toBase64() } : { text: new TextDecoder().decode(bytes) };
}
