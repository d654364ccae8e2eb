// Seeded calls of every sending verb at the bench of limited_bench.ts. About half ask for something out of range.
import { seeded } from "../../../scripts/harness/random.ts";
import { DATABASES, OTHER_DATABASES, writeDatabases } from "./limited_bench.ts";

const hex = (number, digits) => number.toString(16).toUpperCase().padStart(digits, "0");

/** For each limited ID or group, a payload that is in range. */
const PAYLOADS = {
  "100": "0070170120000000",
  "101": "0164000000000000",
  "102": "00002040",
  "103": "0000000000000000000000004C040000",
  "605": "40FF2F0000000000",
  "7E0": "03227F0000000000",
  "0000": "00803E0000000000",
  "0021": "00803E0000000000",
  "EAFF": "14FF00",
  "FF10": "000000000000000000F40100",
  "1FF54": "00000000000000002C010000",
  "1FF55": "0000640000000000",
};
const NOT_NUMBERS = ["0000C07F", "FFFFFFFF", "0000807F", "000080FF"];
const GROUPS = Object.keys(PAYLOADS).filter((key) => key.length > 3);

export class RandomCalls {
  databases = DATABASES;
  #traces = 0;

  constructor(bench, seed) {
    Object.assign(this, seeded(seed), { bench });
  }

  /** The value once in so many times, and otherwise nothing. */
  rarely(times, value) {
    return this.below(times) === 0 ? value : undefined;
  }

  several(most, make) {
    return Array.from({ length: 1 + this.below(most) }, make);
  }

  payload(key) {
    const bytes = Uint8Array.fromHex(PAYLOADS[key]);
    const kind = this.below(12);
    if (kind === 0) return this.bytes(bytes.length).toHex();
    if (kind === 1) return bytes.subarray(0, this.below(bytes.length)).toHex();
    if (kind === 2) return key === "102" ? this.pick(NOT_NUMBERS) : bytes.toHex().padEnd(32, "F");
    if (kind < 7) bytes[this.below(bytes.length)] ^= 1 << this.below(8);
    return bytes.toHex();
  }

  /** A group's ID at any priority and from any address. */
  identifier(key) {
    if (key.length === 3) return key;
    return hex(this.below(8) << 26 | parseInt(key, 16) << 8 | this.pick([0xF9, 0xF9, 0x21, 0]), 8);
  }

  /** A long message cut up by hand, as pairs of ID and data. */
  packets() {
    const key = this.pick(["FF10", "1FF54", "1FF54", "0000"]);
    const data = this.pick([this.payload(key), "7F".repeat(12)]).padEnd(24, "0").slice(0, 24);
    if (key === "1FF54" && this.below(3)) {
      const id = this.identifier(key);
      return [[id, `400C${data.slice(0, 12)}`], [id, `41${data.slice(12)}FF`]];
    }
    const group = Uint8Array.fromHex(key.padStart(6, "0")).reverse().toHex();
    return [
      ["1CECFFF9", `${this.pick(["20", "10"])}0C0002FF${group}`],
      ["1CEBFFF9", `01${data.slice(0, 14)}`],
      ["1CEBFFF9", `02${data.slice(14)}FFFF`],
    ];
  }

  values({ signals }) {
    const page = this.below(2);
    const entries = Object.entries(signals).filter(([line]) => !line.includes(` m${1 - page} `));
    return Object.fromEntries(entries.map(([line, [allowed, others = allowed]]) => [
      line.split(" ")[0],
      line.includes(" M ") ? page : this.pick(this.rarely(4, others) ?? allowed),
    ]));
  }

