// Carries out the steps of a flash, one at a time, and judges the ECU's answers.
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Addressing } from "../../protocols/diagnostics/addressing.ts";
import { describeRequest, echoLength, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import { BLOCK_HEADER_BYTES, blockRequests, type FlashStep } from "../../protocols/firmware/flash_steps.ts";
import { REQUEST_DOWNLOAD, ROUTINE_CONTROL } from "../../protocols/firmware/recipe.ts";
import { beginsWith, bigEndian } from "../../protocols/firmware/records.ts";
import { MAX_SHORT_LENGTH } from "../../protocols/isotp/link.ts";
import { type Asking, BRIEF_WAIT_MS, type Conversation, KEEP_ALIVE_MS, TESTER_PRESENT } from "../diag/conversation.ts";
import type { KeyProgram } from "../diag/key_program.ts";
import { unlock } from "../diag/unlock.ts";
import { AnswerLedger } from "./answer_ledger.ts";

const BUSY_PAUSE_MS = 200;

type Request = Extract<FlashStep, { kind: "request" }>;

export interface DownloadOptions {
  functional?: Addressing;
  /** Whether tester-presents go on while an answer is awaited. */
  keepsAllAlive: boolean;
  keyProgram?: KeyProgram;
  /** In place of the one that the ECU states. */
  blockSize?: number;
  /** Called with the size of each block that the ECU has accepted. */
  onBlock(bytes: number): void;
}

export class Download {
  readonly #ledger: AnswerLedger;
  #blockSize = 0;
  #hasExcusedCheck = false;

  constructor(readonly conversation: Conversation, readonly options: DownloadOptions) {
    this.#ledger = new AnswerLedger(conversation);
  }

  /** Whether some check that has been made cannot be said to have passed. */
  get hasOpenCheck(): boolean {
    return this.#hasExcusedCheck || this.#ledger.doubtsCheck;
  }

  /** Makes sure that the answers so far were the ones that they were taken for. */
  settle(): Promise<void> {
    return this.#ledger.settle();
  }

  perform(step: FlashStep): Promise<void> {
    switch (step.kind) {
      case "sleep":
        return this.conversation.pause(step.ms);
      case "unlock":
        return unlock(this.conversation, step.level, this.options.keyProgram!);
      case "data":
        return this.#transfer(step.segment.data, step.text);
      case "request":
        return this.#request(step).catch((thrown) => this.#excuse(step, thrown));
    }
  }

  /** No block is sent twice: many bootloaders abandon the download at a repeated counter. */
  async #transfer(data: Uint8Array, text: string): Promise<void> {
    for (const request of blockRequests(data, this.#blockSize)) {
      await this.#ledger.account({ request, text }, () => this.conversation.ask(request));
      this.options.onBlock(request.length - BLOCK_HEADER_BYTES);
    }
  }

  async #request(step: Request): Promise<void> {
    const { conversation, options } = this;
    const { request, busy } = step;
    const judgeLate = (answer: Uint8Array): void => {
      const status = answer.subarray(echoLength(request));
      if (!isExpected(step, status)) throw badStatus(step, status);
    };
    const question = { ...step, hasResult: hasResult(step), isCheck: isCheck(step), judgeLate };
    const { pendingLimitMs } = conversation.link;
    for (const deadline = now() + pendingLimitMs;; await conversation.pause(BUSY_PAUSE_MS)) {
      const answer = await this.#ledger.account(question, () => conversation.ask(request, this.#asking(step)));
      const status = answer?.subarray(echoLength(request)) ?? new Uint8Array();
      if (isExpected(step, status)) {
        if (request[0] === REQUEST_DOWNLOAD) this.#blockSize = options.blockSize ?? statedBlockSize(status);
        return;
      }
      if (!busy || !beginsWith(status, busy)) throw badStatus(step, status);
      if (now() > deadline) {
        const hint = "Raise the ECU's pending_timeout in the bench file.";
        throw new Failure("timeout", `The ECU was still busy after ${formatDuration(pendingLimitMs)}.`, hint);
      }
    }
  }

  #asking(step: Request): Asking {
    const { functional, keepsAllAlive } = this.options;
    const { timeoutMs } = this.conversation.link;
    const changes = { ...step.isFunctional && { addressing: functional }, needsAnswer: hasResult(step) };
    if (changes.needsAnswer || !suppressesResponse(step.request)) return changes;
    // Success is silence, so the whole wait is spent. The ledger still catches a refusal that comes after it.
    const isAside = step.isFunctional || step.request[0] === TESTER_PRESENT[0];
    const beforeSessionLapses = keepsAllAlive ? Infinity : KEEP_ALIVE_MS;
    return { ...changes, timeoutMs: Math.min(timeoutMs, isAside ? BRIEF_WAIT_MS : beforeSessionLapses) };
  }

  #excuse(step: Request, thrown: unknown): void {
    const { isOptional, text } = step;
    const { code, reason, message } = Failure.from(thrown);
    const isTheEcus = reason === "negative_response" || code === "timeout" && reason === undefined;
    if (!isOptional || !isTheEcus) throw thrown;
    this.#hasExcusedCheck ||= isCheck(step) && step.phase !== "driver_download";
    this.conversation.warnings.add(`${text}: ${message}`);
  }
}

function hasResult({ request, expect, phase }: Request): boolean {
  return request[0] === ROUTINE_CONTROL || expect !== undefined || phase === "check";
}

/** A recipe may also check what it has written between its downloads, or after its reset. */
function isCheck(step: Request): boolean {
  return hasResult(step) && step.phase !== "before" && step.phase !== "erase";
}

/** A routine answers positively also when it has failed, and says so in its status. */
function isExpected({ request, expect }: Request, status: Uint8Array): boolean {
  if (expect) return beginsWith(status, expect);
  return request[0] !== ROUTINE_CONTROL || !status[0];
}

function badStatus({ request, expect = Uint8Array.of(0) }: Request, status: Uint8Array): Failure {
  const given = status.length > 0 ? `the status ${toHex(status.subarray(0, 16))}` : "no status";
  return new Failure(
    "io_error",
    `The ECU answered ${describeRequest(request)} with ${given}, where ${toHex(expect)} means success.`,
    "If this bootloader reports success in another way, say so with expect in the recipe.",
    { reason: "bad_status" },
  );
}

/** The high nibble of the first byte is the width of the length that follows it. */
function statedBlockSize(parameters: Uint8Array): number {
  const width = parameters[0] >> 4;
  const length = parameters.length > width ? bigEndian(parameters.subarray(1, 1 + width)) : 0;
  if (length > BLOCK_HEADER_BYTES) return Math.min(length, MAX_SHORT_LENGTH) - BLOCK_HEADER_BYTES;
  const cause = `The ECU accepted the download, but its answer 74${
    toHex(parameters.subarray(0, 16))
  } gives no block length.`;
  throw new Failure("io_error", cause, "Set block_size in the recipe.");
}
