import { chosenLibusb, loadLibusb, UsbContext, type UsbDevice, type UsbNames } from "../../../../ffi/libusb.ts";
import { causeOf, Failure, listSome, quote } from "../../../common/failure.ts";
import { printable } from "../../../common/printable.ts";
import type { AdapterListing } from "../../adapter.ts";
import { cannotOpen, noLibrary, ownedByKernel } from "./failures.ts";
import { linuxDevices } from "./sysfs.ts";

/** Those that Linux's gs_usb driver takes. */
const USB_IDS = ["1d50:606f", "1209:2323", "1cd2:606f", "16d0:10b8", "16d0:0f30", "1209:ca01"];

export interface Found extends UsbNames {
  device: UsbDevice;
  /** Set if a Linux driver has it. */
  interfaces?: string[];
  /** What was thrown when it was asked for its names, which are then empty. */
  obstacle?: unknown;
}

export function nameOf({ serial }: Pick<UsbNames, "serial">): string {
  return serial ? `gs_usb:${printable(serial)}` : "gs_usb";
}

export function productOf({ manufacturer, product, device }: Found): string {
  return printable(`${manufacturer} ${product}`.trim()) || `USB device ${device.id}`;
}

/** Claims no device, and sends none a CAN request. Those that Linux's driver has are listed as SocketCAN. */
export async function discover(): Promise<AdapterListing[]> {
  const needless = Deno.build.os === "linux" && linuxDevices(USB_IDS).every(({ interfaces }) => interfaces);
  if (needless && !chosenLibusb()) return [];
  try {
    loadLibusb();
  } catch (thrown) {
    // Only on Linux can an adapter be seen without the library.
    if (chosenLibusb() || Deno.build.os === "linux") throw noLibrary(thrown);
    return [];
  }
  const context = await createContext();
  try {
    return (await findAll(context)).filter(({ interfaces }) => !interfaces).map((found) => ({
      name: nameOf(found),
      description: productOf(found) + (found.obstacle ? ", in use or without its driver" : ""),
    }));
  } finally {
    context.close();
  }
}

/** An empty serial number means the only adapter. */
export async function startLibusb(serial: string, channel: number): Promise<UsbContext> {
  try {
    loadLibusb();
  } catch (thrown) {
    const owned = matching(linuxDevices(USB_IDS), serial).find(({ interfaces }) => interfaces);
    throw owned ? ownedByKernel(nameOf(owned), owned.interfaces![channel]) : noLibrary(thrown);
  }
  return await createContext();
}

function createContext(): Promise<UsbContext> {
  return UsbContext.create().catch((thrown) => {
    throw new Failure("adapter_error", `libusb cannot reach USB: ${causeOf(thrown)}.`, "A container must be given it.");
  });
}

/** The one adapter that is meant, if it is there and free of the kernel's driver. */
export async function findOne(context: UsbContext, serial: string, channel: number): Promise<Found> {
  const all = await findAll(context);
  const meant = matching(all, serial);
  const present = listSome(all.map(nameOf));
  if (meant.length > 1) {
    const hint = serial ? "Unplug all but one." : "Name one by its serial number.";
    throw new Failure("ambiguous", `${meant.length} gs_usb adapters fit: ${present}.`, hint);
  }
  const found = meant[0] ?? all.find(({ obstacle }) => obstacle);
  if (!found) {
    throw new Failure(
      "adapter_error",
      `No gs_usb adapter${serial ? ` with the serial number ${quote(serial)}` : ""} is plugged in.`,
      present ? `Present: ${present}.` : "Plug it in. One with SLCAN firmware is a serial port: see {{adapters_list}}.",
    );
  }
  if (found.interfaces) throw ownedByKernel(nameOf(found), found.interfaces[channel]);
  if (found.obstacle) throw cannotOpen(productOf(found), found.device.id, found.obstacle);
  return found;
}

function matching<T extends UsbNames>(devices: T[], serial: string): T[] {
  return devices.filter((device) => !serial || device.serial.toUpperCase() === serial.toUpperCase());
}

function findAll(context: UsbContext): Promise<Found[]> {
  const known = linuxDevices(USB_IDS);
  const identify = async (device: UsbDevice): Promise<Found> => {
    const listed = known.find(({ bus, address }) => bus === device.bus && address === device.address);
    try {
      return { ...listed ?? await context.names(device), device };
    } catch (obstacle) {
      return { manufacturer: "", product: "", serial: "", device, obstacle };
    }
  };
  return Promise.all(context.devices.filter(({ id }) => USB_IDS.includes(id)).map(identify));
}
