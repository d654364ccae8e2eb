import { loadSystem } from "../../../../ffi/system.ts";
import type { ByteStream } from "../../../../ffi/types.ts";
import { causeOf, Failure } from "../../../common/failure.ts";
import type { Frame } from "../../../can/frame.ts";
import { TextLink } from "../shared/text_link.ts";
import { isVersion } from "./firmware.ts";
import { BELL, looksLikeFrame, parseFrame } from "./lines.ts";

/** One thing that the firmware has said. */
export type Saying =
  | { kind: "frame"; frame: Frame }
  | { kind: "answer"; accepted: boolean; code?: string }
  | { kind: "marker" | "report"; value: number }
  | { kind: "version" | "garbled" | "other"; line: string };

/** A serial port that speaks SLCAN. Set-up listens to it first, and then the adapter. */
export class Port {
  readonly link: TextLink;
  listener: (saying: Saying) => void = () => {};

  constructor(stream: ByteStream, readonly path: string) {
    this.link = new TextLink(stream, path, RegExp(`[\r\n${BELL}]`), (piece) => this.listener(interpret(piece)));
  }

  /** False if there is no room just now. */
  write(...commands: string[]): boolean {
    return this.link.write(commands.map((command) => `${command}\r`).join(""));
  }
}

export async function openPort(path: string, baud: number): Promise<Port> {
  const system = await loadSystem();
  try {
    return new Port(system.openSerial(path, baud), path);
  } catch (thrown) {
    const hint = /Permission/.test(causeOf(thrown))
      ? "Join the group that owns the port, usually dialout, and log in again."
      : "Plug it in and close other programs that use it; {{adapters_list}} shows the ports.";
    throw new Failure("adapter_error", `Cannot open ${path}: ${causeOf(thrown)}.`, hint);
  }
}

function interpret(piece: string): Saying {
  // Noise that no frame could contain is dropped from the front; inside a frame, it spoils the frame.
  const line = piece.slice(0, -1).replace(/^[^0-9a-z]+/i, "");
  const frame = parseFrame(line);
  if (frame) return { kind: "frame", frame };
  if (piece === BELL) return { kind: "answer", accepted: false };
  if (/^[zZ#]?\r$/.test(piece)) return { kind: "answer", accepted: true };
  if (/^#.\r$/.test(piece)) return { kind: "answer", accepted: false, code: piece[1] };
  if (/^M[0-9A-F]{2}$/.test(line)) return { kind: "marker", value: parseInt(line.slice(1), 16) };
  if (/^E[0-9A-F]{8}$/.test(line)) return { kind: "report", value: parseInt(line.slice(1), 16) };
  if (isVersion(line)) return { kind: "version", line };
  return { kind: looksLikeFrame(line) ? "garbled" : "other", line };
}
