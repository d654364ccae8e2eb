import { now } from "../../common/clock.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Link } from "./link.ts";
import type { Player } from "./player.ts";
import type { Reply, StopOrder, StopReceipt } from "./protocol.ts";
import type { Schedule, Timetable } from "./timetable.ts";

/** How long a stop waits for frames that the adapter already holds. */
const DRAIN_MS = 200;
const CATCH_UP_MS = 50;

interface Stopped {
  isEmergency: boolean;
  /** Only this identity's frames are waited for. */
  key?: FrameKey;
  schedules: Schedule[];
  player?: Player;
}

/** A stop cannot fail. */
export type StopReply = Pick<Reply<StopReceipt>, "resolve">;

export function isEmergencyStop({ key, owner, playback }: StopOrder): boolean {
  return key === undefined && owner === undefined && !playback;
}

interface Stop extends Stopped {
  at: number;
  reply: StopReply;
}

/** Stops that have been obeyed, and are answered once it is known what became of their last frames. */
export class Stops {
  #pending: Stop[] = [];

  constructor(readonly link: Link, readonly deliveries: Deliveries, readonly timetable: Timetable) {}

  get dueAt(): number {
    return (this.#pending[0]?.at ?? Infinity) + DRAIN_MS;
  }

  add(stopped: Stopped, reply: StopReply): void {
    this.#pending.push({ ...stopped, at: now(), reply });
  }

  /** Call it after receiving, when the echoes are in. Its answer follows the frames that were waiting to be read, unless they are many. */
  settle(hasBacklog: boolean): void {
    if (hasBacklog && now() < this.#pending[0]?.at + CATCH_UP_MS) return;
    if (this.#pending.length > 0) this.#pending = this.#pending.filter((stop) => !this.#answer(stop));
  }

  #answer({ at, isEmergency, key, schedules, player, reply }: Stop): boolean {
    const { deliveries, link } = this;
    if (deliveries.count(at, key) > 0) {
      if (!deliveries.stuck && now() < at + DRAIN_MS) return false;
      if (isEmergency && link.adapter?.discardQueued?.()) {
        deliveries.abandoned("The emergency stop discarded it.");
      }
    }
    const [latest] = [...schedules, ...player ? [player] : []].filter(({ lastSeq }) => lastSeq > 0).sort((a, b) =>
      b.lastSeq - a.lastSeq
    );
    const mayHaveQueued = schedules.length > 0 || player || (isEmergency || key !== undefined) && link.hasSent;
    reply.resolve({
      endedPlayback: player && true,
      stopped: schedules.map(({ key }) => key).sort((a, b) => a - b),
      running: this.timetable.all.map(({ key }) => key),
      stillQueued: deliveries.count(at, key),
      last: latest && { seq: latest.lastSeq, unixMs: latest.lastUnixMs },
      hiddenQueue: mayHaveQueued ? hiddenQueueOf(link) : undefined,
    });
    return true;
  }
}

function hiddenQueueOf({ adapter, info, hasAbandoned }: Link): string | undefined {
  if (adapter || !hasAbandoned) return info.hiddenQueue;
  return "The adapter was lost while it held frames. If it still has power, it may yet send them.";
}
