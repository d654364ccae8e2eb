import type { FrameBuilder } from "./frame_builder.ts";
import type { Interlock } from "./interlock.ts";
import type { Outlet } from "./outlet.ts";
import type { IssuedOrder } from "./protocol.ts";
import type { Timetable } from "./timetable.ts";

/** What single frames, schedules and transfers share. */
export interface SendParts {
  outlet: Outlet;
  interlock: Interlock;
  timetable: Timetable;
  frames: FrameBuilder;
}

/** Picks the orders that a stop or a cancel means. */
export type OrderTest = (order: IssuedOrder) => boolean;
