import { socketcandRig } from "./rigs.ts";

/** What a bootloader that takes everything would answer. */
function agreeably(request) {
  const echo = { 10: 4, 11: 4, 27: 4, 28: 4, 85: 4, 36: 4, "3E": 4, "2E": 6, 22: 6, 31: 8 }[request.slice(0, 2)] ?? 2;
  if (/^(3E|28|85)8/.test(request)) return [];
  const answer = (parseInt(request.slice(0, 2), 16) + 0x40).toString(16).toUpperCase() + request.slice(2, echo);
  return answer + ({ 34: "200102", 31: "00" }[request.slice(0, 2)] ?? "");
}

/**
 * An ECU at 0x7E0 behind a socketcand server, with an ISO-TP of its own. `ecu.answer` gets each request in hex, and gives
 * an answer of up to 7 bytes, a list of them, or nothing for the usual one. `ecu.requests` marks functional ones with `*`.
 */
export function scriptedEcu(bench) {
  const rig = socketcandRig(bench);
  const single = (hex) => `7E8#0${hex.length / 2}${hex}`;
  const ecu = { rig, requests: [], flowControl: "300000", answer: () => {}, say: (hex) => rig.inject(single(hex)) };
  let joining;
  const serve = (request, mark = "") => {
    ecu.requests.push(mark + request);
    const [first, ...later] = [ecu.answer(request) ?? agreeably(request)].flat();
    for (const hex of later) queueMicrotask(() => ecu.say(hex));
    return first && single(first);
  };
  rig.replyTo = (text) => {
    const [id, data] = text.split("#");
    if (id !== "7E0" && id !== "7DF") return;
    if (data[0] === "0") return serve(data.substr(2, 2 * data[1]), id === "7DF" ? "*" : "");
    if (data[0] === "1") {
      joining = { digits: 2 * parseInt(data.slice(1, 4), 16), hex: data.slice(4), frames: 0 };
      return `7E8#${ecu.flowControl}`;
    }
    if (data[0] !== "2" || parseInt(data[1], 16) !== ++joining.frames % 16) return;
    joining.hex += data.slice(2);
    if (joining.hex.length >= joining.digits) return serve(joining.hex.slice(0, joining.digits));
  };
  ecu.benchFile = (more = "", top = "") =>
    bench.write("b.toml", `adapter = "${rig.adapter}"\nbitrate = "1M"\n${top}\n[ecu.e]\ntarget = "0x7E0"\n${more}`);
  return ecu;
}

/** Intel HEX text for pieces of `[address, bytes]`. */
export function intelHex(...pieces) {
  const record = (type, offset, data) => {
    const bytes = [data.length, offset >> 8, offset & 0xff, type, ...data];
    return `:${Uint8Array.from([...bytes, -bytes.reduce((a, b) => a + b)]).toHex().toUpperCase()}\n`;
  };
  const records = pieces.flatMap(([address, bytes]) =>
    Array.from({ length: Math.ceil(bytes.length / 16) }, (_, line) => {
      const at = address + 16 * line;
      return record(4, 0, [at >>> 24, at >> 16 & 0xff]) +
        record(0, at & 0xffff, bytes.slice(16 * line, 16 * line + 16));
    })
  );
  return records.join("") + record(1, 0, []);
}
