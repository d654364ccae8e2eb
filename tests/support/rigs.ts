// Stand-ins for the far side of each adapter. Frames are text as in cansend: 123#11, 123#R2, 123##1AA.
// A rig has `adapter`, the `seen` frames that the product sent, `inject`, `unplug` and `replug`.
import { existsSync } from "node:fs";
import { output, until } from "./bench.ts";
import { peer } from "./needs.ts";

const LENGTHS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];
const encode = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

export function parts(text) {
  const [, id, fd, remote, data] = /^(\w+)#(?:#(\d))?(?:R(\d))?(\w*)$/.exec(text);
  return {
    id,
    extended: id.length === 8,
    fd: !!fd,
    brs: fd === "1",
    remote: !!remote,
    dlc: remote ? +remote : LENGTHS.indexOf(data.length / 2),
    data,
  };
}

export const asText = ({ id, fd, brs, remote, dlc, data }) =>
  `${id}#${fd ? `#${+!!brs}` : ""}${remote ? `R${dlc}` : data}`;

async function eachPiece(readable, terminator, handle) {
  let rest = "";
  try {
    for await (const chunk of readable) {
      const pieces = (rest + new TextDecoder().decode(chunk)).split(terminator);
      rest = pieces.pop();
      for (const piece of pieces) handle(piece);
    }
  } catch (thrown) {
    if (!/Interrupted|BadResource|ConnectionReset/.test(thrown.name)) throw thrown;
  }
}

/** A pseudo-terminal at `path`, whose far end the test holds. */
export async function pty(bench, path) {
  const child = new Deno.Command("python3", { args: [peer("pty_bridge.py"), path], stdin: "piped", stdout: "piped" })
    .spawn();
  const writer = child.stdin.getWriter();
  const close = () => writer.close().catch(() => {}).then(() => child.status);
  bench.cleanups.push(close);
  await until("the port exists", () => existsSync(path));
  return { readable: child.stdout, write: (bytes) => writer.write(bytes).catch(() => {}), close };
}

/**
 * Firmware that answers every command as Lawicel's does, or only V as CANable's does.
 * If `late`, the answer to the first command comes only with the second.
 */
export async function slcanRig(bench, { answers, late = false }) {
  let port;
  const rig = {
    adapter: `slcan:${bench.path("tty")}`,
    args: { bitrate: "1M", bitrate_data: "5M" },
    seen: [],
    commands: [],
    refuses: /^$/,
  };
  rig.write = (text) => port.write(encode(text));
  rig.inject = (text) => {
    const { id, extended, fd, brs, remote, dlc, data } = parts(text);
    const letter = remote ? "r" : brs ? "b" : fd ? "d" : "t";
    return rig.write(`${extended ? letter.toUpperCase() : letter}${id}${dlc.toString(16)}${data}\r`);
  };
  const obey = (line) => {
    const [, letter, id, dlc, data] = /^([trdb])(\w{3})(\w)(\w*)$/.exec(line) ??
      /^([TRDB])(\w{8})(\w)(\w*)$/.exec(line) ?? [];
    if (rig.refuses.test(line)) return rig.write("\x07");
    if (letter) {
      rig.seen.push(
        asText({ id, fd: /[db]/i.test(letter), brs: /b/i.test(letter), remote: /r/i.test(letter), dlc, data }),
      );
    } else rig.commands.push(line);
    if (late && rig.commands.length === 1) return;
    if (line === "V") rig.write(late ? "\rV1013\r" : "b158aa7 canable2\r");
    else if (answers === "all" || answers === "commands" && !letter) rig.write(letter ? "z\r" : "\r");
  };
  rig.replug = async () => void eachPiece((port = await pty(bench, bench.path("tty"))).readable, "\r", obey);
  rig.unplug = () => port.close();
  await rig.replug();
  return rig;
}

/** Serves one client at a time, and can vanish and return at the same address. */
function server(bench, rig, address, serve) {
  let listener, connection, writer;
  rig.write = (text) => writer.write(encode(text)).catch(() => {});
  rig.hangUp = () => {
    try {
      connection?.close();
    } catch { /* The client closed it first. */ }
  };
  rig.replug = () => {
    listener = Deno.listen(address);
    rig.port = address.port = listener.addr.port;
    (async () => {
      for await (connection of listener) {
        connection.setNoDelay?.(true);
        writer = connection.writable.getWriter();
        serve(connection.readable);
      }
    })();
  };
  rig.unplug = () => {
    listener?.close();
    listener = undefined;
    rig.hangUp();
  };
  bench.cleanups.push(rig.unplug);
  rig.replug();
}

/** A socketcand server for can0, on the loopback address. */
export function socketcandRig(bench) {
  const rig = { args: { bitrate: "1M" }, lacks: /#R|##/, seen: [], mute: false };
  rig.inject = (text) =>
    rig.write(
      `< frame ${parts(text).id} ${((performance.timeOrigin + performance.now()) / 1000 + 9999).toFixed(6)} ${
        parts(text).data
      } >`,
    );
  server(bench, rig, { hostname: "127.0.0.1", port: 0 }, (readable) => {
    let bus;
    rig.write("< hi >");
    eachPiece(readable, ">", (element) => {
      const [command, first, length, ...bytes] = element.replace("<", "").trim().split(/ +/);
      if (rig.mute) return;
      if (command === "open") bus = first;
      if (command === "echo") return bus === "can0" ? rig.write("< echo >") : rig.hangUp();
      if (command !== "send") return rig.write("< ok >");
      if (bytes.length !== Number(length)) return rig.hangUp();
      rig.seen.push(`${first}#${bytes.map((byte) => byte.padStart(2, "0").toUpperCase()).join("")}`);
    });
  });
  rig.adapter = `socketcand:127.0.0.1:${rig.port}/can0`;
  return rig;
}

/** Builds the stand-in library, and is its bus. Call it before starting any front end, which must inherit its settings. */
export async function pcanRig(bench, { fd, macos }) {
  const library = bench.path("libpcanbasic.so");
  await output("cc", "-shared", "-fPIC", "-o", library, peer("pcan_stand_in.c"));
  Object.assign(
    bench.env,
    { AGENT_CAN_PCAN_LIBRARY: library, PCAN_STAND_IN_BUS: bench.path("bus") },
    macos && { PCAN_STAND_IN_MACOS: "1" },
  );
  const rig = {
    adapter: "pcan:PCAN_USBBUS9",
    args: { bitrate: "500k", ...fd && { bitrate_data: "2M" } },
    lacks: fd ? undefined : /##/,
    seen: [],
    opens: [],
  };
  rig.inject = (text) => {
    const { id, extended, fd, brs, remote, dlc, data } = parts(text);
    return rig.write(
      `${(remote | extended << 1 | fd << 2 | brs << 3).toString(16)} ${id} ${dlc.toString(16)} ${data}\n`,
    );
  };
  server(bench, rig, { transport: "unix", path: bench.path("bus") }, (readable) =>
    eachPiece(readable, "\n", (line) => {
      if (line.startsWith("open")) return rig.opens.push(line.slice(5));
      const [type, id, dlc, data] = line.split(" ").map((field, index) => index % 2 ? field : parseInt(field, 16));
      rig.seen.push(
        asText({ id: id.padStart(type & 2 ? 8 : 3, "0"), fd: type & 4, brs: type & 8, remote: type & 1, dlc, data }),
      );
      if (type & 0x20) rig.write(`${line}\n`);
    }));
  return rig;
}
