import { ADAPTERS } from "../bus/adapters/catalog.ts";
import { Bus, type Enforced } from "../bus/bus.ts";
import type { BusNotice } from "../bus/thread/protocol.ts";
import { Failure } from "../common/failure.ts";
import { type Caller, type Consent, requireConsent } from "../contract/caller.ts";
import type { Settings } from "./settings.ts";

/** Opens the adapter; with no rules to enforce, only for a brief look. Where sends need consent, so does a controller that takes part in a real bus. */
export async function openBus(
  settings: Settings,
  caller: Caller,
  notify: (notice: BusNotice) => void,
  enforced?: Enforced,
): Promise<Bus> {
  const kind = caller.isRehearsal ? "virtual" : settings.adapter.kind;
  const { adapter: { channel, name }, bitrate, dataBitrate, fd, readOnly: listenOnly } = settings;
  const consent = consentFor(settings);
  const ask = (cause: string): void =>
    requireConsent(caller, `A person must confirm connecting to ${name}, since ${cause}.`, consent);
  const needsConsent = !ADAPTERS[kind].builtIn && caller.ceiling?.consents?.includes(consent.token) === false;
  if (needsConsent && !listenOnly) ask("without {{.read_only}} it takes part in the bus");
  try {
    return await Bus.open(
      kind,
      { channel, bitrate, dataBitrate, fd, listenOnly, onlyIfSilent: needsConsent, isBrief: !enforced },
      notify,
      enforced,
    );
  } catch (thrown) {
    if (needsConsent && Failure.from(thrown).reason === "not_silent") ask("it cannot listen in silence");
    throw thrown;
  }
}

function consentFor({ adapter, bitrate, dataBitrate, fd }: Settings): Consent {
  const rates = [
    bitrate ? `${bitrate} bit/s` : "its own bitrate",
    fd && "CAN FD",
    dataBitrate && `data ${dataBitrate}`,
  ];
  const what = `${adapter.name} at ${rates.filter(Boolean).join(", ")}`;
  return {
    token: `connect/${what}`,
    question:
      `Allow connecting to ${what}? The adapter will acknowledge frames, and at a wrong bitrate disturb the bus.`,
  };
}
