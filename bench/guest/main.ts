import { flash } from "./flash.ts";
import { guard } from "./guard.ts";
import { playback } from "./playback.ts";
import { reactions } from "./reactions.ts";
import { cpu, receive, soak, unprivileged } from "./receiving.ts";
import { sharing } from "./sharing.ts";
import { scan } from "./scan.ts";
import { loaded, periods } from "./timing.ts";

const BENCHMARKS: Record<string, () => Promise<void>> = {
  receive,
  unprivileged,
  cpu,
  periods,
  loaded,
  playback,
  reactions,
  guard,
  sharing,
  scan,
  soak,
  flash,
};

for (const name of Deno.args) await BENCHMARKS[name]();
