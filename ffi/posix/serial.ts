import type { ByteStream, SerialPortListing } from "../types.ts";
import { check, closingOnFailure, IS_MACOS, LIBC_PATH } from "./libc.ts";
import { descriptorStream, ioctl } from "./stream.ts";

export const termios = Deno.dlopen(LIBC_PATH, {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  tcgetattr: { parameters: ["i32", "buffer"], result: "i32" },
  tcsetattr: { parameters: ["i32", "i32", "buffer"], result: "i32" },
  tcflush: { parameters: ["i32", "i32"], result: "i32" },
  cfmakeraw: { parameters: ["buffer"], result: "void" },
  cfsetspeed: { parameters: ["buffer", "u32"], result: "i32" },
}).symbols;

export const O_RDWR = 2;
export const O_NOCTTY: number = IS_MACOS ? 0x20000 : 0x100;
const O_NONBLOCK = IS_MACOS ? 0x4 : 0x800;
const O_CLOEXEC = IS_MACOS ? 0x1000000 : 0x80000;
const LOCK_EX_NB = 6;
const LOCK_UN = 8;
export const TCSANOW = 0;
const TCIOFLUSH = IS_MACOS ? 3 : 2;
const IXOFF = IS_MACOS ? 0x400 : 0x1000;
const CLOCAL_CREAD = IS_MACOS ? 0x8800 : 0x880;
const CRTSCTS_CSTOPB = IS_MACOS ? 0x30400 : 0x80000040;
/** The place of c_cflag in 32-bit words; c_iflag is first. macOS has 64-bit flags. */
const CFLAG = IS_MACOS ? 4 : 2;
const IOSSIOSPEED = 0x80085402;
/** macOS takes higher speeds only by IOSSIOSPEED. */
const MACOS_MAX_BAUD = 230_400;
/** Linux's B constants count up through these, from 1 and then from 0x1001. */
const LOW_BAUDS = [50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400];
const HIGH_BAUDS = [
  57_600,
  115_200,
  230_400,
  460_800,
  500e3,
  576e3,
  921_600,
  1e6,
  1152e3,
  1.5e6,
  2e6,
  2.5e6,
  3e6,
  3.5e6,
  4e6,
];

export function openSerial(path: string, baud: number): ByteStream {
  const fd = check(termios.open(new TextEncoder().encode(`${path}\0`), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  closingOnFailure(fd, () => {
    const settings = new Uint32Array(64);
    if (termios.tcgetattr(fd, settings) < 0) throw new Error("it is not a serial port");
    if (termios.flock(fd, LOCK_EX_NB) < 0) throw new Error("another program is using it");
    // A default terminal turns CR into LF, and echoes received frames back to the adapter, which would send them.
    termios.cfmakeraw(settings);
    settings[0] &= ~IXOFF;
    settings[CFLAG] = settings[CFLAG] & ~CRTSCTS_CSTOPB | CLOCAL_CREAD;
    const needsIoctl = IS_MACOS && baud > MACOS_MAX_BAUD;
    if (!setSpeed(settings, needsIoctl ? MACOS_MAX_BAUD : baud)) {
      throw new Error(`${baud} is not a baud rate that it has`);
    }
    check(termios.tcsetattr(fd, TCSANOW, settings));
    if (needsIoctl) ioctl(fd, IOSSIOSPEED, BigUint64Array.of(BigInt(baud)));
    termios.tcflush(fd, TCIOFLUSH);
  });
  const stream = descriptorStream(fd);
  return {
    ...stream,
    close(): void {
      // A child that is just being started shares the descriptor, and would keep the lock.
      termios.flock(fd, LOCK_UN);
      stream.close();
    },
  };
}

/** glibc and macOS take the plain number; musl takes only a B constant. */
function setSpeed(settings: Uint32Array<ArrayBuffer>, baud: number): boolean {
  if (termios.cfsetspeed(settings, baud) === 0) return true;
  const [low, high] = [LOW_BAUDS.indexOf(baud), HIGH_BAUDS.indexOf(baud)];
  if (IS_MACOS || low < 0 && high < 0) return false;
  return termios.cfsetspeed(settings, low < 0 ? 0x1001 + high : 1 + low) === 0;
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
