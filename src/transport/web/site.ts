import { timingSafeEqual } from "node:crypto";
import { Failure, invalid } from "../../common/failure.ts";
import { errorResult } from "../../contract/spelling.ts";
import type { Assets } from "./bundle_assets.ts";
import type { About, Answer, Call, Line } from "./protocol.ts";
import type { Reader } from "./reader.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";

export const LOOPBACK = "127.0.0.1";

const TOKEN_BYTES = 16;
const MAX_REQUEST_BYTES = 1 << 18;

const HEADERS = {
  "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

const encoder = new TextEncoder();

/** Answers the page's requests. Every path begins with the token. */
export class Site {
  readonly #prefix = `/${crypto.getRandomValues(new Uint8Array(TOKEN_BYTES)).toHex()}/`;

  /** `stopper` is not the reader's dispatcher, whose calls would wait behind a stop until its safe state had been sent. */
  constructor(readonly reader: Reader, readonly stopper: Dispatcher, readonly assets: Assets, readonly about: About) {}

  address(port: number): string {
    return `http://${LOOPBACK}:${port}${this.#prefix}`;
  }

  async answer(request: Request, port: number): Promise<Response> {
    try {
      return await this.#route(request, this.#admit(request, port));
    } catch (thrown) {
      const failure = Failure.from(thrown);
      const statuses: Record<string, number> = { denied: 403, not_found: 404, limit: 413, internal: 500 };
      return json(errorResult(failure, "cli"), statuses[failure.code] ?? 400);
    }
  }

  /** Gives the path after the token. The Host check defeats DNS rebinding, and the Origin check other sites' scripts. */
  #admit({ headers, url }: Request, port: number): string {
    const refusal = (cause: string): Failure =>
      new Failure("denied", cause, "Open the whole address that `agent-can view` printed.");
    const [host, origin] = [headers.get("host"), headers.get("origin")];
    const isOurs = [LOOPBACK, "localhost"].some((name) => new URL(`http://${name}:${port}`).host === host);
    if (!isOurs) throw refusal("The request is for another host.");
    if (origin !== null && origin !== `http://${host}`) throw refusal("The request comes from another site.");
    const { pathname } = new URL(url);
    const [given, wanted] = [pathname.slice(0, this.#prefix.length), this.#prefix].map((text) => encoder.encode(text));
    if (given.length !== wanted.length || !timingSafeEqual(given, wanted)) throw refusal("The token is wrong.");
    return pathname.slice(this.#prefix.length);
  }

  async #route(request: Request, path: string): Promise<Response> {
    const { assets, reader } = this;
    const route = `${request.method} ${path}`;
    switch (route) {
      case "GET ":
        return respond(assets.html, "text/html");
      case "GET page.js":
        return respond(assets.script, "text/javascript");
      case "GET page.css":
        return respond(assets.style, "text/css");
      case "GET icon.svg":
        return respond(assets.icon, "image/svg+xml");
      case "GET about":
        return json(this.about);
      case "POST read":
        return respond(this.#lines(reader.admit(await bodyOf(request))), "application/x-ndjson");
    }
    if (route !== "POST stop" || reader.recording) throw new Failure("not_found", "There is no such page.");
    // It has no signal: a stop goes on even if the page that asked has gone.
    const answer = await answerOf(this.stopper.call("message_stop", { all: true }));
    return json({ ...answer, unix_ms: Date.now() });
  }

  /** When the page drops the request, the call that is running is cancelled. */
  #lines(calls: Call[]): ReadableStream<Uint8Array> {
    const dropped = new AbortController();
    const { signal } = dropped;
    const run = async (stream: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const send = (line: Line): void => {
        if (!signal.aborted) stream.enqueue(encoder.encode(`${JSON.stringify(line)}\n`));
      };
      const [unix_ms, answers] = [Date.now(), [] as Answer[]];
      for (const call of calls) {
        answers.push(await answerOf(this.reader.call(call, { signal, progress: (progress) => send({ progress }) })));
        if (signal.aborted) return;
      }
      send({ answers, unix_ms });
      stream.close();
    };
    return new ReadableStream({ start: (stream) => void run(stream), cancel: () => dropped.abort() });
  }
}

function answerOf(call: Promise<unknown>): Promise<Answer> {
  return call.then((result) => ({ result }) as Answer, (thrown) => errorResult(Failure.from(thrown), "cli"));
}

async function bodyOf(request: Request): Promise<unknown> {
  if (!(Number(request.headers.get("content-length") ?? NaN) <= MAX_REQUEST_BYTES)) {
    throw new Failure("limit", `A request must state its length, of ${MAX_REQUEST_BYTES} bytes at most.`);
  }
  return await request.json().catch(() => Promise.reject(invalid("The request is not JSON.", "Send [{verb, args}].")));
}

function respond(body: BodyInit, type: string, status = 200): Response {
  return new Response(body, { status, headers: { ...HEADERS, "content-type": `${type}; charset=utf-8` } });
}

function json(value: object, status?: number): Response {
  return respond(JSON.stringify(value), "application/json", status);
}
