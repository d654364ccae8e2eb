import { ECU_COUNT, FUNCTIONAL_ID } from "../protocols/diagnostics/addressing.ts";
import { MAX_SHORT_LENGTH } from "../protocols/isotp/link.ts";
import { IsoTpReceiver } from "../protocols/isotp/receiver.ts";
import { IsoTpSender } from "../protocols/isotp/sender.ts";
import { NEGATIVE_RESPONSE, suppressesResponse } from "../protocols/diagnostics/services.ts";
import { type Frame, type FrameSink, keyOf } from "../can/frame.ts";
import type { Bootloader } from "./bootloader.ts";
import { type EcuData, respond } from "./diagnostic_services.ts";

const LINK = { frameLength: 8, padding: 0xaa, blockSize: 0, stMin: 0, maxLength: MAX_SHORT_LENGTH };

/** One simulated ECU's end of ISO-TP. */
export class DiagnosticServer {
  readonly #receiver = new IsoTpReceiver(LINK);
  #sender?: IsoTpSender;
  #flowControl?: Uint8Array;
  /** The response that follows a response-pending. */
  #final?: number[];

  constructor(
    readonly requestId: number,
    readonly ecu: EcuData,
    readonly events: FrameSink,
    readonly bootloader?: Bootloader,
  ) {}

  get dueAt(): number {
    if (this.#flowControl) return 0;
    return this.#sender?.state === "sending" ? this.#sender.notBefore : Infinity;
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
    const [response, final] = this.bootloader?.respond(message, time) ?? [respond(this.ecu, message)];
    const silent = response[0] === NEGATIVE_RESPONSE ? functional : suppressesResponse(message);
    if (silent) return;
    this.#sender = new IsoTpSender(Uint8Array.from(response), LINK);
    this.#final = final;
  }

  speak(time: number): void {
    if (time < this.dueAt) return;
    const payload = this.#flowControl ?? this.#sender!.nextFrame();
    if (!this.#flowControl) this.#sender!.sent(time);
    this.#flowControl = undefined;
    this.events.frame(this.requestId + ECU_COUNT, 0, payload.length, payload, 0, time);
    if (!this.#final || this.#sender?.state !== "done") return;
    this.#sender = new IsoTpSender(Uint8Array.from(this.#final), LINK);
    this.#final = undefined;
  }
}
