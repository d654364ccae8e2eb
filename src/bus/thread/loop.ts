import { loadSystem } from "../../../ffi/system.ts";
import type { Waiter } from "../../../ffi/types.ts";
import { sleep } from "../../common/async.ts";
import { alignClock, now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { ThreadScope } from "../../common/program.ts";
import { ADAPTERS, loadAdapter } from "../adapters/catalog.ts";
import { allocateRing, Ring } from "../ring.ts";
import { Link } from "./link.ts";
import { Mailbox } from "./mailbox.ts";
import type { BusNotice, Command, Health, Reply, Snapshot, Startup, StopReceipt, ThreadMessage } from "./protocol.ts";
import { checkTimer } from "./timer_check.ts";
import { type StopLineEnd, stopsMade } from "./stop_line.ts";
import { Transmitter } from "./transmitter.ts";
import { Guards } from "./guards.ts";
import { Supervisor } from "./supervisor.ts";
import { tripped } from "../rules/trip.ts";
import { isEmergencyStop } from "./stops.ts";

const INSPECT_EVERY_MS = 500;
/**
 * On a busy bus, frames gather in the kernel for this long between reads, so that one wake-up serves many.
 * While a reader waits for traffic, the shorter applies.
 */
const GATHER_MS = 20;
const GATHER_WHILE_AWAITED_MS = 2;
/** While a guard may have to act. */
const GATHER_WHILE_GUARDED_MS = 0.5;
/** The shortest frames at 1 Mbit/s. CAN FD and virtual buses can be faster. */
const SATURATED_FRAMES_PER_MS = 21.3;
/** Gathering may fill this share of a queue. The rest is for the time that the thread takes to be woken. */
const GATHERED_SHARE = 0.2;
/** Other work waits up to this long to follow a due frame, rather than run just ahead of it and make it late. */
const YIELD_TO_SEND_MS = 2;
/** After a command, an echo or an answer is probably awaited, so frames are read as they come. */
const ATTENTIVE_MS = 20;
/** The longest that a snapshot waits for a backlog of frames to be worked off. */
const CATCH_UP_MS = 500;
/** How often commands are looked for while the adapter is lost and the event loop must run to reopen it. */
const OUTAGE_POLL_MS = 10;
/** Where pauses spoil timestamps or lose frames, the thread wakes this often, so that it can tell a pause from a sleep. */
const HEARTBEAT_MS = 50;
const PAUSE_MS = 250;
const WARM_UP_RING = { frames: 64, longPayloadBytes: 0 };

interface PendingSnapshot {
  reply: Reply<Snapshot>;
  askedAt: number;
  thorough: boolean;
}

const scope = self as unknown as ThreadScope<Startup, ThreadMessage>;

/** Opens the adapter and serves it until the session closes. */
export async function runBusThread(startup: Startup): Promise<void> {
  alignClock(startup.timeOrigin);
  const ring = new Ring(startup.ring);
  const opened = replyTo(0, ring);
  try {
    const waiter = (await loadSystem()).createWaiter(startup.wakeup);
    const module = await loadAdapter(startup.kind);
    // Cold code is too slow for a saturated bus and a small queue, so it is run first on frames that go nowhere.
    module.warmUp?.(startup.options, new Link(module, startup.options, new Ring(allocateRing(WARM_UP_RING))));
    const link = new Link(module, startup.options, ring);
    const guards = await loadGuards(startup);
    if (guards.all.length > 0) link.watcher = guards;
    const { safeState } = startup.rules;
    if (link.watcher && safeState) (await import("./rehearsal.ts")).rehearseTrips(link, safeState);
    const info = await link.open();
    if (!startup.options.isBrief && !ADAPTERS[startup.kind].builtIn) waiter.demoteMainThread?.();
    opened.resolve(info);
    await new BusLoop(link, waiter, guards, startup).run();
  } catch (thrown) {
    opened.reject(thrown);
  }
}

async function loadGuards({ rules, trip }: Startup): Promise<Guards> {
  if (rules.guards.length === 0) return new Guards([], trip);
  const { Guard } = await import("./guard.ts");
  return new Guards(rules.guards.map((rule) => new Guard(rule)), trip);
}

function replyTo<T>(call: number, ring: Ring): Reply<T> {
  return {
    resolve(value: T): void {
      // Whoever gets the answer may at once look for the frames that it speaks of.
      ring.publish();
      scope.postMessage({ call, value });
    },
    reject: (cause) => scope.postMessage({ call, failure: Failure.from(cause).toJSON() }),
  };
}

/** Obeys commands, sends what is due, receives, and sleeps in the kernel until one of those is needed again. */
class BusLoop {
  readonly mailbox: Mailbox;
  readonly playlist: Ring;
  readonly stopLine: StopLineEnd;
  readonly #transmitter: Transmitter;
  readonly #supervisor: Supervisor;
  #snapshots: PendingSnapshot[] = [];
  #reported: Health["state"] = "connected";
  #running = true;
  #urgent = false;
  #readable = true;
  #gatherUntil = 0;
  #attentiveUntil = 0;
  /** When the adapter's queue was last emptied, and how many frames there had been by then. */
  #drainedAt = 0;
  #drainedFrames = 0;
  #inspectAt = 0;
  #turnedAt = now();
  #askFarEnd = false;
  #stopsObeyed = 0;

  constructor(readonly link: Link, readonly waiter: Waiter, readonly guards: Guards, startup: Startup) {
    const notify = (notice: BusNotice): void => {
      link.ring.publish();
      scope.postMessage({ notice });
      // The stop thread writes the latch, so that a trip outlasts a daemon whose main thread hangs.
      if (notice.kind === "trip") this.stopLine.port.postMessage(notice);
    };
    this.mailbox = new Mailbox(startup.mailbox);
    this.playlist = new Ring(startup.playlist);
    this.stopLine = startup.stopLine;
    this.#transmitter = new Transmitter(link, (key) => notify({ kind: "expired", key }), startup.rules, guards);
    this.#transmitter.interlock.safeState?.inherit(startup.unsent ?? []);
    this.#supervisor = new Supervisor(this.#transmitter, notify);
  }

  async run(): Promise<void> {
    while (this.#running) {
      try {
        const pause = this.#turn();
        if (pause) await pause;
      } catch (thrown) {
        this.link.lose(thrown);
        await sleep(OUTAGE_POLL_MS);
      }
    }
  }

  /** One round. Returns a promise only when the thread must go back to its event loop. */
  #turn(): Promise<void> | undefined {
    this.#obeyStopLine();
    for (let command; (command = this.mailbox.take());) {
      // A command may have been given on hearing of a stop that came since the last look.
      this.#obeyStopLine();
      const reply = replyTo(command.call, this.link.ring);
      try {
        this.#obey(command, reply);
      } catch (thrown) {
        reply.reject(thrown);
      }
    }
    if (!this.#running) return;
    const time = now();
    this.#notePause(time);
    this.#supervisor.act(time);
    this.#transmitter.service(time);
    const isUrgent = this.#transmitter.hasDeadlines || this.guards.isArmed;
    if (this.#urgent !== isUrgent) this.waiter.setUrgent(this.#urgent = isUrgent);
    if (this.#askFarEnd) {
      this.#askFarEnd = false;
      this.#inspect(true);
    }
    // Silence is judged only after a look at what has come.
    const isGuardDue = time >= this.guards.dueAt;
    if (isGuardDue) this.#readNext();
    const more = this.#receive(time);
    if (isGuardDue) this.guards.check(more === true ? this.link.lastTime : time);
    this.#supervisor.act(time);
    if (this.#transmitter.hasTransfers) {
      this.#transmitter.hearFlowControl(more === true ? this.link.lastTime : time);
      this.#attend(false, time);
    }
    // Publishing wakes the main thread, which an answer need not wait for.
    if (this.#transmitter.cues.release()) {
      this.#transmitter.service(now());
      this.#attend(false);
    }
    this.link.ring.publish();
    this.#transmitter.stops.settle(more === true);
    if (this.#snapshots.length > 0) this.#answerSnapshots(time, more !== true);
    if (more instanceof Promise) return more;
    if (time >= this.#inspectAt) {
      this.#inspect(false);
      this.#supervisor.act(time);
    }
    if (more) return;
    const { adapter } = this.link;
    if (!adapter) {
      this.link.reopenWhenDue();
      this.#readable = true;
      return sleep(OUTAGE_POLL_MS);
    }
    const gathering = time < this.#gatherUntil;
    const receiveAt = gathering ? this.#gatherUntil : adapter.dueAt ?? Infinity;
    const choresAt = Math.min(receiveAt, this.#inspectAt, adapter.survivesPauses ? Infinity : time + HEARTBEAT_MS);
    const sendAt = Math.min(this.#transmitter.dueAt, this.#supervisor.dueAt);
    // A transfer that has room for more frames has nothing to wait for, and their echoes will need reading.
    if (sendAt <= time && this.#transmitter.hasTransfers) {
      this.#readable = true;
      return;
    }
    const yieldMs = gathering && this.guards.isArmed ? 0 : YIELD_TO_SEND_MS;
    const wakeAt = sendAt < choresAt + yieldMs ? sendAt : choresAt;
    this.#readable = this.waiter.wait(gathering ? undefined : adapter.handle, wakeAt - now()) || gathering;
  }

  #receive(time: number): boolean | Promise<void> {
    const { adapter, recorded } = this.link;
    if (!adapter || time < this.#gatherUntil) return false;
    if (!this.#readable && time < (adapter.dueAt ?? Infinity)) return false;
    const more = adapter.receive();
    this.#readable = true;
    if (adapter.queueFrames && this.link.recorded > recorded && !more) this.#gather(time, adapter.queueFrames);
    return more;
  }

  #gather(time: number, queueFrames: number): void {
    const { recorded, ring } = this.link;
    const rate = Math.max(
      SATURATED_FRAMES_PER_MS,
      (recorded - this.#drainedFrames) / Math.max(1, time - this.#drainedAt),
    );
    this.#drainedFrames = recorded;
    this.#drainedAt = time;
    if (time <= this.#attentiveUntil) return;
    const usual = ring.isAwaited ? GATHER_WHILE_AWAITED_MS : GATHER_MS;
    const isGuarded = this.guards.isArmed || this.link.watcher && this.#transmitter.player?.isRunning;
    const wanted = isGuarded ? GATHER_WHILE_GUARDED_MS : usual;
    this.#gatherUntil = time + Math.min(wanted, queueFrames * GATHERED_SHARE / rate);
  }

  #notePause(time: number): void {
    if (time - this.#turnedAt > PAUSE_MS && !this.link.adapter?.survivesPauses) {
      const cause = "The daemon was held up, and this adapter then loses frames or their times.";
      this.link.holes.add({ kind: "loss", from: this.#turnedAt, to: time, cause });
      this.guards.loss(cause);
    }
    this.#turnedAt = time;
  }

  #inspect(thorough: boolean): void {
    this.#inspectAt = now() + INSPECT_EVERY_MS;
    this.link.inspect(thorough);
    const holes = this.link.holes.take();
    if (holes.length > 0) scope.postMessage({ holes });
    this.#transmitter.checkDeliveries();
    const { health } = this.link;
    if (health.state !== this.#reported && this.#running) scope.postMessage({ notice: { kind: "health", health } });
    this.#reported = health.state;
  }

  #obeyStopLine(): void {
    while (this.#stopsObeyed < stopsMade(this.stopLine)) {
      const stopNumber = ++this.#stopsObeyed;
      const resolve = (receipt: StopReceipt): void => {
        this.link.ring.publish();
        this.stopLine.port.postMessage({ stopNumber, receipt });
        scope.postMessage({ stopNumber, receipt });
      };
      this.#attend(true);
      this.#supervisor.emergencyStop({ resolve });
    }
  }

  /** The main thread gave such an order before it had heard of an emergency stop. */
  #refuseOvertaken({ stopsHeard }: { stopsHeard: number }): void {
    if (stopsHeard >= this.#stopsObeyed) return;
    throw new Failure(
      "denied",
      "Nothing more was sent, because an emergency stop came after this call was made.",
      "Find out why it was stopped before sending again.",
      { reason: "emergency_stop" },
    );
  }

  /** Stops frames from gathering, since an echo or an answer is awaited. */
  #attend(readsAtOnce: boolean, time: number = now()): void {
    this.#gatherUntil = 0;
    this.#readable ||= readsAtOnce;
    this.#attentiveUntil = time + ATTENTIVE_MS;
  }

  #readNext(): void {
    this.#gatherUntil = 0;
    this.#readable = true;
  }

  /** A guard must not let a command begin on old news. */
  #catchUpForGuards(): void {
    if (!this.link.watcher || this.guards.isArmed) return;
    try {
      for (const until = now() + GATHER_MS; this.link.adapter?.receive() === true && now() < until;);
    } catch (thrown) {
      this.link.lose(thrown);
    }
  }

  #obey(command: Command, reply: Reply<unknown>): void {
    switch (command.name) {
      case "send":
        this.#refuseOvertaken(command.argument);
        this.#attend(false);
        this.#catchUpForGuards();
        return this.#transmitter.send(command.argument, reply);
      case "transfer":
        this.#refuseOvertaken(command.argument);
        this.#attend(true);
        return this.#transmitter.transfer(command.argument, reply);
      case "withdraw":
        this.#transmitter.withdraw(command.argument.ticket);
        return reply.resolve(true);
      case "preview":
        return reply.resolve(this.#transmitter.preview(command.argument));
      case "vet":
        this.#catchUpForGuards();
        return reply.resolve(this.#transmitter.vet(command.argument)?.toJSON() ?? null);
      case "stop":
        this.#attend(true);
        if (isEmergencyStop(command.argument)) return this.#supervisor.emergencyStop(reply);
        return this.#transmitter.stop(command.argument, reply);
      case "safeState":
        this.#attend(true);
        if (command.argument.cause === undefined) return this.#supervisor.awaitSafeState(reply.resolve);
        return this.#supervisor.enterSafeState(command.argument.cause, reply.resolve);
      case "flashing":
        this.#transmitter.interlock.flashKeys = command.argument;
        return reply.resolve(true);
      case "resetTrip":
        this.#supervisor.act(now());
        this.guards.trip = undefined;
        return reply.resolve(true);
      case "account":
        this.#gatherUntil = 0;
        return reply.resolve(this.#transmitter.account(command.argument.owner, command.argument.isLast));
      case "play":
        this.#refuseOvertaken(command.argument);
        if (this.guards.trip) throw tripped(this.guards.trip);
        this.#catchUpForGuards();
        this.#transmitter.play(this.playlist, command.argument.first, { ranges: command.argument.ranges });
        return reply.resolve(true);
      case "fed":
        return reply.resolve(this.#transmitter.player!.fed(now(), command.argument.last));
      case "checkTimer":
        return reply.resolve(checkTimer(this.waiter));
      case "snapshot": {
        const [askedAt, { thorough }] = [now(), command.argument];
        this.#readNext();
        this.#snapshots.push({ reply, askedAt, thorough });
        this.#askFarEnd ||= thorough && !this.link.isCompleteUntil(askedAt);
        return;
      }
      case "close":
        this.#running = false;
        this.link.close();
        this.#inspect(false);
        return reply.resolve(true);
    }
  }

  /** A snapshot waits for the frames that had gathered, so that whoever gets it has all that came before the call. */
  #answerSnapshots(time: number, caughtUp: boolean): void {
    const { link } = this;
    const isAnswered = ({ askedAt, thorough }: PendingSnapshot): boolean => !thorough || link.isCompleteUntil(askedAt);
    const ready = this.#snapshots.filter((one) => time > one.askedAt + CATCH_UP_MS || caughtUp && isAnswered(one));
    if (ready.length === 0) return;
    const thorough = ready.some(({ thorough }) => thorough);
    if (!ready.every(isAnswered)) link.noteUnanswered();
    if (thorough && !caughtUp) link.noteBacklog();
    this.#inspect(thorough);
    this.#supervisor.act(time);
    const snapshot = {
      ...link.snapshot(),
      schedules: this.#transmitter.schedules(),
      interlock: this.#transmitter.interlock.state(),
    };
    this.#snapshots = this.#snapshots.filter((one) => !ready.includes(one));
    for (const { reply } of ready) reply.resolve(snapshot);
  }
}
