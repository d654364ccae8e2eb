import { arbId, type Frame, keyOf, TX, WHOLE } from "../../can/frame.ts";
import { now, wallOffset } from "../../common/clock.ts";
import { Failure, invalid, shorten } from "../../common/failure.ts";
import { parseHex, toHex } from "../../common/hex.ts";
import { ConsentNeeded } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { encodePayload } from "../../dbc/encode.ts";
import { fastPackets, MAX_FAST_BYTES } from "../../protocols/j1939/fast_packet.ts";
import { GLOBAL_ADDRESS, isAddressed, NULL_ADDRESS, type Route, routeOf } from "../../protocols/j1939/identifier.ts";
import { TransportSender } from "../../protocols/j1939/sender.ts";
import { frameOn, MAX_TP_BYTES, TURN_TIMEOUT_MS } from "../../protocols/j1939/transport.ts";
import type { SendReceipt } from "../../bus/thread/protocol.ts";
import type { Selection } from "../../catalog/catalog.ts";
import { j1939Result } from "../shared/j1939_results.ts";
import { frameResult, someWarnings } from "../shared/results.ts";
import { addressInUse } from "../shared/j1939_addresses.ts";
import { Exchange, requestSends } from "../../session/exchange.ts";
import type { Session } from "../../session/session.ts";
import { pagesOf, signalValues } from "../shared/signal_values.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { refusalWarning } from "../shared/dry_run.ts";

type SendInput = Input<"message_send">;
type Result = Output<"message_send">;

/** What only a schedule or a single frame can have. */
const NOT_FOR_TRANSFERS = ["periodicity", "duration", "ramp", "counter", "checksum"] as const;

/** A message that goes out in several frames. */
interface LongMessage {
  selection: Selection;
  route: Route;
  payload: Uint8Array;
  isFast: boolean;
}

let fastSequence = 0;

/** Nothing if the send is of one frame. */
export function planLongMessage(selection: Selection, input: SendInput, call: Call): Plan<Result> | undefined {
  const { session } = call;
  const route = { ...routeOf(selection.key), ...input.destination !== undefined && { destination: input.destination } };
  const isFast = !!selection.isGroup && session.catalog.isFast(selection.key);
  const payload = longPayload(session, selection, input, isFast);
  if ((!payload || isFast) && route.destination !== GLOBAL_ADDRESS && !isAddressed(route.pgn)) {
    throw invalid(`Such a message of PGN ${route.pgn} goes to every node.`, "Leave out {{.destination}}.");
  }
  if (!payload) return undefined;
  const most = isFast ? MAX_FAST_BYTES : MAX_TP_BYTES;
  if (payload.length > most) {
    throw new Failure("limit", `Such a message has at most ${most} bytes, not ${payload.length}.`, "Send less.");
  }
  const unfit = NOT_FOR_TRANSFERS.find((name) => input[name] !== undefined);
  if (unfit) {
    throw invalid(
      `${selection.label} takes several frames, and so cannot have {{.${unfit}}}.`,
      "To send it again and again, use repeat in a sequence.",
    );
  }
  if (route.source >= NULL_ADDRESS || route.destination === NULL_ADDRESS || route.source === route.destination) {
    throw invalid(
      `A transfer cannot go from address ${route.source} to ${route.destination}.`,
      "Give {{.source}} and {{.destination}}.",
    );
  }
  return planTransfer({ selection, route, payload, isFast }, input, call);
}

