import assert from "node:assert/strict";
import { Bench, output, until } from "../../scripts/harness/bench.ts";
import { peer, PYTHON } from "../../scripts/harness/needs.ts";
import { benchPeer, figure, report } from "../measure.ts";

const TARGET_S = 30;

/** Both listen for 2 s and confirm their hit. scapy's time leaves out its start, and it identifies nothing. */
export async function scan(): Promise<void> {
  await using bench = new Bench();
  const ecu = bench.spawn([PYTHON, peer("scapy_ecu.py"), "vcan0", "714", "77E"]);
  await until("the ECU is ready", () => ecu.stdout.includes("ready"));
  const { call } = await bench.connected("vcan0");
  const began = performance.now();
  const { ecus } = await call("diag_scan", { range: "0x700..0x7FF", allow_write: true });
  const ours = (performance.now() - began) / 1000;
  await call("disconnect");
  const [theirs, ...found] = (await output(PYTHON, benchPeer("scapy_scan.py"))).trim().split(" ");
  assert.deepEqual([ecus.map(({ request_id }: { request_id: string }) => request_id), found], [["0x714"], ["0x714"]]);
  const figures = `agent-can ${figure(ours, " s")} / scapy ${figure(+theirs, " s")} = ${figure(ours / +theirs, "x")}`;
  report("a scan of 0x700 to 0x7FF", figures, `under ${TARGET_S} s`, ours < TARGET_S);
}
