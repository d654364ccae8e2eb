import {
  BRS,
  dlcFor,
  EXTENDED,
  FD,
  FD_LENGTHS,
  type Frame,
  idOf,
  isExtended,
  isPossible,
  MAX_PAYLOAD,
  REMOTE,
} from "../../can/frame.ts";
import type { SendOrder } from "../../bus/thread/protocol.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { parseHex } from "../../common/hex.ts";
import type { Payload } from "../../contract/arguments.ts";
import type { Input } from "../../contract/registry.ts";
import { encodeMessage } from "../../dbc/encode.ts";
import type { Selection } from "../../catalog/catalog.ts";
import { buildProtection, locate } from "../shared/protection_order.ts";
import { pagesOf, signalValues } from "../shared/signal_values.ts";

type SendInput = Input<"message_send">;

/** Resolves a send to raw bytes, flags, bit positions and timing. Nothing of a DBC goes further. */
export function buildSendOrder(selection: Selection, input: SendInput): SendOrder {
  if (input.duration !== undefined && input.periodicity === undefined) {
    throw invalid("{{.duration}} ends a schedule, but there is none.", "Add {{.periodicity}}, or leave it out.");
  }
  const { message } = selection;
  const [counter, checksum] = [input.counter, input.checksum].map((name) =>
    name === undefined ? name : locate(name, selection)
  );
  const filledLater = [counter?.signal ?? [], checksum?.signal ?? []].flat();
  const pages = pagesOf(input.data!, message !== undefined);
  if (pages.length > 1 && input.periodicity === undefined) {
    throw invalid(
      "Pages are sent in turn by a schedule, but there is none.",
      "Add {{.periodicity}}, or send each alone.",
    );
  }
  const built = pages.map((data, index) => {
    try {
      const frame = message
        ? encodeMessage(message, signalValues(data, message.name), { ignoreRange: input.ignore_range, filledLater })
        : rawFrame(selection, data);
      const plain = { id: frame.id, flags: formatFlags(frame, input), len: frame.len, data: [...frame.data] };
      return { frame: plain, protection: buildProtection(frame, input, counter, checksum) };
    } catch (thrown) {
      if (pages.length === 1 || !(thrown instanceof Failure)) throw thrown;
      throw thrown.with({ message: `Page ${index + 1}: ${thrown.message}` });
    }
  });
  const frames = built.length > 1 ? built.map(({ frame }) => frame) : undefined;
  return { ...built[0], pages: frames, periodMs: input.periodicity, durationMs: input.duration };
}

function rawFrame({ key, label }: Selection, data: Payload): Frame {
  if (typeof data !== "string" || /[={]/.test(data)) {
    throw invalid(
      `${label} is a raw ID, which takes hex bytes, not signal values.`,
      "To send signals, target the message by its name.",
    );
  }
  const identity = { id: idOf(key), flags: isExtended(key) ? EXTENDED : 0 };
  const remote = /^R([0-8]?)$/i.exec(data.trim());
  if (remote) return { ...identity, flags: identity.flags | REMOTE, len: Number(remote[1]), data: new Uint8Array() };
  const bytes = parseHex(data);
  const frame = { ...identity, flags: identity.flags | (bytes.length > 8 ? FD : 0), len: bytes.length, data: bytes };
  if (isPossible(frame)) return frame;
  const hint = bytes.length > MAX_PAYLOAD
    ? `A frame holds at most ${MAX_PAYLOAD}.`
    : `Nothing is padded: fill it up to ${FD_LENGTHS[dlcFor(bytes.length)]} yourself. CAN FD has 0-8, ${
      FD_LENGTHS.slice(9).join(", ")
    }.`;
  throw invalid(`No frame is ${bytes.length} bytes long.`, hint);
}

/** The frame's own flags, with what the caller says about FD laid over them. */
function formatFlags({ flags, len }: Frame, input: SendInput): number {
  const fd = input.fd ?? (!!(flags & FD) || input.brs === true);
  const brs = input.brs ?? (fd && !!(flags & BRS));
  if (!fd && (len > 8 || brs)) {
    throw invalid(
      `${brs ? "{{.brs}}" : `A frame of ${len} bytes`} needs CAN FD, but {{.fd}} is false.`,
      "Leave {{.fd}} out.",
    );
  }
  if (fd && flags & REMOTE) throw invalid("CAN FD has no remote frames.", "Leave out {{.fd}} and {{.brs}}.");
  return flags & ~(FD | BRS) | (fd ? FD : 0) | (brs ? BRS : 0);
}
