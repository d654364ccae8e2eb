import { LIBUSB_ENDPOINT_IN } from "../../../../ffi/libusb.ts";
import { UsbConnection } from "../../../../ffi/libusb_transfers.ts";
import { Failure, quote } from "../../../common/failure.ts";
import type { Adapter, AdapterInfo, AdapterOptions, BusEvents } from "../../adapter.ts";
import { requireBitrate } from "../shared/bitrates.ts";
import { GsUsb } from "./channel.ts";
import { Controller } from "./controller.ts";
import { Device } from "./device.ts";
import { findOne, type Found, nameOf, startLibusb } from "./devices.ts";
import { cannotOpen, lost } from "./failures.ts";
import { Reads } from "./reads.ts";
import { negotiate } from "./settings.ts";

export { discover } from "./devices.ts";

/** CANnectivity lists another before this one, and some of its versions read nothing from that. */
const USUAL_OUT_ENDPOINT = 0x02;

/** A session that named no serial number returns only to the same adapter: another may be on another bus. */
const serialOf = new WeakMap<AdapterInfo, string>();

export async function open(options: AdapterOptions, events: BusEvents): Promise<Adapter> {
  const { serial, channel } = parseChannel(options.channel);
  const { found, usb } = await claim(options.previous && serialOf.get(options.previous) || serial, channel);
  const device = new Device(usb);
  let controller: Controller | undefined;
  try {
    const bitrate = requireBitrate(options.bitrate, "A gs_usb adapter");
    const endpoints = usb.context.bulkEndpoints(found.device);
    const input = endpoints.find((address) => address & LIBUSB_ENDPOINT_IN);
    const outputs = endpoints.filter((address) => !(address & LIBUSB_ENDPOINT_IN));
    const output = outputs.includes(USUAL_OUT_ENDPOINT) ? USUAL_OUT_ENDPOINT : outputs[0];
    if (!input || !output) throw new Error("it lacks the bulk endpoints of a gs_usb adapter");
    const settings = await device.run(negotiate(device, found, channel, { ...options, bitrate }));
    controller = new Controller(device, new Reads(usb, input), settings);
    // A program that was killed leaves it running.
    await device.run(controller.stop());
    await device.run(controller.empty());
    await device.run(controller.start());
    serialOf.set(settings.info, found.serial);
    return new GsUsb(controller, output, events);
  } catch (thrown) {
    if (controller) await device.run(controller.stop()).catch(() => {});
    usb.close();
    throw lost(nameOf(found), thrown);
  }
}

function parseChannel(text: string): { serial: string; channel: number } {
  const [, serial, channel = "0"] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  if (serial !== undefined) return { serial, channel: Number(channel) };
  throw new Failure(
    "invalid_argument",
    `${quote(text)} is not a serial number and a channel.`,
    "Write it as gs_usb:SERIAL, or gs_usb:SERIAL/1 for the second channel.",
  );
}

/** Nothing is asked of an adapter until it is ours alone, so another program's settings are never touched. */
async function claim(serial: string, channel: number): Promise<{ found: Found; usb: UsbConnection }> {
  const context = await startLibusb(serial, channel);
  try {
    const found = await findOne(context, serial, channel);
    const handle = await context.claim(found.device).catch((thrown) => {
      throw cannotOpen(nameOf(found), found.device.id, thrown);
    });
    return { found, usb: new UsbConnection(context, handle) };
  } catch (thrown) {
    context.close();
    throw thrown;
  }
}
