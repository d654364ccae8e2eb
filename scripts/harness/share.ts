import assert from "node:assert/strict";
import { until } from "./bench.ts";

/** Starts `share` on the bench's session. The result is the process, with the address that it printed. */
export async function startShare(bench, ...flags) {
  const share = bench.spawn([...bench.program, "share", "--json", ...flags]);
  await until("share is ready", () => share.lines()[0] ?? (share.ended && assert.fail(share.stderr)));
  const address = JSON.parse(share.lines()[0]);
  assert.ok(!address.error, share.stdout);
  return Object.assign(share, address);
}

/** A TCP connection to a share that gathers all that it is sent, and that has said nothing yet. */
export async function dialShare(bench, { host, port }) {
  const socket = await Deno.connect({ hostname: host, port });
  socket.setNoDelay(true);
  const writer = socket.writable.getWriter();
  const client = { heard: "", isClosed: false };
  const gather = async () => {
    for await (const text of socket.readable.pipeThrough(new TextDecoderStream())) client.heard += text;
  };
  gather().catch(() => {}).then(() => client.isClosed = true);
  client.write = (text) => writer.write(new TextEncoder().encode(text)).catch(() => {});
  client.close = () => {
    try {
      socket.close();
    } catch { /* The server closed it first. */ }
  };
  bench.cleanups.push(client.close);
  return client;
}

/** A socketcand client in raw mode. Its frames are written as for cansend: `123#0102`. */
export async function shareClient(bench, share) {
  const client = await dialShare(bench, share);
  const echoes = () => client.heard.split("< echo >").length;
  const refusals = () => [...client.heard.matchAll(/< refused (\w+) >/g)].map(([, reason]) => reason);
  client.frames = () =>
    [...client.heard.matchAll(/< frame (\w+) [\d.]+ (\w*) >/g)].map(([, id, hex]) => `${id}#${hex}`);
  client.post = (...frames) =>
    client.write(
      frames.map((text) => {
        const [id, hex] = text.split("#");
        return `< send ${id} ${(hex.length / 2).toString(16)} ${hex.replace(/../g, "$& ")}>`;
      }).join(""),
    );
  /** Waits until the frames have been dealt with, and all that the bus had has come. Gives the reasons of any refusals. */
  client.send = async (...frames) => {
    const before = { echoes: echoes(), refusals: refusals().length };
    await client.post(...frames);
    await client.write("< echo >");
    await until("the echo comes", () => echoes() > before.echoes || client.isClosed && assert.fail(share.stderr));
    return refusals().slice(before.refusals);
  };
  await client.write(`< open ${share.bus} >< rawmode >`);
  await client.send();
  return client;
}
