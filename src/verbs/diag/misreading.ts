// The frames of a request that only reads may be a write to an ECU that has another kind of addressing.
import { LIVE_CHANNEL } from "../../bus/live_source.ts";
import { arbId, type FrameKey, idOf, isExtended } from "../../can/frame.ts";
import { describedEcus } from "../../catalog/ecus.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { functionalIdFor, isConventionalRequest } from "../../protocols/diagnostics/addressing.ts";
import { isPlausibleRequest } from "../../protocols/diagnostics/messages.ts";
import { code, describeRequest, onlyReads } from "../../protocols/diagnostics/services.ts";
import { CONTINUE, FLOW_CONTROL, wrap } from "../../protocols/isotp/link.ts";
import { IsoTpReceiver, type ReceiveOptions } from "../../protocols/isotp/receiver.ts";
import { framesOf } from "../../protocols/isotp/sender.ts";
import type { Session } from "../../session/session.ts";

/** BMW's testers, 0x6F0 to 0x6FF, always use extended addressing. */
const BMW_TESTERS = 0x6f;

/** An ECU that may be listening on the request's ID. */
interface Listener {
  /** Its extended address, if it has one. */
  address?: number;
  /** If nothing shows that it exists, only a well-formed request of a standard service counts. */
  isKnown: boolean;
}

/** Says which write an ECU with other addressing would take the request's frames for, if any. */
export function misreadingOf(
  session: Session,
  key: FrameKey,
  request: Uint8Array,
  link: ReceiveOptions,
): string | undefined {
  const flowControl = wrap(link, [FLOW_CONTROL << 4 | CONTINUE, link.blockSize, link.stMin]);
  const frames = [...framesOf(request, link), flowControl];
  for (const { address, isKnown } of listenersOn(session, key, frames)) {
    if (address === link.txAddress) continue;
    const receiver = new IsoTpReceiver({ ...link, rxAddress: address, maxLength: request.length });
    for (const frame of frames) {
      const { message } = receiver.accept(frame, 0);
      if (!message || onlyReads(message) || !isKnown && !isPlausibleRequest(message)) continue;
      const whose = address === undefined ? "normal addressing" : `the extended address ${code(address)}`;
      const what = frame === flowControl ? "the flow control" : "a frame";
      return `An ECU on ${arbId(key)} with ${whose} would take ${what} of this request for ${describeRequest(message)}`;
    }
  }
}

function listenersOn({ policy, catalog, latest }: Session, key: FrameKey, frames: Uint8Array[]): Listener[] {
  const hears = (own?: FrameKey): boolean => own !== undefined && (own === key || functionalIdFor(own) === key);
  const addresses = new Set([
    ...policy.ecus.values().filter(({ target }) => hears(parseRawSelector(target))).map((ecu) => ecu.ext_address),
    ...describedEcus(catalog).filter(({ link }) => hears(link?.request)).map(({ link }) => link!.extAddress),
  ]);
  latest.catchUp();
  const overheard = latest.diagnostics.links.modeOf(LIVE_CHANNEL, key);
  if (isConventionalRequest(key) || overheard === "normal") addresses.add(undefined);
  const known = [...addresses].map((address) => ({ address, isKnown: true }));
  if (overheard === "extended") {
    return [...known, ...[...new Set(frames.map(([first]) => first))].map((address) => ({ address, isKnown: false }))];
  }
  const isBmw = !isExtended(key) && idOf(key) >> 4 === BMW_TESTERS;
  return known.length > 0 || isBmw ? known : [{ isKnown: false }];
}
