import type { ClientCapabilities, Implementation, ServerContext } from "@modelcontextprotocol/server";
import {
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  INTERNAL_ERROR,
  INVALID_PARAMS,
  ProtocolError,
  Server,
  serveStdio,
} from "./sdk.ts";
import { nextTurn, within } from "../../common/async.ts";
import { Failure, quote } from "../../common/failure.ts";
import { didYouMean } from "../../common/nearest.ts";
import { VERSION } from "../../common/program.ts";
import { isVerb, type VerbName } from "../../contract/registry.ts";
import { errorResult } from "../../contract/spelling.ts";
import type { Endpoint } from "../../ipc/endpoint.ts";
import { APPS_EXTENSION, type ClientTraits, traitsOf } from "./clients.ts";
import { Conversations } from "./conversations.ts";
import { type CeilingFlags, OperatorCeiling } from "./operator_ceiling.ts";
import { PROMPTS, renderPrompt } from "./prompts.ts";
import { refuseCursor, SCHEMA_TEMPLATE } from "./resources.ts";
import { StdioTransport } from "./stdio.ts";
import { ToolCalls } from "./tool_calls.ts";
import { describeTool, instructions, verbsIn } from "./tools.ts";
import { useWorkThreads, workSettled } from "../../common/work.ts";
import type { ToolSet } from "../../contract/verb.ts";

/** When the input ends, calls under way get this long to answer, and as long again to tidy up once cancelled. */
const DRAIN_MS = 900;

/** Serves MCP until standard input ends or a signal says to stop. The daemon and its schedules carry on. */
export async function serveMcp(
  endpoint: Endpoint,
  { tools, ...flags }: CeilingFlags & { tools?: ToolSet[] },
): Promise<void> {
  const transport = new StdioTransport();
  useWorkThreads();
  const ceiling = await OperatorCeiling.from(flags);
  if (ceiling.looseNames.length > 0) {
    console.error(
      `agent-can: without --dbc, the agent's own DBC can give ${ceiling.looseNames.join(", ")} any meaning.`,
    );
  }
  const front = new McpFrontEnd(new ToolCalls(endpoint, ceiling), ceiling, verbsIn(tools));
  const serving = serveStdio(({ era }) => front.server(era === "modern"), { transport });
  const signalled = new Promise<void>((resolve) => {
    for (const signal of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
      Deno.addSignalListener(signal, resolve);
    }
  });
  await Promise.race([transport.listen(endpoint).then(() => front.settled()), signalled]);
  await within(DRAIN_MS, serving.close());
  await front.settled();
  await workSettled(DRAIN_MS);
}

/** Outside a tool's own work, a failure is a protocol error. */
async function answering<T>(work: () => T | Promise<T>, data: object = {}): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    const { error } = errorResult(Failure.from(thrown), "mcp");
    throw new ProtocolError(
      error.code === "internal" ? INTERNAL_ERROR : INVALID_PARAMS,
      `${error.message} ${error.hint ?? ""}`.trim(),
      { ...error, ...data },
    );
  }
}

/** The handler of a list that is always one page. */
function onePage<T>(
  list: (context: ServerContext) => T,
): (request: { params?: { cursor?: string } }, context: ServerContext) => Promise<T> {
  return ({ params }, context) =>
    answering(() => {
      refuseCursor(params?.cursor);
      return list(context);
    });
}

/** From 2026-07-28 each request describes its client; before, the handshake did. */
function clientOf(server: Server, { mcpReq }: ServerContext): ClientTraits {
  const envelope: Record<string, unknown> = mcpReq.envelope ?? {};
  return traitsOf(
    server.getClientVersion() ?? envelope[CLIENT_INFO_META_KEY] as Implementation | undefined,
    server.getClientCapabilities() ?? envelope[CLIENT_CAPABILITIES_META_KEY] as ClientCapabilities | undefined,
  );
}

class McpFrontEnd {
  readonly #underWay = new Set<Promise<unknown>>();

  constructor(readonly calls: ToolCalls, readonly ceiling: OperatorCeiling, readonly verbs: VerbName[]) {}

  /** It has no effects, since the SDK throws away a server that has only been probed. */
  server(isModern: boolean): Server {
    const server = new Server({ name: "agent-can", version: VERSION }, {
      capabilities: {
        tools: {},
        resources: { listChanged: true },
        prompts: {},
        completions: {},
        extensions: { [APPS_EXTENSION]: {} },
      },
      instructions: instructions(this.ceiling.describe(), this.verbs),
    });
    this.#serveTools(server, new Conversations(isModern));
    this.#serveResourcesAndPrompts(server);
    return server;
  }

  /** Waits, briefly, for the calls under way. */
  async settled(): Promise<void> {
    // The SDK starts a handler, and sends its answer, some turns of the event loop later.
    await within(DRAIN_MS, nextTurn().then(() => Promise.allSettled(this.#underWay)).then(nextTurn));
  }

  #serveTools(server: Server, conversations: Conversations): void {
    const offered = this.verbs.filter((verb) => this.ceiling.offers(verb));
    const fixed = Object.keys(this.ceiling.fixed);
    server.setRequestHandler(
      "tools/list",
      onePage((context) => ({
        tools: offered.map((verb) => describeTool(verb, clientOf(server, context), verb === "connect" ? fixed : [])),
      })),
    );
    server.setRequestHandler("tools/call", ({ params }, context) => {
      const call = answering(() => {
        const { name } = params;
        // A tool that the ceiling hides still goes to the daemon, whose refusal is then in the audit log.
        if (!isVerb(name) || !this.verbs.includes(name)) {
          throw new Failure("invalid_argument", `There is no tool ${quote(name)}.`, didYouMean(name, offered));
        }
        return conversations.serve(params, context, clientOf(server, context), async (conversation) => {
          const reply = await this.calls.call(name, params, conversation);
          const changesSession = !reply.isError && (name === "connect" || name === "disconnect");
          if (changesSession) server.sendResourceListChanged().catch(() => {});
          return reply;
        });
      }).finally(() => this.#underWay.delete(call));
      this.#underWay.add(call);
      return call;
    });
  }

  #serveResourcesAndPrompts(server: Server): void {
    const { resources } = this.calls;
    const prompts = PROMPTS.filter(({ needs }) => this.verbs.includes(needs) && this.ceiling.offers(needs));
    server.setRequestHandler(
      "resources/list",
      ({ params }, context) => answering(() => resources.list(clientOf(server, context), params?.cursor)),
    );
    server.setRequestHandler("resources/templates/list", onePage(() => ({ resourceTemplates: [SCHEMA_TEMPLATE] })));
    server.setRequestHandler("resources/read", ({ params: { uri } }) => answering(() => resources.read(uri), { uri }));
    server.setRequestHandler(
      "completion/complete",
      ({ params }) => answering(() => resources.complete(params.argument)),
    );
    server.setRequestHandler(
      "prompts/list",
      onePage(() => ({ prompts: prompts.map(({ needs: _needs, text: _text, ...prompt }) => prompt) })),
    );
    server.setRequestHandler(
      "prompts/get",
      ({ params }) => answering(() => renderPrompt(prompts, params.name, params.arguments)),
    );
  }
}
