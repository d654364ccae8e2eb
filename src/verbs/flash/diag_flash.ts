import { arbId, type FrameKey, keyOf } from "../../can/frame.ts";
import { Failure, type FailureData, invalid, quote } from "../../common/failure.ts";
import { offload } from "../../common/work.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { addressText } from "../../protocols/firmware/image.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import { admitted } from "../../session/admission.ts";
import { requestSends } from "../../session/exchange.ts";
import { trustsBench } from "../../session/settings.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { frameOf } from "../diag/diag_exchange.ts";
import { keyProgramOf } from "../diag/key_program.ts";
import type { Call, Outcome, Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { type FlashLink, flashLinkOf } from "./flash_link.ts";
import { type FlashPlan, flashResult } from "./flash_plan.ts";
import { FlashRun } from "./flash_run.ts";
import { PREPARE_FLASH, type PreparedFlash } from "./preparation.ts";
import { refuseOutOfRange } from "./range_survey.ts";

/** For a script's check: a slow bootloader's rate, and its time for all the rest. */
const SLOW_BYTES_PER_MS = 2;
const SLOW_STEPS_MS = 60_000;

type FlashInput = Input<"diag_flash">;
type Result = Output<"diag_flash">;

export async function planFlash(input: FlashInput, call: Call): Promise<Plan<Result>> {
  const { session: { gate }, caller, job } = call;
  if (job) job.path = input.path;
  const plan = await flashPlanOf(input, call);
  const sends = requestSends(plan.keys.map((key) => frameOf(plan.link, key, new Uint8Array())), plan.purpose);
  for (const order of sends.orders) gate.check(order, caller);
  await refuseRivals(plan, call);
  await refuseOutOfRange(plan, call);
  // A person is not asked about a flash that would then be refused.
  if (job) await refuseArmed(call);
  return {
    sends,
    takesMs: { most: input.dry_run ? 0 : plan.bytes / SLOW_BYTES_PER_MS + SLOW_STEPS_MS },
    fingerprint: `${plan.sha256} ${plan.driverSha256}`,
    async preview(): Promise<Result> {
      const armed = await refuseArmed(call).catch(({ message }: Failure) => message);
      return { ...flashResult(plan), dry_run: true, warnings: someWarnings(...plan.warnings, armed ?? undefined) };
    },
    async run(): Promise<Result> {
      const own = input.background ? { ...call, signal: job!.signal, progress: () => {} } : call;
      const run = job!.adopt(new FlashRun(plan, own, () => refuseRivals(plan, call).then(() => refuseArmed(call))));
      if (!input.background) await job!.finished;
      return run.result;
    },
  };
}

export function judgeFlash(
  { error, failed_step, ecu_state_text, duration_ms, bytes_written, dry_run }: Result,
): Outcome {
  if (dry_run) return {};
  const outcome = { elapsedMs: duration_ms, measured: { bytes_written } };
  if (!error) return outcome;
  const message = `The flash ended${
    failed_step ? ` at ${quote(failed_step)}` : ""
  }. ${error.message} ${ecu_state_text}`;
  return { ...outcome, failure: Failure.revive({ ...error as FailureData, message }) };
}

async function flashPlanOf(
  { target, path, address, allow_write, dry_run }: FlashInput,
  call: Call,
): Promise<FlashPlan> {
  const { session: { settings, gate }, caller } = call;
  const reach = flashLinkOf(target, call);
  const { ecu, link: { addressing } } = reach;
  const refusal = gate.limits.refusal(addressing.request, caller);
  if (refusal) throw refusal;
  if (!allow_write && !dry_run) {
    const hint = "If that is meant, pass {{.allow_write}}. {{.dry_run}} shows what would be sent.";
    throw new Failure("denied", "A flash erases the ECU's software.", hint, { reason: "needs_allow_write" });
  }
  const recipe = ecu?.flash ?? {};
  // A bench file that an MCP call chose must not reach files which that call could not.
  if (recipe.driver && !trustsBench(settings, caller)) {
    await admitted("diag_flash", { target, path: recipe.driver }, caller);
  }
  const bounds = reach.tables.flatMap(([name, { flash }]) =>
    flash?.allow_address ? [{ name, allowed: flash.allow_address }] : []
  );
  const order = { path, address, recipe, bounds, hasKeyCommand: ecu?.key_command !== undefined };
  const prepared = await offload(PREPARE_FLASH, order, call);
  const unlocks = prepared.steps.some(({ kind }) => kind === "unlock");
  return {
    ...reach,
    ...prepared,
    path,
    keys: keysOf(reach, prepared),
    keyProgram: unlocks ? keyProgramOf(settings, caller, ecu?.key_command) : undefined,
    purpose: purposeOf(path, prepared, target, addressing.request),
    warnings: warningsOf(reach, prepared),
  };
}

function warningsOf({ ecu, tables }: FlashLink, { filled }: PreparedFlash): string[] {
  const [other] = ecu?.flash ? [] : tables.find(([, { flash }]) => flash) ?? [];
  return [
    ...filled > 0 ? [`The recipe's align adds ${filled} bytes of fill to the image.`] : [],
    ...other ? [`The default recipe is used, though the same ECU has one of its own under the name ${other}.`] : [],
  ];
}

function keysOf({ link, functional, keepsAllAlive }: FlashLink, { steps }: PreparedFlash): FrameKey[] {
  const toAll = steps.filter((step) => step.kind === "request").filter(({ isFunctional }) => isFunctional);
  for (const { text, request } of toAll) {
    if (!functional) {
      throw invalid(
        `The recipe has ${quote(text)}, but this ECU has no functional ID.`,
        "Set functional in the recipe.",
      );
    }
    if (!new IsoTpSender(request, link.link).fitsOneFrame) {
      throw invalid(`The recipe's ${quote(text)} does not fit one frame.`, "Send it to the ECU's own ID.");
    }
  }
  return [link.addressing.request, ...functional && (keepsAllAlive || toAll.length > 0) ? [functional.request] : []];
}

function purposeOf(path: string, { bytes, sha256, segments }: PreparedFlash, target: string, key: FrameKey): Purpose {
  const ecu = target.toUpperCase() === arbId(key).toUpperCase() ? arbId(key) : `${target} (${arbId(key)})`;
  const image = `${bytes} bytes from ${addressText(segments[0].address)}, SHA-256 ${sha256}`;
  return {
    text: `erasing the ECU ${ecu} and flashing it with ${path} (${image})`,
    isRequest: true,
    isFlash: true,
    lifts: "allow_write",
    // Having agreed to other writes, or to another image, is not having agreed to this.
    consentFor: `flash ${ecu} ${sha256} ${segments[0].address}`,
    logged: () => ({ flash: path, sha256 }),
  };
}

/** The gate refuses new frames that could reach the ECU. These senders passed it before the flash began. */
async function refuseRivals({ reaches }: FlashPlan, { session, circumstances }: Call): Promise<void> {
  const schedules = (await circumstances.schedules()).filter(({ mayHaveEnded }) => !mayHaveEnded);
  const scheduled = schedules.map(({ frame }) => keyOf(frame)).find(reaches);
  const key = scheduled ?? session.jobs.running("playback")?.keys.values().find(reaches);
  if (key === undefined) return;
  const sender = scheduled === undefined ? "playback" : "schedule";
  const cause = `A ${sender} is sending ${arbId(key)}, and would break into the flash.`;
  const hint = "End it with {{message_stop}}. A flash keeps the session alive by itself.";
  throw new Failure("session_conflict", cause, hint, { reason: "busy" });
}

async function refuseArmed({ session }: Call): Promise<void> {
  const { interlock, state, lastError } = await session.bus.snapshot();
  if (state === "error") {
    throw new Failure("adapter_error", `The bus is out of reach. ${lastError}`, undefined, { reason: "bus_lost" });
  }
  if (!interlock.isArmed) return;
  throw new Failure(
    "denied",
    "No flash may begin while a guard is armed: the machine has been commanded, and a trip would cut the flash short.",
    "Bring the machine to rest. {{message_stop}} with {{.all}} sends the safe state, which disarms the guards.",
    { reason: "guard_armed" },
  );
}
