import { Bench, output } from "../scripts/harness/bench.ts";
import { PYTHON } from "../scripts/harness/needs.ts";
import { startShare } from "../scripts/harness/share.ts";
import { hexDigits } from "../src/common/hex.ts";
import { benchPeer, cpuMs, figure, quantile, report } from "./measure.ts";

/** The shortest frames at 1 Mbit/s. */
export const SATURATED = 21_277;
export const SECONDS = 10;
/** The time that the clients get to connect before a replay's flood begins. */
const LEAD_IN_S = 4;

type Agent = Awaited<ReturnType<Bench["connected"]>>;

export async function medianRoundTrip(role: "ping" | "ask", ...args: string[]): Promise<number> {
  return quantile(JSON.parse(await output(PYTHON, benchPeer("share_client.py"), role, ...args)), 0.5);
}

/** Counts what reaches a client on the port and one on the terminal, at once, of the frames that `flood` sends. */
export async function reportLosses(bench: Bench, agent: Agent, bus: string, flood: () => unknown): Promise<void> {
  const share = await startShare(bench, "--pty");
  const count = (...address: string[]) => bench.spawn([PYTHON, benchPeer("share_client.py"), "count", ...address]);
  const clients = { port: count(`${share.port}`, share.bus), terminal: count(share.pty) };
  await agent.status("both have connected", ({ shares }) => shares[0].clients.length === 2);
  const usedMs = (): number => cpuMs(share.child.pid) + cpuMs(agent.daemon);
  const before = usedMs();
  await flood();
  for (const [way, client] of Object.entries(clients)) {
    await client.status;
    const lost = SATURATED * SECONDS - Number(client.stdout);
    report(
      `A saturated ${bus} through the ${way}`,
      `${lost} of ${SATURATED * SECONDS} frames lost`,
      "none",
      lost === 0,
    );
  }
  console.log(
    `        The daemon and share together took ${figure((usedMs() - before) / SECONDS / 10)}% of a processor.`,
  );
  await share.stop();
}

/** On built-in buses. The simulated ECU answers at once, so a whole round trip is the most that sharing can have added. */
export async function share(): Promise<void> {
  await using bench = new Bench();
  const lines = Array.from(
    { length: SATURATED * SECONDS },
    (_, n) =>
      `(${(1 + LEAD_IN_S + n / SATURATED).toFixed(6)}) can0 ${hexDigits(0x400 + n % 64, 3)}#${
        hexDigits(n, 8)
      }00000000\n`,
  );
  const replay = await bench.connected(`replay:${bench.write("flood.log", `(1.0) can0 001#\n${lines.join("")}`)}`);
  await reportLosses(bench, replay, "replay", () => {});
  await replay.call("disconnect");

  await bench.connected("sim");
  const { port, bus, pty } = await startShare(bench, "--pty", "--allow-tx", "0x7E0");
  for (const [way, address] of Object.entries({ port: [`${port}`, bus], terminal: [pty] })) {
    const ms = await medianRoundTrip("ping", ...address);
    report(`A whole round trip to sim through the ${way}, median`, figure(ms, " ms"), "under 2 ms", ms < 2);
  }
}
