import { fileURLToPath } from "node:url";

const WITH_CAN = fileURLToPath(new URL("../tests/lab/with-can", import.meta.url));

/** The command that runs a program under a kernel with CAN; nothing if that guest cannot boot on this machine. */
export async function guestCommand(guest: "uml" | "qemu"): Promise<string[] | undefined> {
  if (Deno.build.os !== "linux") return undefined;
  // User-Mode Linux does not boot on every processor, and QEMU has all that it has.
  if (guest === "uml" && await boots([WITH_CAN])) return [WITH_CAN];
  // Its first use downloads a kernel, which a test run should not do unasked.
  const cache = Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`;
  const prepared = await Deno.stat(`${cache}/with-can/initrd`).then(() => true, () => false);
  return prepared && await boots([WITH_CAN, "--qemu"]) ? [WITH_CAN, "--qemu"] : undefined;
}

async function boots([program, ...args]: string[]): Promise<boolean> {
  const probe = [
    "sh",
    "-c",
    "test -e /sys/class/net/vcan0 && command -v candump && /usr/bin/python3 -m can.logger --help",
  ];
  const env = { WITH_CAN_TIMEOUT: "180" };
  return (await new Deno.Command(program, { args: [...args, ...probe], env, stdin: "null" }).output()).success;
}
