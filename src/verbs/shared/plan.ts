import type { WaitWindow } from "../../analysis/wait.ts";
import type { PlainFrame, SendOrder } from "../../bus/thread/protocol.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Failure } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output, VerbName } from "../../contract/registry.ts";
import type { JobKind } from "../../contract/verb.ts";
import type { Job } from "../../session/job.ts";
import type { Session } from "../../session/session.ts";
import type { Purpose, Sender } from "../../session/transmit_gate.ts";

/**
 * What a call will do. Making it changes nothing, and throws whatever is wrong with the arguments.
 * A call, its dry run and a script's check all use this one plan, so they cannot disagree.
 */
export interface Plan<Result> {
  /** What it is sure to send: an order for each identity and format. One with a period becomes that identity's schedule. */
  sends?: { orders: SendOrder[]; purpose: Purpose };
  /** The identity whose command it sets. Under `finally`, it is the last word on that identity. */
  commands?: FrameKey;
  /** Which identities it stops sending on. */
  stops?: (key: FrameKey) => boolean;
  /** The job that it leaves running, and for how long that goes on by itself. */
  starts?: {
    kind: JobKind;
    path: string;
    lastsMs: number;
    /** If an `on` block begins it, the next such job of a block ends it, and is not refused. */
    givesWay?: boolean;
  };
  /** The job that it ends. `ifIdle` is its failure when there is none. */
  ends?: { kind: JobKind; ifIdle?: Failure };
  /** How long `run` takes, where that is known. */
  takesMs?: { least?: number; most: number };
  /** Stands for what it will send from a file. A step whose plan no longer has the one that was checked is not run. */
  fingerprint?: string;
  /** Checks that `run` makes as it goes, and that a script's check must make beforehand. They read only if `mayRead`. */
  check?(mayRead: boolean): Promise<unknown>;
  /** The result of a dry run. */
  preview?(): Result | Promise<Result>;
  run(): Result | Promise<Result>;
}

export interface RunningSchedule {
  frame: PlainFrame;
  pages?: number;
  periodMs: number;
  protection?: SendOrder["protection"];
  /** Of the order that it is running. */
  ticket: number;
  /** In a script's check: its duration may have run out by then. */
  mayHaveEnded?: boolean;
  /** In a script's check: some of its values only stand in for those that will be computed. */
  isComputed?: boolean;
}

/** What a plan may ask of the bus's state: the session's, or in a script's check what the steps before will have left. */
export interface Circumstances {
  schedules(): Promise<RunningSchedule[]>;
  /** Whether an earlier step writes this file, which therefore cannot be read yet. */
  isYetToBeWritten(path: string): boolean;
}

/** The frame, and its time, that a wait counts from. */
export type Origin = WaitWindow["origin"] & {
  /** It is the frame that set off an `on` block, and a read is to judge it and no later one. */
  readonly endsRead?: boolean;
};

/** A call in a session. */
export interface Call extends CallContext, Sender {
  session: Session;
  circumstances: Circumstances;
  /** The job that it is to begin. A plan's `run` gives that its work. */
  job?: Job;
  /** For a step: where a wait with no `after` starts. */
  origin?: Origin;
  verbs: OtherVerbs;
}

/** How a verb that runs scripts reaches the rest, which it may not import. */
export interface OtherVerbs {
  /** Plans a step as things are now, or as `foreseen` says that they will be. */
  plan(
    verb: VerbName,
    input: Input<VerbName>,
    context: CallContext,
    foreseen?: Pick<Call, "circumstances" | "origin">,
  ): Promise<Plan<unknown>>;
  /** Carries out a step, and judges it. It does not throw. */
  step(
    verb: VerbName,
    input: Input<VerbName>,
    context: CallContext,
    origin?: Origin,
    fingerprint?: string,
  ): Promise<Outcome>;
}

/** A call that works on files alone. */
export interface FileCall extends CallContext {
  /** The databases that the call names, or else the session's. */
  loadCatalog(): Promise<Catalog>;
  /** The paths of the session's databases. Only a verb that edits a file is told them. */
  sessionDatabases: string[];
}

type StepResult = Output<"sequence_run">["steps"][number];

/** What a step's result says of it. */
export interface Outcome extends Pick<StepResult, "inconclusive" | "frame" | "measured" | "signals" | "warnings"> {
  failure?: Failure;
  elapsedMs?: number;
  framesTested?: number;
  responseHex?: string;
  /** Single frames that it sent. */
  framesSent?: number;
  /** Later waits count from this frame or, without a number, from when the step began. */
  cause?: { seq?: number };
  /** It was a wait on the live bus, and what it expected was proved. */
  isProof?: boolean;
}

type Planner<Name extends VerbName, Context> = (
  input: Input<Name>,
  call: Context,
) => Plan<Output<Name>> | Promise<Plan<Output<Name>>>;

/** A verb's one home. The registry says which of the two planners a call goes to. */
export interface Implementation<Name extends VerbName> {
  inSession?: Planner<Name, Call>;
  onFiles?: Planner<Name, FileCall>;
  /** As a step: why it failed, if it did, and what to keep of its result. */
  judge?(result: Output<Name>, input: Input<Name>): Outcome;
}

/** What the `mod.ts` of each folder of verbs exports, as `VERBS`. */
export type VerbFamily = { [Name in VerbName]?: Implementation<Name> };

/** For a step that only talks to the bus thread. */
export const AT_ONCE = { most: 50 };
