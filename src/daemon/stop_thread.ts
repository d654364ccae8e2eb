// A thread that does nothing but hear the emergency stop, so that the stop waits for nothing that the main thread does.
import { loadSystem } from "../../ffi/system.ts";
import type { StopReceipt } from "../bus/thread/protocol.ts";
import { type StopLineEnd, stopUnconfirmed } from "../bus/thread/stop_line.ts";
import { sleep } from "../common/async.ts";
import { causeOf, Failure, type FailureData } from "../common/failure.ts";
import type { ThreadScope } from "../common/program.ts";
import type { Caller } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import type { Endpoint } from "../ipc/endpoint.ts";
import type { Request } from "../ipc/messages.ts";
import { Server } from "../ipc/server.ts";
import { listen } from "../ipc/socket.ts";
import { receiptResult } from "../session/stop_result.ts";
import type { Trip } from "../bus/rules/rules.ts";
import { writeLatch } from "../session/latches.ts";
import { ENDING_SIGNALS } from "./signals.ts";

/** Waits are counted in these, so that a pause of the whole process is not held against another thread. */
const TICK_MS = 100;
/** After the bus thread has confirmed a stop, the main thread gets this many ticks to say which jobs it ended. */
const TICKS_FOR_MAIN = 10;
const TICKS_FOR_BUS = 50;
const MAX_REMEMBERED = 256;

const MAIN_IS_BUSY =
  "Nothing is being sent, and no earlier call can send. But the daemon is too busy to say which jobs this ended, or to " +
  "log it yet. If it stays so, disconnect ends it.";

type Result = Output<"message_stop">;

export interface StopThreadStartup {
  endpoint: Endpoint;
  pipe?: string;
  line: StopLineEnd;
}

/** A stop that the bus thread has been told of, and of which the main thread is to do the rest. */
export interface HeardStop {
  stopNumber: number;
  isDisconnect: boolean;
  caller: Caller;
}

export type StopThreadReport = HeardStop | { listening: true } | { error: string };

export type StopAnswer = { stopNumber: number } & ({ result: Result } | { failure: FailureData });

const scope = self as unknown as ThreadScope<StopAnswer, StopThreadReport>;
const pending = new Map<number, { answer: PromiseWithResolvers<Result>; receipt?: StopReceipt }>();
/** By the call that made each. An MCP server passes a stop on twice, and both times must get its one result. */
const results = new Map<string, Promise<Result>>();

export async function runStopThread({ endpoint, pipe, line }: StopThreadStartup): Promise<void> {
  const { signalWakeup } = await loadSystem();
  line.port.onmessage = ({ data }: MessageEvent<{ stopNumber: number; receipt: StopReceipt } | { trip: Trip }>) => {
    // The main thread writes it too, and reports a failure.
    if ("trip" in data) return writeLatch(endpoint.trip, data.trip).catch(() => {});
    const stop = pending.get(data.stopNumber);
    if (stop) stop.receipt = data.receipt;
  };
  scope.onmessage = ({ data }) => {
    const answer = pending.get(data.stopNumber)?.answer;
    if ("result" in data) answer?.resolve(data.result);
    else answer?.reject(Failure.revive(data.failure));
  };
  const stop = ({ verb, caller }: Pick<Request, "verb" | "caller">): Promise<Result> => {
    const stopNumber = Atomics.add(line.count, 0, 1) + 1;
    signalWakeup(line.signalToken);
    scope.postMessage({ stopNumber, isDisconnect: verb === "disconnect", caller });
    return resultOf(stopNumber, line.safeStateMs);
  };
  // The main thread disconnects on these, but the safe state must not wait for it.
  for (const signal of line.safeStateMs > 0 ? ENDING_SIGNALS : []) {
    const caller = { frontEnd: signal, pid: Deno.pid };
    Deno.addSignalListener(signal, () => stop({ verb: "disconnect", caller }).catch(() => {}));
  }
  const server = new Server((request) => handle(request, stop));
  await listen(endpoint, "stop", pipe, (connection) => void server.serve(connection)).then(
    () => scope.postMessage({ listening: true }),
    (thrown) => scope.postMessage({ error: causeOf(thrown) }),
  );
}

function handle(request: Request, stop: (request: Request) => Promise<Result>): Promise<Result> {
  const { verb, args, caller: { pid, madeAt } } = request;
  if (verb !== "disconnect" && !(verb === "message_stop" && args.all === true)) {
    throw new Failure("invalid_argument", "This socket takes only the emergency stop.");
  }
  if (madeAt === undefined) return stop(request);
  if (results.size >= MAX_REMEMBERED) results.delete(results.keys().next().value!);
  return results.getOrInsertComputed(`${verb} ${pid} ${madeAt}`, () => stop(request));
}

/** The main thread's answer, or if that is stuck, what the bus thread alone has said. */
async function resultOf(stopNumber: number, safeStateMs: number): Promise<Result> {
  const stop = pending.getOrInsert(stopNumber, { answer: Promise.withResolvers() });
  const answered = new AbortController();
  const withoutMain = async (): Promise<Result> => {
    for (let tick = 0; !stop.receipt; tick++) {
      if (tick >= TICKS_FOR_BUS + safeStateMs / TICK_MS) throw stopUnconfirmed();
      await sleep(TICK_MS, answered.signal);
    }
    for (let tick = 0; tick < TICKS_FOR_MAIN; tick++) await sleep(TICK_MS, answered.signal);
    const result = receiptResult(stop.receipt);
    return { ...result, warnings: [...result.warnings ?? [], MAIN_IS_BUSY] };
  };
  try {
    return await Promise.race([stop.answer.promise, withoutMain()]);
  } finally {
    answered.abort();
    pending.delete(stopNumber);
  }
}
