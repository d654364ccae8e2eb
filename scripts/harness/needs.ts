import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT } from "./bench.ts";

export const CORPUS = join(ROOT, "../shared/corpus");
export const PYTHON = "/usr/bin/python3";
export const peer = (name) => join(ROOT, "tests/peers", name);

const onPath = (program) => Deno.env.get("PATH").split(delimiter).some((folder) => existsSync(join(folder, program)));
const hasPython = (module) => existsSync(join("/usr/lib/python3/dist-packages", module));

const PRESENT = {
  // Only inside a guest: on a developer's own machine, can0 may be a real vehicle.
  "a CAN guest": () => Deno.env.get("AGENT_CAN_TEST_GUEST") === "1",
  // Only where they can reach nothing but the loopback interface.
  "the MCP clients": () => Deno.env.get("AGENT_CAN_TEST_CLIENTS") === "1",
  "the corpus": () => existsSync(CORPUS),
  "python-can": () => hasPython("can") && hasPython("serial"),
  canmatrix: () => hasPython("canmatrix"),
  numpy: () => hasPython("numpy"),
  scapy: () => hasPython("scapy"),
  pytest: () => hasPython("pytest"),
  junitparser: () => hasPython("junitparser"),
  "can-utils": () => onPath("asc2log"),
  Linux: () => Deno.build.os === "linux",
  Unix: () => Deno.build.os !== "windows",
};

/** A test that is skipped, saying why, where something that it needs is absent. Unknown needs are programs. */
export function testWith(needs, name, fn) {
  const missing = needs.filter((need) => !(PRESENT[need]?.() ?? onPath(need)));
  Deno.test({
    name: missing.length ? `${name} (skipped: needs ${missing.join(", ")})` : name,
    ignore: missing.length > 0,
    fn,
  });
}

export const kernelTest = (name, fn) => testWith(["a CAN guest"], name, fn);
