import { Failure } from "../../common/failure.ts";
import { EXAMPLE_SCRIPT } from "../../contract/verbs/timed.ts";
import { type VerbName, VERBS } from "../../contract/registry.ts";
import { type Endpoint, endpointFor } from "../../ipc/endpoint.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";
import { formatArgv, formatCommandLine, parseArgv } from "../../contract/grammar.ts";
import { errorText, interruptible, paint, write } from "./terminal.ts";
import { renderResult } from "./views/mod.ts";
import { commandOf, errorResult } from "../../contract/spelling.ts";

const STATUS = "sim.InverterStatus";
/** Stands for the number of the frame that the step before has shown. */
const LAST_FRAME = Symbol();

const BENCH = `
adapter = "sim"
[allow_range]
"InverterCommand.TargetSpeed" = [0, 3000]
[safe_state]
send = ["InverterCommand Enable=OFF TargetSpeed=0"]
[guard.overload]
select = "InverterStatus"
where = "Torque > 100"
hold = "200ms"
`;

const spinAt = (TargetSpeed: number): Record<string, unknown> => ({
  target: "sim.InverterCommand",
  data: { Enable: "ON", TargetSpeed },
  periodicity: "20ms",
});

function asComment(text: string): string {
  return text.trim().replace(/^/gm, "#   ");
}

const STEPS: [say: string | undefined, verb: VerbName, args: Record<string, unknown>, isRefused?: true][] = [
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
    `Test it. The daemon runs this script, inverter.seq, in real time:\n${asComment(EXAMPLE_SCRIPT)}`,
    "sequence_run",
    {
      path: "inverter.seq",
    },
  ],
  [undefined, "signal_history", { select: STATUS, signals: ["InverterCommand.TargetSpeed", "Speed"] }],
  ["Ask it why it tripped.", "diag_request", { target: "0x7E0", data: "1902FF" }],
  ["Save the trace.", "trace_stop", {}],
  [undefined, "disconnect", {}],
  [
    `Before an agent is left alone, a person writes down the bench's limits in bench.toml:\n${asComment(BENCH)}`,
    "connect",
    { bench: "bench.toml" },
  ],
  [undefined, "message_wait", { select: STATUS }],
  ["The agent asks for too much, and no flag helps it.", "message_send", { ...spinAt(5000), ignore_range: true }, true],
  ["It stays within the range, but the sudden step overloads the motor.", "message_send", spinAt(3000)],
  ["The guard trips, and the safe state goes out.", "message_wait", {
    select: "sim.InverterCommand",
    where: "Enable == OFF",
    include_tx: true,
    after: LAST_FRAME,
  }],
  ["Nothing more is sent until a person has looked.", "message_send", spinAt(500), true],
  [undefined, "disconnect", {}],
];

/** Drives the simulated bench in a session and a folder of its own, and removes both. */
export function runDemo(dispatcherFor: (endpoint: Endpoint, baseFolder: () => string) => Dispatcher): Promise<void> {
  return interruptible(async (signal) => {
    const folder = await Deno.makeTempDir({ prefix: "agent-can-demo-" });
    const dispatcher = dispatcherFor(endpointFor("demo", folder), () => folder);
    try {
      await Deno.writeTextFile(`${folder}/inverter.seq`, EXAMPLE_SCRIPT);
      await Deno.writeTextFile(`${folder}/bench.toml`, BENCH);
      let seq: number | undefined;
      for (const [say, verb, args, isRefused] of STEPS) {
        const example = args.after === LAST_FRAME ? { ...args, after: seq } : args;
        const command = commandOf(verb);
        if (say) write(`${paint("dim", `# ${say}`)}\n`);
        write(`${paint("bold", `$ ${formatCommandLine(command, example)}`)}\n`);
        // Through the parser, so that what is shown is exactly what is run.
        const call = dispatcher.call(verb, (await parseArgv(formatArgv(command, example))).args, { signal });
        if (isRefused) {
          await showRefusal(call);
          continue;
        }
        const result = await call;
        seq = (result as { frame?: { seq?: number } }).frame?.seq;
        write(`${await renderResult(verb, result)}\n`);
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

async function showRefusal(call: Promise<unknown>): Promise<void> {
  const failure = await call.then(() => new Error("the demo's send was not refused"), (thrown) => thrown).then(
    Failure.from,
  );
  if (failure.code !== "denied") throw failure;
  write(`${errorText(errorResult(failure, "cli").error)}\n`);
}
