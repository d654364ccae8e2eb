import { Failure } from "../../common/failure.ts";
import { EXAMPLE_SCRIPT } from "../../contract/verbs/timed.ts";
import { type VerbName, VERBS } from "../../contract/registry.ts";
import { commandOf } from "../../contract/spelling.ts";
import { type Endpoint, endpointFor } from "../../ipc/endpoint.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";
import { formatArgv, formatCommandLine, parseArgv } from "../../contract/grammar.ts";
import { interruptible, paint, write } from "./terminal.ts";
import { renderResult } from "./views/mod.ts";

const STATUS = "sim.InverterStatus";

const STEPS: [say: string | undefined, verb: VerbName, args: Record<string, unknown>][] = [
  ["Connect to the simulated bench. On a real bus: connect can0 --bitrate 500k --dbc car=car.dbc", "connect", {
    adapter: "sim",
  }],
  [undefined, "trace_start", { path: "run.asc" }],
  ["Let the battery report, then see what is on the bus.", "message_wait", {
    select: "sim.BatteryStatus",
    hold: "200ms",
  }],
  [undefined, "message_list", {}],
  [undefined, "message_read", { select: STATUS }],
  ["Find out what the inverter wants.", "schema", { filter: "sim.InverterCommand" }],
  [
    `Test it. The daemon runs this script, inverter.seq, in real time:\n${
      EXAMPLE_SCRIPT.trim().replace(/^/gm, "#   ")
    }`,
    "sequence_run",
    {
      path: "inverter.seq",
    },
  ],
  [undefined, "signal_history", { select: STATUS, signals: ["InverterCommand.TargetSpeed", "Speed"] }],
  ["Ask it why it tripped.", "diag_request", { target: "0x7E0", data: "1902FF" }],
  ["Save the trace.", "trace_stop", {}],
  [undefined, "disconnect", {}],
];

/** Drives the simulated bench in a session and a folder of its own, and removes both. */
export function runDemo(dispatcherFor: (endpoint: Endpoint, baseFolder: () => string) => Dispatcher): Promise<void> {
  return interruptible(async (signal) => {
    const folder = await Deno.makeTempDir({ prefix: "agent-can-demo-" });
    const dispatcher = dispatcherFor(endpointFor("demo", folder), () => folder);
    try {
      await Deno.writeTextFile(`${folder}/inverter.seq`, EXAMPLE_SCRIPT);
      for (const [say, verb, example] of STEPS) {
        const command = commandOf(verb);
        if (say) write(`${paint("dim", `# ${say}`)}\n`);
        write(`${paint("bold", `$ ${formatCommandLine(command, example)}`)}\n`);
        // Through the parser, so that what is shown is exactly what is run.
        const result = await dispatcher.call(verb, (await parseArgv(formatArgv(command, example))).args, { signal });
        write(`${renderResult(verb, result)}\n`);
        if (VERBS[verb].succeeded?.(result) === false) {
          throw new Failure("timeout", "The simulated bench did not respond.", "Is this machine overloaded?");
        }
      }
    } finally {
      await dispatcher.call("disconnect", {});
      await Deno.remove(folder, { recursive: true });
    }
  });
}