  /** Arguments for one send, once or periodically. `target` and `data` make its content. */
  #send(target, data, fields, isSingleFrame) {
    const args = { target, data: data(), fd: this.rarely(10, true) };
    if (!isSingleFrame) return args;
    if (this.below(2)) {
      Object.assign(args, { periodicity: this.pick([5, 10]), duration: this.pick([30, 150]) });
      if (this.below(4) === 0) args.data = [args.data, ...this.several(2, data)];
    }
    for (const part of ["counter", "checksum"].filter(() => this.below(6) === 0)) {
      args[part] = this.pick(fields);
      if (part === "checksum") args.checksum_type = this.pick(["xor", "sum", "crc8_j1850"]);
      for (const page of [args.data].flat()) if (typeof page === "object") delete page[args[part]];
    }
    return args;
  }

  named() {
    const [alias, messages] = this.pick(Object.entries(this.databases).flatMap((one) => one[1].map(() => one)));
    const message = this.pick(messages);
    const isGroup = alias.includes("@");
    const fields = Object.keys(message.signals).map((line) => line.split(" ")[0]);
    const target = `${alias.split("@")[0]}.${message.name}`;
    const args = this.#send(target, () => this.values(message), fields, !isGroup || message.len <= 8);
    Object.assign(args, { ignore_range: this.below(3) > 0, source: isGroup ? this.pick([0xF9, 0x21]) : undefined });
    if (!args.periodicity) return [args];
    const ramp = { ...args, data: this.values(message), ramp: 20 };
    for (const part of [args.counter, args.checksum]) delete ramp.data[part];
    const fault = { target, fault: this.pick(["checksum", "counter", "drop"]), frames: 2 };
    return [args, ...this.pick([[], [ramp], [ramp], [fault]])];
  }

  raw() {
    const key = this.pick([...Object.keys(PAYLOADS), "100", "101", "102"]);
    const data = () => this.rarely(15, "R") ?? this.payload(key);
    return [this.#send(`0x${this.identifier(key)}`, data, ["0:2", "0:8", "8:8", "16:8", "24:8", "56:8"], true)];
  }

  /** A schedule begun with raw bytes, which a ramp by name then takes over, perhaps in another multiplexer branch. */
  takeover() {
    const message = this.pick(this.databases.rig.slice(0, 2));
    const [key, timing] = [hex(message.id, 3), { periodicity: 5, duration: 150 }];
    return [
      { target: `0x${key}`, data: this.rarely(2, "00FF000000000000") ?? this.payload(key), ...timing },
      { target: `rig.${message.name}`, data: this.values(message), ignore_range: true, ramp: 20, ...timing },
    ];
  }

  group() {
    const key = this.pick([...GROUPS.filter((one) => one !== "0021" && one !== "EAFF"), "FF10", "1FF54"]);
    const route = { source: this.pick([0xF9, 0x21]), destination: key === "0000" ? 255 : undefined };
    return [{ target: `pgn:${parseInt(key, 16)}`, data: this.payload(key), ...route }];
  }

  handMade() {
    return this.packets().map(([id, data]) => ({ target: `0x${id}`, data }));
  }

  // Each verb's method gives the arguments of one call, or of a few that belong together.

  message_send() {
    return this
      [this.pick(["named", "named", "named", "named", "raw", "raw", "raw", "takeover", "group", "handMade"])]();
  }

  diag_request() {
    const key = this.pick(["7E0", "7E0", "7E0", "100", "101", "102", "605", "0000", "1FF55"]);
    return [{
      target: `0x${this.identifier(key)}`,
      reply: "0x7E8",
      data: this.pick(["22", "2E", "01"]) + this.bytes(this.pick([0, 1, 2, 2, 6, 20])).toHex(),
      allow_write: true,
      padding: this.pick(["00", "CC", "none"]),
      ext_address: this.rarely(5, this.below(256)),
      fd: this.rarely(5, true),
      timeout: 5,
    }];
  }

  j1939_request() {
    const pgn = this.pick([65000, 65226, 65260, 65300, 64999, 65301, 60928, 130900]);
    return [{ pgn, source: this.pick([0xF9, 0x21]), destination: this.rarely(2, this.below(256)), timeout: 5 }];
  }

  sdo_request() {
    const object = `0x${hex(this.pick([0x2000, 0x2345, 0x2FFF, 0x1FFF, 0x3000, 0x6040]), 4)}:${this.below(3)}`;
    const write = this.pick([{}, { value: 7, type: "u16" }, { value: "a text in segments", type: "string" }]);
    return [{ node: 5, object, ...write, allow_write: true, timeout: 5 }];
  }

  trace() {
    const frames = this.several(3, () => {
      const key = this.pick(Object.keys(PAYLOADS).filter((one) => one !== "1FF54"));
      return this.rarely(10, this.packets()) ?? [[this.identifier(key), this.rarely(20, "R") ?? this.payload(key)]];
    });
    const lines = frames.flat().map(([id, data], index) => {
      const isFd = data.length > 16;
      const payload = isFd ? `#0${data.padEnd(data.length > 24 ? 32 : 24, "0")}` : data;
      return `(${(1 + index / 1000).toFixed(6)}) can0 ${id}#${payload.toUpperCase()}\n`;
    });
    return this.bench.write(`trace${this.#traces++}.log`, lines.join(""));
  }

  trace_play() {
    return [{ path: this.trace(), repeat: this.pick([1, 3]), speed: this.pick([1, 10]) }];
  }

  sequence_run() {
    const sends = () => this.message_send().map(commandLine).join("\n");
    const block = () =>
      this.pick([
        sends,
        sends,
        () => `repeat 2\n${sends()}\nend`,
        () => `for V in 00 ${this.pick(["0A", "7F"])}\nmessage send 0x100 0000\${V}0000000000\nend`,
        () => `on 0x7E8\n${sends()}\nend\nsleep 60ms`,
        () => `on 0x7E9 --silent 5ms\n${sends()}\nend\nsleep 20ms`,
      ])();
    const script = [...this.several(2, block), "sleep 10ms", ...this.rarely(4, ["finally", sends()]) ?? []];
    return [{ script: script.join("\n"), background: this.rarely(4, true) }];
  }

  /** The arguments of a `connect` with the other databases, which later calls then name. */
  otherDatabases() {
    this.databases = OTHER_DATABASES;
    return { dbc: writeDatabases(this.bench, OTHER_DATABASES, "other") };
  }
}

function commandLine({ target, data = [], ...options }) {
  const [page] = [data].flat();
  const words = typeof page === "string" ? [`"${page}"`] : Object.entries(page ?? {}).map((pair) => pair.join("="));
  const flags = Object.entries(options).filter(([, value]) => value).map(([name, value]) =>
    `--${name.replace("_", "-")}${value === true ? "" : ` ${value}`}`
  );
  return ["message send", target, ...words, ...flags].join(" ");
}
