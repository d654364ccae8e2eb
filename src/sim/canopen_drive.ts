import { FD, type Frame, type FrameSink, keyOf, REMOTE } from "../can/frame.ts";
import { now } from "../common/clock.ts";
import { readEds } from "../dbc/formats/eds/mod.ts";
import { ProblemLog } from "../dbc/problems.ts";
import { addressKey } from "../protocols/canopen/dictionary.ts";
import { ALL_NODES, BASE_IDS, EMCY_CODES, NMT_COMMANDS, NMT_ID, NMT_STATES } from "../protocols/canopen/network.ts";
import { decodeValue, encodeValue } from "../protocols/canopen/values.ts";
import { DRIVE_DCF } from "./canopen_dcf.ts";
import { SdoServer } from "./sdo_server.ts";
import type { Simulation } from "./simulation.ts";

const { objects: DICTIONARY } = readEds(DRIVE_DCF, new ProblemLog());
const NODE = DICTIONARY.node;
const [TPDO_ID, RPDO_ID] = [0x180 + NODE, 0x200 + NODE];
const RPDO_BYTES = 6;
const TICK_MS = 50;
const RPM_PER_TICK = 500;
const FIRST_APPLICATION_OBJECT = 0x2000;

const OBJECTS = {
  errors: 0x1001,
  heartbeat: 0x1017,
  trip: 0x2001,
  control: 0x6040,
  status: 0x6041,
  velocity: 0x606c,
  target: 0x60ff,
};
const CONTROL = { run: 15, resetFault: 128 };
const STATUS = { stopped: 64, running: 39, fault: 8 };

/** A CANopen drive that follows a target velocity, and trips with an EMCY if it turns too fast. */
export class SimulatedDrive implements Simulation {
  readonly #values = new Map<number, Uint8Array>();
  #server = new SdoServer(DICTIONARY, this.#values);
  readonly #ready: [id: number, data: Uint8Array][] = [];
  #state: number = NMT_STATES.PRE_OPERATIONAL;
  #nextTick = now();
  #lastBeat = now();

  constructor(readonly events: FrameSink) {
    this.#boot(Infinity);
  }

  get dueAt(): number {
    return this.#ready.length > 0 ? 0 : Math.min(this.#nextTick, this.#nextBeat);
  }

  speak(): void {
    const time = now();
    if (time >= this.#nextTick) {
      this.#nextTick += TICK_MS * (1 + Math.floor((time - this.#nextTick) / TICK_MS));
      this.#turn();
      if (this.#state === NMT_STATES.OPERATIONAL) {
        this.#say(TPDO_ID, [...this.#bytes(OBJECTS.status), ...this.#bytes(OBJECTS.velocity)]);
      }
    }
    if (time >= this.#nextBeat) {
      this.#lastBeat = time - (time - this.#lastBeat) % this.#get(OBJECTS.heartbeat);
      this.#say(BASE_IDS.heartbeat + NODE, [this.#state]);
    }
    for (const [id, data] of this.#ready.splice(0)) this.events.frame(id, 0, data.length, data, 0, time);
  }

  hear(frame: Frame): void {
    const { data, len, flags } = frame;
    if (flags & (FD | REMOTE)) return;
    const key = keyOf(frame);
    if (key === NMT_ID && len === 2 && [ALL_NODES, NODE].includes(data[1])) this.#obey(data[0]);
    if (key === BASE_IDS.sdoRequest + NODE && len === 8 && this.#state !== NMT_STATES.STOPPED) {
      const reply = this.#server.answer(data);
      if (reply) this.#say(BASE_IDS.sdoReply + NODE, reply);
    }
    if (key === RPDO_ID && len >= RPDO_BYTES && this.#state === NMT_STATES.OPERATIONAL) {
      this.#values.set(keyAt(OBJECTS.control), data.slice(0, 2));
      this.#values.set(keyAt(OBJECTS.target), data.slice(2, RPDO_BYTES));
    }
  }

  get #nextBeat(): number {
    return this.#lastBeat + (this.#get(OBJECTS.heartbeat) || Infinity);
  }

  #obey(command: number): void {
    if (command === NMT_COMMANDS.START) this.#state = NMT_STATES.OPERATIONAL;
    if (command === NMT_COMMANDS.STOP) this.#state = NMT_STATES.STOPPED;
    if (command === NMT_COMMANDS.PRE_OPERATIONAL) this.#state = NMT_STATES.PRE_OPERATIONAL;
    if (command === NMT_COMMANDS.RESET_NODE) this.#boot(Infinity);
    if (command === NMT_COMMANDS.RESET_COMMUNICATION) this.#boot(FIRST_APPLICATION_OBJECT);
  }

  /** Puts the objects below an index back to the file's values. */
  #boot(below: number): void {
    for (const [key, { index, type, initial, name }] of DICTIONARY.entries) {
      if (index < below) this.#values.set(key, encodeValue(type!, String(initial), name));
    }
    this.#server = new SdoServer(DICTIONARY, this.#values);
    this.#state = NMT_STATES.PRE_OPERATIONAL;
    this.#lastBeat = now();
    this.#say(BASE_IDS.heartbeat + NODE, [NMT_STATES.BOOT_UP]);
  }

  #turn(): void {
    const [control, before] = [this.#get(OBJECTS.control), this.#get(OBJECTS.velocity)];
    const isFaulty = this.#get(OBJECTS.status) === STATUS.fault;
    const runs = !isFaulty && control === CONTROL.run && this.#state === NMT_STATES.OPERATIONAL;
    const lacking = (runs ? this.#get(OBJECTS.target) : 0) - before;
    const velocity = before + Math.max(-RPM_PER_TICK, Math.min(RPM_PER_TICK, lacking));
    this.#set(OBJECTS.velocity, velocity);
    if (!isFaulty) this.#set(OBJECTS.status, runs ? STATUS.running : STATUS.stopped);
    if (runs && Math.abs(velocity) > this.#get(OBJECTS.trip)) this.#report(EMCY_CODES.DEVICE_SPECIFIC, STATUS.fault);
    if (isFaulty && control === CONTROL.resetFault) this.#report(EMCY_CODES.NO_ERROR, STATUS.stopped);
  }

  #report(code: number, status: number): void {
    const register = Number(code !== EMCY_CODES.NO_ERROR);
    this.#set(OBJECTS.status, status);
    this.#set(OBJECTS.errors, register);
    if (this.#state === NMT_STATES.STOPPED) return;
    this.#say(BASE_IDS.emcy + NODE, [code & 0xff, code >> 8, register, 0, 0, 0, 0, 0]);
  }

  #say(id: number, data: Iterable<number>): void {
    this.#ready.push([id, Uint8Array.from(data)]);
  }

  #bytes(index: number): Uint8Array {
    return this.#values.get(keyAt(index))!;
  }

  #get(index: number): number {
    return Number(decodeValue(DICTIONARY.entries.get(keyAt(index))!.type!, this.#bytes(index)));
  }

  #set(index: number, value: number): void {
    const { type, name } = DICTIONARY.entries.get(keyAt(index))!;
    this.#values.set(keyAt(index), encodeValue(type!, value, name));
  }
}

function keyAt(index: number): number {
  return addressKey({ index, subindex: 0 });
}
