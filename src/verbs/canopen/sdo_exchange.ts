import { arbId, type Frame, type FrameKey, keyFor, keyOf, payloadLength } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import { ABORTS, describeAbort } from "../../protocols/canopen/aborts.ts";
import type { DataType } from "../../protocols/canopen/data_types.ts";
import { addressText } from "../../protocols/canopen/dictionary.ts";
import { BASE_IDS } from "../../protocols/canopen/network.ts";
import { abortBytes, REQUESTS } from "../../protocols/canopen/sdo.ts";
import { SdoClient, type Turn } from "../../protocols/canopen/sdo_client.ts";
import type { NamedObject } from "../../catalog/objects.ts";
import { Exchange, type ExchangeCall } from "../../session/exchange.ts";
import type { Purpose } from "../../session/transmit_gate.ts";

export interface SdoPlan extends NamedObject {
  purpose: Purpose;
  node: number;
  type?: DataType;
  /** Absent for a read. */
  written?: Uint8Array;
  timeoutMs: number;
}

export type SdoOutcome = Extract<Turn, { kind: "done" | "aborted" }>;

export function requestFrame(node: number, data: Uint8Array): Frame {
  return { id: BASE_IDS.sdoRequest + node, flags: 0, len: data.length, data };
}

/** One SDO transfer with one node. */
export class SdoExchange extends Exchange {
  /** The last frame from the node that answered something else. */
  unrelated?: string;
  readonly #client: SdoClient;
  readonly #requestKey: FrameKey;
  readonly #replyKey: FrameKey;
  /** Another client has spoken to the node meanwhile. */
  #isShared = false;

  constructor(call: ExchangeCall, readonly plan: SdoPlan) {
    super(call, plan.purpose);
    this.#client = new SdoClient(plan.address, plan.written);
    this.#requestKey = keyFor(BASE_IDS.sdoRequest + plan.node, false);
    this.#replyKey = keyFor(BASE_IDS.sdoReply + plan.node, false);
  }

  async transfer(): Promise<SdoOutcome> {
    const { node, timeoutMs } = this.plan;
    for (let request = this.#client.firstRequest;;) {
      const { time } = await this.transmit(requestFrame(node, request));
      const turn = await this.#answer(time + timeoutMs);
      if (!turn) throw await this.#abort(ABORTS.timeout, this.#silence());
      if (turn.kind === "broken") throw await this.#abort(turn.code, this.#breach(turn));
      if (turn.kind !== "continue") return turn;
      this.#refuseShared(true);
      request = turn.request;
    }
  }

  async #answer(deadline: number): Promise<Exclude<Turn, { kind: "unrelated" }> | undefined> {
    const client = this.#client;
    for (let frame; (frame = await this.next((key) => key === this.#replyKey || key === this.#requestKey, deadline));) {
      const data = frame.data.slice(0, payloadLength(frame));
      if (keyOf(frame) === this.#requestKey) {
        this.#isShared = true;
        const bothRead = !client.written && data[0] === REQUESTS.read;
        this.#refuseShared(client.segments > 0 || client.isNamedIn(data) && !bothRead);
        continue;
      }
      const turn = client.take(data);
      if (turn.kind !== "unrelated") return turn;
      this.unrelated = toHex(data);
    }
  }

  /** Segments do not say whose they are, nor does the answer to a write. No abort follows: it would end the other's transfer. */
  #refuseShared(isAmbiguous: boolean): void {
    if (!this.#isShared || !isAmbiguous) return;
    throw new Failure(
      "io_error",
      `Another client is using the SDO channel of node ${this.plan.node}, so whom it answers cannot be told.`,
      this.#hint("Try again when the other is quiet."),
    );
  }

  #silence(): Failure {
    const { node, address, timeoutMs } = this.plan;
    const { segments } = this.#client;
    const what = `${segments > 0 ? `segment ${segments} of` : "the request for"} ${addressText(address)}`;
    const other = this.unrelated ? ` It sent ${this.unrelated}, which answers something else.` : "";
    return new Failure(
      "timeout",
      `Node ${node} did not answer ${what} within ${formatDuration(timeoutMs)}.${other}`,
      this.#hint("Check the node ID and that the node is not stopped, or raise {{.timeout}}."),
    );
  }

  #breach({ code, cause }: Extract<Turn, { kind: "broken" }>): Failure {
    const message = `Node ${this.plan.node} ${cause}, so the transfer of ${
      addressText(this.plan.address)
    } was aborted.`;
    return code === ABORTS.memory
      ? new Failure("limit", message, "Use the maker's tool for an object this large.")
      : new Failure("io_error", message, this.#hint("Try again."));
  }

  #hint(advice: string): string {
    return this.plan.written ? `The value may have been written: read it to see. ${advice}` : advice;
  }

  /** Tells the node that we have given up, so that it is free for the next request, and returns why. */
  async #abort(code: number, failure: Failure): Promise<Failure> {
    try {
      await this.transmit(requestFrame(this.plan.node, abortBytes(this.plan.address, code)));
    } catch (thrown) {
      this.context.signal.throwIfAborted();
      const unsent = `The abort could not be sent: ${Failure.from(thrown).message}`;
      return new Failure(failure.code, `${failure.message} ${unsent}`, failure.hint);
    }
    const { node, address } = this.plan;
    await this.session.audit(this.context.caller, "send", {
      arb_id: arbId(this.#requestKey),
      node,
      object: addressText(address),
      service: "SDO abort",
      code: describeAbort(code).code,
    });
    return failure;
  }
}
