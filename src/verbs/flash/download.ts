// Carries out the steps of a flash, one at a time, and judges the ECU's answers.
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Addressing } from "../../protocols/diagnostics/addressing.ts";
import { describeRequest, echoLength } from "../../protocols/diagnostics/services.ts";
import type { FlashStep } from "../../protocols/firmware/flash_steps.ts";
import { type RecipeRequest, REQUEST_DOWNLOAD, TRANSFER_DATA } from "../../protocols/firmware/recipe.ts";
import { bigEndian } from "../../protocols/firmware/records.ts";
import { MAX_SHORT_LENGTH } from "../../protocols/isotp/link.ts";
import type { Conversation } from "../diag/conversation.ts";
import type { KeyProgram } from "../diag/key_program.ts";
import { unlock } from "../diag/unlock.ts";

const ROUTINE_CONTROL = 0x31;
/** The service and the counter, which count towards the length of a block. */
const BLOCK_HEADER_BYTES = 2;
const BUSY_PAUSE_MS = 200;

type Request = RecipeRequest<Uint8Array> & { text: string };

export interface DownloadOptions {
  functional?: Addressing;
  keyProgram?: KeyProgram;
  /** In place of the one that the ECU states. */
  blockSize?: number;
  /** Called with the size of each block that the ECU has accepted. */
  onBlock(bytes: number): void;
}

export class Download {
  #blockSize = 0;

  constructor(readonly conversation: Conversation, readonly options: DownloadOptions) {}

  perform(step: FlashStep): Promise<void> {
    switch (step.kind) {
      case "sleep":
        return this.conversation.pause(step.ms);
      case "unlock":
        return unlock(this.conversation, step.level, this.options.keyProgram!);
      case "data":
        return this.#transfer(step.segment.data);
      case "request":
        return this.#request(step).catch((thrown) => this.#excuse(step, thrown));
    }
  }

  /** No block is sent twice: many bootloaders abandon the download at a repeated counter. */
  async #transfer(data: Uint8Array): Promise<void> {
    for (let offset = 0, counter = 1; offset < data.length; offset += this.#blockSize, counter++) {
      const block = data.subarray(offset, offset + this.#blockSize);
      const request = new Uint8Array(BLOCK_HEADER_BYTES + block.length);
      request.set([TRANSFER_DATA, counter & 0xff]);
      request.set(block, BLOCK_HEADER_BYTES);
      await this.conversation.ask(request);
      this.options.onBlock(block.length);
    }
  }

  async #request(step: Request): Promise<void> {
    const { conversation, options } = this;
    const { request, busy, isFunctional } = step;
    const { pendingLimitMs } = conversation.link;
    for (const deadline = now() + pendingLimitMs;; await conversation.pause(BUSY_PAUSE_MS)) {
      const answer = await conversation.ask(request, isFunctional ? { addressing: options.functional } : {});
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

  #excuse({ isOptional, text }: Request, thrown: unknown): void {
    const { code, reason, message } = Failure.from(thrown);
    const isTheEcus = reason === "negative_response" || code === "timeout" && reason === undefined;
    if (!isOptional || !isTheEcus) throw thrown;
    this.conversation.warnings.add(`${text}: ${message}`);
  }
}

function beginsWith(bytes: Uint8Array, start: Uint8Array): boolean {
  return start.every((byte, index) => bytes[index] === byte);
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
