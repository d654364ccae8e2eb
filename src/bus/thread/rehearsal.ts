import { rawSignal } from "../../analysis/operand.ts";
import { keyOf } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { allocateRing, Ring } from "../ring.ts";
import { plainSignal } from "../rules/plain_signal.ts";
import { type GuardRule, NO_RULES, type SafeStateRule } from "../rules/rules.ts";
import { Guard } from "./guard.ts";
import { Guards } from "./guards.ts";
import { Link } from "./link.ts";
import { Supervisor } from "./supervisor.ts";
import { Transmitter } from "./transmitter.ts";

/** Enough for V8 to compile each function on the way, and to learn the shapes of its objects. */
const TRIPS = 30;
const WATCHED = { id: 1, flags: 0 };

/**
 * A session's first trip is usually its only one, and code that has never run takes several milliseconds to compile.
 * So a made-up guard is tripped beforehand, on an adapter that goes nowhere. It shares no state with the session.
 */
export function rehearseTrips({ module, options }: Link, safeState: SafeStateRule): void {
  const link = new Link(module, options, new Ring(allocateRing({ frames: 64, longPayloadBytes: 1024 })));
  link.info = { fd: true, silent: false, proof: "virtual" };
  link.adapter = { info: link.info, receive: () => false, send: () => true, close: () => {} };
  const rule: GuardRule = {
    name: "rehearsal",
    label: "rehearsal",
    ids: { key: keyOf(WATCHED) },
    silentMs: Infinity,
    startupMs: 0,
    where: { text: "value > 0", signals: new Map([["value", plainSignal(rawSignal("bits0:16")!)]]), holdMs: 0 },
  };
  const [{ frame }] = safeState.frames;
  const ignore = (): void => {};
  for (let trip = 0; trip < TRIPS; trip++) {
    const guards = new Guards([new Guard(rule)]);
    const transmitter = new Transmitter(link, ignore, { ...NO_RULES, safeState }, guards);
    link.watcher = guards;
    link.frame(WATCHED.id, WATCHED.flags, 2, Uint8Array.of(0, 0), 0, now());
    const order = { frame, periodMs: 1000, ticket: trip, issuedAt: now(), stopsHeard: 0, by: rule.name };
    transmitter.send(order, { resolve: ignore, reject: ignore });
    transmitter.service(now() + 1);
    // A new value each time, since the first few numbers that a thread prints make V8 grow a table.
    link.frame(WATCHED.id, WATCHED.flags, 2, Uint8Array.of(1, 8 * trip), 0, now());
    new Supervisor(transmitter, ignore).act(now());
    link.ring.publish();
  }
}
