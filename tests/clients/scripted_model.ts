/**
 * A stand-in for a model's API on the loopback interface. It gives `answers` in turn, each a function from the request's
 * body to server-sent events, and keeps the bodies. Requests that `isTurn` does not know are refused.
 */
export function scriptedModel(bench, isTurn, answers) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    if (request.method !== "POST" || !isTurn(request.url)) return new Response("{}", { status: 404 });
    const answer = answers[Math.min(requests.length, answers.length - 1)];
    requests.push(await request.json());
    const events = answer(requests.at(-1)).map((event) =>
      `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`
    );
    return new Response(events.join(""), { headers: { "content-type": "text/event-stream" } });
  });
  bench.cleanups.push(() => server.shutdown());
  return { url: `http://127.0.0.1:${server.addr.port}`, requests };
}
