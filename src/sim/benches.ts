import type { FrameSink } from "../can/frame.ts";
import type { Simulation } from "./simulation.ts";

interface Bench {
  description: string;
  /** The text of its database, which `builtin:NAME` names. */
  database(): Promise<string>;
  start(events: FrameSink): Promise<Simulation>;
}

/** By what follows `sim:`. Plain `sim` is the first. */
export const BENCHES: Record<string, Bench> = {
  sim: {
    description: "a simulated motor inverter and battery, with their own DBC",
    database: async () => (await import("./dbc.ts")).SIM_DBC,
    start: async (events) => new (await import("./bench.ts")).SimulatedBench(events),
  },
  j1939: {
    description: "a simulated J1939 engine with faults, at address 0",
    database: async () => (await import("./engine_dbc.ts")).ENGINE_DBC,
    start: async (events) => new (await import("./engine.ts")).SimulatedEngine(events),
  },
  canopen: {
    description: "a simulated CANopen drive, node 5, with its own DCF",
    database: async () => (await import("./canopen_dcf.ts")).DRIVE_DCF,
    start: async (events) => new (await import("./canopen_drive.ts")).SimulatedDrive(events),
  },
};

/** The text of the database that `builtin:NAME` names: a bench's own, or the description of one of `sim`'s ECUs. */
export async function builtinDatabase(name: string): Promise<string | undefined> {
  if (name === "inverter" || name === "battery") return (await import("./descriptions.ts")).ECU_DESCRIPTIONS[name];
  return await benchNamed(name)?.database();
}

export function benchNamed(name: string): Bench | undefined {
  return Object.hasOwn(BENCHES, name) ? BENCHES[name] : undefined;
}
