import { canSpoil } from "../../bus/thread/faults.ts";
import type { SendOrder } from "../../bus/thread/protocol.ts";
import { FrameEvent, keyOf, TX } from "../../can/frame.ts";
import type { Selection } from "../../catalog/catalog.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { AT_ONCE, type Call, type Plan } from "../shared/plan.ts";
import { frameResult, someWarnings } from "../shared/results.ts";
import { refusalWarning } from "../shared/dry_run.ts";

/** The call waits for the fault's last frame. */
const MAX_FAULT_MS = 600_000;
const ARGUMENTS = ["target", "fault", "frames", "source", "destination", "dry_run"];

type SendInput = Input<"message_send">;
type Result = Output<"message_send">;

/** A send that spoils the next frames of a running schedule. */
export async function planFault(
  { key, label, message }: Selection,
  input: SendInput,
  call: Call,
): Promise<Plan<Result>> {
  const { session: { gate, bus }, caller } = call;
  const { frames = 1 } = input;
  const kind = input.fault!;
  const [unfit] = Object.entries(input).find(([name, value]) => value !== false && !ARGUMENTS.includes(name)) ?? [];
  if (unfit) throw invalid(`A fault spoils the schedule as it is, and cannot have {{.${unfit}}}.`, "Leave it out.");
  const schedule = (await call.circumstances.schedules()).find(({ frame }) => keyOf(frame) === key);
  if (!schedule) {
    throw new Failure("not_found", `No schedule is sending ${label}.`, "Start one with {{.periodicity}} first.");
  }
  if (!canSpoil(kind, schedule.protection)) {
    throw invalid(`The schedule of ${label} fills in no ${kind}.`, `Start it with {{.${kind}}}.`);
  }
  const lastsMs = frames * schedule.periodMs;
  if (lastsMs > MAX_FAULT_MS) {
    const cause = `${frames} frames of ${label} take over ${formatDuration(MAX_FAULT_MS)}, the limit of a fault.`;
    throw new Failure("limit", cause, "Lower {{.frames}}.");
  }
  const order: SendOrder = { frame: schedule.frame, fault: { kind, frames } };
  const fault = { fault: kind, frames };
  const purpose: Purpose = {
    text: `a fault (${kind}) in ${frames} frames of ${label}`,
    logged: ({ seq }) => ({ name: message?.name, seq, ...fault }),
  };
  return {
    sends: { orders: [order], purpose },
    takesMs: { least: lastsMs - schedule.periodMs, most: lastsMs + AT_ONCE.most },
    async preview(): Promise<Result> {
      const refusal = await gate.vet(order, caller, purpose);
      const frame = frameResult(
        { ...order.frame, flags: order.frame.flags | TX, unixMs: now() + wallOffset() },
        message,
      );
      return { frame, ...fault, warnings: someWarnings(refusalWarning(refusal)) };
    },
    async run(): Promise<Result> {
      const { frame, seq, unixMs, proof } = await gate.send(order, call, purpose);
      const onWire = new FrameEvent();
      const shown = seq > 0 && bus.ring.read(seq, onWire) ? onWire : { ...frame, flags: frame.flags | TX, seq, unixMs };
      return { frame: frameResult(shown, message), proof, ...fault };
    },
  };
}
