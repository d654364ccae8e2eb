import { bitField } from "../can/bit_field.ts";
import { now } from "../common/clock.ts";
import { parseDbc } from "../dbc/database.ts";
import { decodeValues } from "../dbc/decode.ts";
import { encodeMessage } from "../dbc/encode.ts";
import { FIRST_REQUEST_ID } from "../protocols/diagnostics/addressing.ts";
import { type Frame, type FrameSink, keyOf, REMOTE } from "../can/frame.ts";
import { type Checksum, checksumOf } from "../can/protection.ts";
import { Battery } from "./battery.ts";
import { Bootloader } from "./bootloader.ts";
import { SIM_DBC } from "./dbc.ts";
import { DiagnosticServer } from "./diagnostic_server.ts";
import { batteryData, inverterData } from "./diagnostic_services.ts";
import { Inverter } from "./inverter.ts";
import type { Simulation } from "./simulation.ts";

const TICK_MS = 20;
const TICKS_PER_SLOW_FRAME = 5;
const ENCODINGS_KEPT = 16;
/** After this long without a protected command, any counter value is a fresh start. */
const COUNTER_MEMORY_MS = 200;

const COMMAND_CRC: Checksum = { field: bitField(0, 8), type: "crc8_j1850" };
const MESSAGES = Object.fromEntries(parseDbc(SIM_DBC).messages.map((message) => [message.name, message]));

/** An inverter and a battery, speaking the DBC beside this file. */
export class SimulatedBench implements Simulation {
  readonly #inverter = new Inverter();
  readonly #battery = new Battery();
  readonly #bootloader = new Bootloader(() => this.#inverter.state !== "RUN");
  readonly #servers: DiagnosticServer[];
  /** Recent frames by their values, so that a bench at rest costs next to nothing. */
  readonly #encoded = new Map<string, Frame>();
  #nextTick = now();
  #ticks = 0;
  #counter = { value: 0, at: -Infinity };
  #rejected = 0;
  #lastRejection = "NONE";

  constructor(readonly events: FrameSink) {
    const ecus = [inverterData(this.#inverter, this.#bootloader), batteryData(this.#battery)];
    this.#servers = ecus.map((ecu, index) =>
      new DiagnosticServer(FIRST_REQUEST_ID + index, ecu, events, index === 0 ? this.#bootloader : undefined)
    );
  }

  get dueAt(): number {
    return Math.min(this.#nextTick, ...this.#servers.map(({ dueAt }) => dueAt));
  }

  /** Puts out what is due. */
  speak(): void {
    const time = now();
    for (const server of this.#servers) server.speak(time);
    if (time < this.#nextTick) return;
    this.#nextTick += TICK_MS * (1 + Math.floor((time - this.#nextTick) / TICK_MS));
    this.#bootloader.step(time);
    this.#inverter.step(TICK_MS / 1000, time);
    this.#battery.step(TICK_MS / 1000, this.#inverter.watts);
    this.#report(time);
  }

  hear(frame: Frame): void {
    for (const server of this.#servers) server.hear(frame, now());
    const { InverterCommand, ProtectedCommand } = MESSAGES;
    const message = [InverterCommand, ProtectedCommand].find(({ key }) => key === keyOf(frame));
    if (!message || frame.flags & REMOTE || this.#bootloader.isRunning) return;
    const values = decodeValues(message, frame.data, frame.len);
    let rejection = frame.len === message.len ? undefined : "BAD_LENGTH";
    if (message === ProtectedCommand) rejection ??= this.#checkProtection(frame, Number(values.get("Counter")));
    if (rejection) [this.#rejected, this.#lastRejection] = [this.#rejected + 1 & 0xffff, rejection];
    else this.#inverter.command(values.get("Enable") === 1, Number(values.get("TargetSpeed")), now());
  }

  #checkProtection(frame: Frame, counter: number): string | undefined {
    if (frame.data[0] !== checksumOf(frame, COMMAND_CRC)) return "BAD_CRC";
    const last = this.#counter;
    this.#counter = { value: counter, at: now() };
    return now() - last.at > COUNTER_MEMORY_MS || counter === (last.value + 1 & 15) ? undefined : "BAD_COUNTER";
  }

  #report(time: number): void {
    const emit = (name: string, values: Record<string, number | string>): void => {
      if (this.#bootloader.isRunning && name.startsWith("Inverter")) return;
      const content = `${name} ${Object.values(values)}`;
      if (this.#encoded.size > ENCODINGS_KEPT) this.#encoded.clear();
      if (!this.#encoded.has(content)) {
        this.#encoded.set(content, encodeMessage(MESSAGES[name], Object.entries(values), { ignoreRange: true }));
      }
      const { id, flags, len, data } = this.#encoded.get(content)!;
      this.events.frame(id, flags, len, data, 0, time);
    };
    const { rpm, torque, state, fault, temperature } = this.#inverter;
    emit("InverterStatus", { Speed: rpm, Torque: torque, State: state, Fault: fault });
    const round = this.#ticks++ / TICKS_PER_SLOW_FRAME;
    if (!Number.isInteger(round)) return;
    emit("InverterHealth", {
      Temperature: temperature,
      RejectedCommands: this.#rejected,
      LastRejection: this.#lastRejection,
    });
    const { volts, amps, charge } = this.#battery;
    const direction = amps > 0 ? "DISCHARGING" : "CHARGING";
    const flow = Math.abs(amps) < 0.1 ? "RESTING" : direction;
    emit("BatteryStatus", { Voltage: volts, Current: amps, Charge: 100 * charge, Flow: flow });
    const cells = [0, 1, 2].map((cell) => round % 2 * 3 + cell);
    const voltages = cells.map((cell) => [`Cell${cell + 1}`, this.#battery.cellVolts(cell)]);
    emit("BatteryCells", { Group: round % 2, ...Object.fromEntries(voltages) });
  }
}