/** Raw bytes to an ID mean CAN FD, unless something shows that the bus is J1939. */
function longPayload(
  { catalog, bus }: Session,
  { message, isGroup, isExtended }: Selection,
  input: SendInput,
  isFast: boolean,
): Uint8Array | undefined {
  const { data, fd, brs } = input;
  if (fd || brs || !isExtended) return undefined;
  if (message) {
    if (!isGroup || message.fd && fd === undefined || message.len <= 8 && !isFast) return undefined;
    const pages = pagesOf(data!, true);
    if (pages.length > 1) throw invalid("A message of several frames has no pages.", "Send each alone.");
    return encodePayload(message, signalValues(pages[0], message.name), { ignoreRange: input.ignore_range });
  }
  const isJ1939 = isGroup || fd === false || !bus.info.fd && catalog.definitions.some(({ j1939 }) => j1939);
  if (!isJ1939 || typeof data !== "string" || /[={/\[R]/i.test(data)) return undefined;
  const bytes = parseHex(data);
  return bytes.length > 8 || isFast ? bytes : undefined;
}

function planTransfer({ selection, route, payload, isFast }: LongMessage, input: SendInput, call: Call): Plan<Result> {
  const { session: { catalog, gate, latest }, caller } = call;
  const { label, message } = selection;
  const sender = new TransportSender(route, payload);
  const parts = isFast ? fastPackets(route, payload, 0).length : sender.packets;
  const whole = { ...frameOn(route, payload), parts, destination: route.destination };
  whole.flags |= TX | WHOLE;
  const key = keyOf(whole);
  const carries = { key, data: [...payload] };
  // The policy must allow the message's own ID too.
  const frames = [frameOn(route, []), ...isFast ? fastPackets(route, payload, 0) : [sender.frame(0), sender.frame(1)]];
  const purpose: Purpose = {
    text: `${label} ${shorten(JSON.stringify(input.data), 400)}, once, in several frames`,
    lifts: input.ignore_range ? "ignore_range" : undefined,
    logged: () => ({
      arb_id: arbId(key),
      name: message?.name,
      payload_hex: shorten(toHex(payload), 256),
      len: payload.length,
      parts,
    }),
  };
  const shown = (unixMs: number, seq?: number): Result["frame"] => ({
    ...frameResult({ ...whole, seq, unixMs }, message),
    ...j1939Result(whole, true, catalog.spnName),
  });
  const sends = requestSends(frames, purpose, carries);
  return {
    sends,
    commands: key,
    takesMs: { most: parts * TURN_TIMEOUT_MS },
    async preview(): Promise<Result> {
      const refusal = (await Promise.all(sends.orders.map((order) => gate.vet(order, caller)))).find(Boolean);
      const refused = refusalWarning(refusal);
      return {
        frame: shown(now() + wallOffset()),
        warnings: someWarnings(addressInUse(latest, route.source), refused),
      };
    },
    run(): Promise<Result> {
      const warnings = someWarnings(addressInUse(latest, route.source));
      const exchange = new Exchange(call, purpose);
      // Its packets go out on other IDs, and a stop of its own must end it all the same.
      exchange.job.keys.add(key);
      let last: SendReceipt;
      const transmit = async (frame: Frame, gapMs = 0): Promise<void> => {
        last = await exchange.transmit(frame, last && gapMs > 0 ? last.time + gapMs : undefined, carries);
      };
      return exchange.run(`j1939 ${route.source}`, async () => {
        if (!isFast) return await transfer(exchange, sender, transmit);
        for (const packet of fastPackets(route, payload, fastSequence++)) await transmit(packet);
      }, () => ({ frame: shown(last.unixMs, last.seq), proof: last.proof, warnings })).catch((thrown) => {
        const isCutShort = last && thrown instanceof Failure && !(thrown instanceof ConsentNeeded) &&
          (thrown.code === "denied" || thrown.code === "adapter_error");
        if (!isCutShort) throw thrown;
        throw thrown.with({ message: `The transfer ended after some of its frames had gone out. ${thrown.message}` });
      });
    },
  };
}

async function transfer(
  exchange: Exchange,
  sender: TransportSender,
  transmit: (frame: Frame, gapMs: number) => Promise<void>,
): Promise<void> {
  for (let deadline = 0; sender.state !== "done";) {
    if (sender.state === "sending") {
      await transmit(sender.nextFrame(), sender.gapMs);
      deadline = now() + TURN_TIMEOUT_MS;
      continue;
    }
    const frame = await exchange.next(sender.isAnswer, deadline);
    if (frame && sender.accept(frame)) deadline = frame.time + TURN_TIMEOUT_MS;
    if (frame) continue;
    await transmit(sender.abortFrame(), 0);
    throw sender.timedOut();
  }
}
