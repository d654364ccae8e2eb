import { ECU_COUNT, FUNCTIONAL_ID } from "../../../diag/addressing.ts";
import { MAX_SHORT_LENGTH } from "../../../diag/isotp/link.ts";
import { IsoTpReceiver } from "../../../diag/isotp/receiver.ts";
import { IsoTpSender } from "../../../diag/isotp/sender.ts";
import { NEGATIVE_RESPONSE, suppressesResponse } from "../../../diag/services.ts";
import type { BusEvents } from "../../adapter.ts";
import { type Frame, keyOf } from "../../frame.ts";
import { type EcuData, respond } from "./diagnostic_services.ts";

const LINK = { frameLength: 8, padding: 0xaa, blockSize: 0, stMin: 0, maxLength: MAX_SHORT_LENGTH };

/** One simulated ECU's end of ISO-TP. */
export class DiagnosticServer {
  readonly #receiver = new IsoTpReceiver(LINK);
  #sender?: IsoTpSender;
  #flowControl?: Uint8Array;

  constructor(readonly requestId: number, readonly ecu: EcuData, readonly events: BusEvents) {}

  get dueAt(): number {
    return this.#flowControl ? 0 : this.#sender?.state === "sending" ? this.#sender.notBefore : Infinity;
  }

  hear(frame: Frame, time: number): void {
    const functional = keyOf(frame) === FUNCTIONAL_ID;
    if (!functional && keyOf(frame) !== this.requestId) return;
    try {
      this.#sender?.accept(frame.data, time);
    } catch {
      // A real ECU, too, just drops a response whose receiver gives up on it.
      this.#sender = undefined;
    }
    // A functional request is one frame, and must not disturb a longer one that is arriving.
    const { flowControl, message } = (functional ? new IsoTpReceiver(LINK) : this.#receiver).accept(frame.data, time);
    if (!functional) this.#flowControl = flowControl;
    if (!message) return;
    const response = respond(this.ecu, message);
    const silent = response[0] === NEGATIVE_RESPONSE ? functional : suppressesResponse(message);
    if (!silent) this.#sender = new IsoTpSender(Uint8Array.from(response), LINK);
  }

  speak(time: number): void {
    if (time < this.dueAt) return;
    const payload = this.#flowControl ?? this.#sender!.nextFrame();
    if (!this.#flowControl) this.#sender!.sent(time);
    this.#flowControl = undefined;
    this.events.frame(this.requestId + ECU_COUNT, 0, payload.length, payload, 0, time);
  }
}
