import { Bench, until } from "../../scripts/harness/bench.ts";
import { buildFlood } from "../../scripts/harness/guest.ts";
import { PYTHON } from "../../scripts/harness/needs.ts";
import { startShare } from "../../scripts/harness/share.ts";
import { benchPeer, figure, report } from "../measure.ts";
import { medianRoundTrip, reportLosses, SATURATED, SECONDS } from "../share.ts";

/** `share` on SocketCAN, against python-can on the interface itself. */
export async function sharing(): Promise<void> {
  await using bench = new Bench();
  const flood = await buildFlood();
  const agent = await bench.connected("vcan0");
  await reportLosses(bench, agent, "vcan", () => flood(SATURATED, SATURATED * SECONDS));

  const answerer = bench.spawn([PYTHON, benchPeer("answer.py")]);
  await until("python-can is ready", () => answerer.stdout.includes("ready"));
  const ask = (settings: object) => medianRoundTrip("ask", JSON.stringify(settings), "100", "01", "200");
  await agent.call("disconnect");
  const direct = await ask({ interface: "socketcan", channel: "vcan0" });
  await agent.call("connect", { adapter: "vcan0" });
  const { host, port, bus, pty } = await startShare(bench, "--pty", "--allow-tx", "0x100");
  const ways = {
    port: { interface: "socketcand", host, port, channel: bus },
    terminal: { interface: "slcan", channel: pty, sleep_after_open: 0 },
  };
  for (const [way, settings] of Object.entries(ways)) {
    const shared = await ask(settings);
    const figures = `${figure(shared, " ms")} - directly ${figure(direct, " ms")} = ${figure(shared - direct, " ms")}`;
    report(`What the ${way} adds to python-can's round trip, median`, figures, "under 2 ms", shared - direct < 2);
  }
}
