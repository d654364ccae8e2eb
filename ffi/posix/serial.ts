import type { ByteStream, SerialPortListing } from "../system.ts";
import { check, closingOnFailure, IS_MACOS, LIBC_PATH } from "./libc.ts";
import { descriptorStream, ioctl } from "./stream.ts";

const termios = Deno.dlopen(LIBC_PATH, {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  tcgetattr: { parameters: ["i32", "buffer"], result: "i32" },
  tcsetattr: { parameters: ["i32", "i32", "buffer"], result: "i32" },
  tcflush: { parameters: ["i32", "i32"], result: "i32" },
  cfmakeraw: { parameters: ["buffer"], result: "void" },
  // Unlike cfsetispeed, it takes the plain number on both systems.
  cfsetspeed: { parameters: ["buffer", "u32"], result: "i32" },
}).symbols;

const O_RDWR = 2;
const O_NOCTTY = IS_MACOS ? 0x20000 : 0x100;
const O_NONBLOCK = IS_MACOS ? 0x4 : 0x800;
const LOCK_EX_NB = 6;
const TCSANOW = 0;
const TCIOFLUSH = IS_MACOS ? 3 : 2;
const IXOFF = IS_MACOS ? 0x400 : 0x1000;
const CLOCAL_CREAD = IS_MACOS ? 0x8800 : 0x880;
const CRTSCTS_CSTOPB = IS_MACOS ? 0x30400 : 0x80000040;
/** The place of c_cflag in 32-bit words; c_iflag is first. macOS has 64-bit flags. */
const CFLAG = IS_MACOS ? 4 : 2;
const IOSSIOSPEED = 0x80085402;
/** macOS takes higher speeds only by IOSSIOSPEED. */
const MACOS_MAX_BAUD = 230_400;

export function openSerial(path: string, baud: number): ByteStream {
  const fd = check(termios.open(new TextEncoder().encode(`${path}\0`), O_RDWR | O_NOCTTY | O_NONBLOCK));
  closingOnFailure(fd, () => {
    const settings = new Uint32Array(64);
    if (termios.tcgetattr(fd, settings) < 0) throw new Error("it is not a serial port");
    if (termios.flock(fd, LOCK_EX_NB) < 0) throw new Error("another program is using it");
    // A default terminal turns CR into LF, and echoes received frames back to the adapter, which would send them.
    termios.cfmakeraw(settings);
    settings[0] &= ~IXOFF;
    settings[CFLAG] = settings[CFLAG] & ~CRTSCTS_CSTOPB | CLOCAL_CREAD;
    const needsIoctl = IS_MACOS && baud > MACOS_MAX_BAUD;
    if (termios.cfsetspeed(settings, needsIoctl ? MACOS_MAX_BAUD : baud) < 0) {
      throw new Error(`${baud} is not a baud rate that it has`);
    }
    check(termios.tcsetattr(fd, TCSANOW, settings));
    if (needsIoctl) ioctl(fd, IOSSIOSPEED, BigUint64Array.of(BigInt(baud)));
    termios.tcflush(fd, TCIOFLUSH);
  });
  return descriptorStream(fd);
}

export function listSerialPorts(): SerialPortListing[] {
  const names = [...Deno.readDirSync("/dev")].map(({ name }) => name).filter((name) =>
    /^(ttyACM|ttyUSB|cu\..*(usb|USB))/.test(name)
  );
  return names.sort().map((name) => ({ path: `/dev/${name}`, description: usbProduct(name) ?? "USB serial port" }));
}

/** What the device called itself when it was plugged in, as Linux remembers it. */
function usbProduct(name: string): string | undefined {
  for (const parent of ["..", "../.."]) {
    try {
      return Deno.readTextFileSync(`/sys/class/tty/${name}/device/${parent}/product`).trim();
    } catch {
      // The USB device is one level further up for some drivers, and absent on macOS.
    }
  }
  return undefined;
}
