import type { WaitHandle } from "../../ffi/types.ts";
import { Failure } from "../common/failure.ts";
import type { Frame, FrameSink } from "../can/frame.ts";
import type { SendProof } from "../can/send_proof.ts";

export type ControllerState = "error-active" | "error-warning" | "error-passive" | "bus-off";

export interface AdapterOptions {
  /** What follows the colon in the adapter's name. */
  channel: string;
  bitrate?: number;
  dataBitrate?: number;
  fd: boolean;
  listenOnly: boolean;
  /** With `listenOnly`: throw `NotSilent` rather than put on the bus a controller that may acknowledge or flag errors. */
  onlyIfSilent?: boolean;
  /** It is only a look: closing puts back what opening changed. */
  isBrief?: boolean;
  /** What the last successful open found, when this one follows a loss of the device. */
  previous?: AdapterInfo;
}

export class NotSilent extends Failure {
  constructor(adapter: string) {
    super("denied", `${adapter} cannot listen without taking part in the bus.`, undefined, { reason: "not_silent" });
  }
}

/** The settings that are really in force. */
export interface AdapterInfo {
  bitrate?: number;
  dataBitrate?: number;
  fd: boolean;
  /** True only if the adapter is known to put nothing on the wire, not even acknowledgements. */
  silent: boolean;
  /** Tells a device that was plugged in again from one that was only switched off. */
  instance?: number;
  /** What it shows when a send returns. */
  proof: SendProof;
  /** A sentence on frames that may wait, after they count as sent, where they can be neither seen nor taken back. */
  hiddenQueue?: string;
  /** A sentence on how received frames can be lost without being counted. */
  hiddenLoss?: string;
  /** The device, and the versions of its firmware, driver and library as far as they are known, for a bug report. */
  versions?: string;
}

/** Where an adapter delivers what it learns. */
export interface BusEvents extends FrameSink {
  /**
   * Frames were lost before they reached us: some time after `since`, or by default after the last one delivered.
   * A count of 0 means that the bus was out of sight, and some may have been.
   */
  dropped(count: number, cause: string, since?: number): void;
  /** The oldest frame that is still to be echoed will not be sent. */
  refused(cause: string): void;
  /** Something is wrong, but the adapter carries on. */
  trouble(cause: string): void;
  controller(state: ControllerState): void;
}

/**
 * One open bus. It lives on the bus thread, where no method may block.
 * Throwing from any of them means that the device is lost: it is closed, and opened again until it returns.
 */
export interface Adapter {
  readonly info: AdapterInfo;
  /** Becomes ready when `receive` has work. */
  readonly handle?: WaitHandle;
  /** When `receive` must be called even though the handle is not ready. */
  readonly dueAt?: number;
  /** Sent frames come back through `receive`, marked TX, once `info.proof` holds of them. It may change. */
  readonly echoes?: boolean;
  /** How many frames are timestamped and queued below us, and so lose nothing by being collected in batches. */
  readonly queueFrames?: number;
  /** Its timestamps and its count of lost frames stay right however long this thread is held up. */
  readonly survivesPauses?: boolean;
  /**
   * For a link that can fail unnoticed, or while frames are held back: everything up to this time has been delivered.
   * `inspect(true)` moves it on.
   */
  readonly completeUntil?: number;
  /** Delivers a bounded batch. True if more is waiting; a promise if the adapter must await more input. */
  receive(): boolean | Promise<void>;
  /** Queues a frame. False if there is no room just now. `since` is a moment ago, and saves reading the clock. */
  send(frame: Frame, since: number): boolean;
  /** Something that the user should know and that is no fault. */
  readonly note?: string;
  /** Reports slow-changing state, twice a second and before each status. If `thorough`, a proof rests on the answer. */
  inspect?(thorough: boolean): void;
  /** For the emergency stop: makes the device forget the frames that it has not yet sent. True if it has. */
  discardQueued?(): boolean;
  close(): void;
}

/** A bus that is present on this machine. */
export interface AdapterListing {
  name: string;
  description: string;
}

/** What each module under `adapters/` exports. */
export interface AdapterModule {
  open(options: AdapterOptions, events: BusEvents): Adapter | Promise<Adapter>;
  /** Delivers made-up frames as `receive` would, with no device, so that the code is compiled before the first real one. */
  warmUp?(options: AdapterOptions, events: BusEvents): void;
  /** Finds devices without opening any. */
  discover?(): AdapterListing[] | Promise<AdapterListing[]>;
}
