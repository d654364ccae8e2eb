import assert from "node:assert/strict";
import { Bench, output, ROOT, until } from "../../scripts/harness/bench.ts";
import { ip } from "../../scripts/harness/guest.ts";
import { seeded } from "../../scripts/harness/random.ts";
import { quantile, reportRatio } from "../measure.ts";

const IMAGE_BYTES = 256 << 10;
const ROUNDS = 3;
const CONNECT_WITHIN_MS = 300_000;

/** Both clients flash the same bootloader, which is on the kernel's ISO-TP, across the two emulated controllers. */
export async function flash(): Promise<void> {
  await using bench = new Bench();
  const program = bench.path("flash");
  await output("cc", "-O2", "-o", program, `${ROOT}bench/peers/flash.c`);
  for (const name of ["can0", "can1"]) await ip(`link set ${name} up type can bitrate 500000`);
  const image: Uint8Array = seeded(1).bytes(IMAGE_BYTES);
  const path = bench.write("image.bin", image);
  const ecu = bench.spawn([program, "can1"]);
  await until("the bootloader is ready", () => ecu.stdout.includes("ready"));
  const timed = async (work: () => Promise<unknown>): Promise<number> => {
    const began = performance.now();
    await work();
    return (performance.now() - began) / 1000;
  };
  const peers: number[] = [];
  // No session is open yet, since one would take the processor to record the peer's frames.
  for (let round = 0; round < ROUNDS; round++) peers.push(await timed(() => output(program, "can0", path)));
  const gapless = await timed(() => output(program, "can0", path, "no-gap"));
  // On a busy host, a daemon whose modules Deno has not yet cached can take longer to start than a client waits.
  await until("the session is open", async () => (await bench.cli("connect", "can0")).code === 0, CONNECT_WITHIN_MS);
  const ours: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    // The flash's own time leaves out starting Deno for the call, which takes seconds under emulation.
    ours.push((await bench.json("diag", "flash", "0x7E0", path, "--address", "0", "--allow-write")).duration_ms / 1000);
  }
  const hash = image.reduce((sum, byte) => Math.imul(sum, 31) + byte >>> 0, 0);
  assert.deepEqual(ecu.lines().slice(1), Array(2 * ROUNDS + 1).fill(String(hash)));
  const rounds = (times: number[]): string => times.map((time) => time.toFixed(1)).join(", ");
  reportRatio(
    `Flashing 256 KiB, median (rounds: ${rounds(ours)} against ${rounds(peers)}; C with no gap: ${rounds([gapless])})`,
    [["agent-can", quantile(ours, 0.5)], ["C on the kernel's ISO-TP", quantile(peers, 0.5)]],
    " s",
    { atMost: 1.15 },
  );
}
