import { XL, XLchannelConfig, XLdriverConfig, xlErrorText, type XlLibrary } from "../../../../ffi/vector.ts";
import { cString } from "../../../../ffi/vendor_library.ts";
import { Failure } from "../../../common/failure.ts";
import type { AdapterListing } from "../../adapter.ts";
import { listing, type NumberedChannel } from "../shared/vendor/channels.ts";
import { libraryIfPresent } from "../shared/vendor/library.ts";

const XL_CONFIG_MAX_CHANNELS = 64;
const XL_HWTYPE_VIRTUAL = 1;
const XL_CHANNEL_FLAG_CANFD_ISO_SUPPORT = 0x80000000;
const XL_BUS_ACTIVE_CAP_CAN = 0x10000;
const NAME_BYTES = 32;

export interface VectorChannel extends NumberedChannel {
  bitrate: number;
  dataBitrate: number;
  outputMode: number;
  canOpMode: number;
  versions: Record<string, string | undefined>;
}

/** Asks the driver; no port is opened. */
export function discover(): AdapterListing[] {
  const xl = libraryIfPresent(XL);
  return xl ? listChannels(xl).map(listing) : [];
}

/** Each call needs its own `xlCloseDriver`. */
export function openDriver(xl: XlLibrary): void {
  checkDriver(xl, xl.xlOpenDriver());
}

/** The channels that can carry CAN, with their settings at this moment. */
export function listChannels(xl: XlLibrary): VectorChannel[] {
  const config = new Uint8Array(XLdriverConfig.bytes);
  openDriver(xl);
  const status = xl.xlGetDriverConfig(config);
  xl.xlCloseDriver();
  checkDriver(xl, status);
  const view = new DataView(config.buffer);
  const count = Math.min(view.getUint32(XLdriverConfig.channelCount, true), XL_CONFIG_MAX_CHANNELS);
  const library = dotted(view.getUint32(XLdriverConfig.dllVersion, true));
  return Array.from({ length: count }, (_, position) => XLdriverConfig.channel + position * XLchannelConfig.bytes)
    .flatMap((start) => describeChannel(config.slice(start, start + XLchannelConfig.bytes), library) ?? []);
}

function describeChannel(record: Uint8Array, library?: string): VectorChannel | undefined {
  const at = XLchannelConfig;
  const word = (offset: number): number => new DataView(record.buffer).getUint32(offset, true);
  if (!(word(at.channelBusCapabilities) & XL_BUS_ACTIVE_CAP_CAN)) return undefined;
  return {
    index: record[at.channelIndex],
    name: `vector:${record[at.channelIndex]}`,
    device: `Vector ${cString(record.subarray(at.name, at.name + NAME_BYTES))}`,
    serial: word(at.serialNumber) ? String(word(at.serialNumber)) : undefined,
    connector: record[at.hwChannel],
    fd: (word(at.channelCapabilities) & XL_CHANNEL_FLAG_CANFD_ISO_SUPPORT) !== 0,
    virtual: record[at.hwType] === XL_HWTYPE_VIRTUAL,
    inUse: record[at.isOnBus] !== 0,
    bitrate: word(at.arbitrationBitRate),
    dataBitrate: word(at.dataBitRate),
    outputMode: record[at.outputMode],
    canOpMode: record[at.canOpMode],
    versions: { driver: dotted(word(at.driverVersion)), "XL library": library },
  };
}

function dotted(version: number): string | undefined {
  return version ? [version >>> 24, version >>> 16 & 0xff, version & 0xffff].join(".") : undefined;
}

function checkDriver(xl: XlLibrary, status: number): void {
  if (status === 0) return;
  throw new Failure(
    "adapter_error",
    `Cannot reach Vector's driver: ${xlErrorText(xl, status)}.`,
    "Install the Vector Driver Setup, and plug the device in.",
  );
}
