import { existsSync } from "node:fs";
import { output, until } from "../../../scripts/harness/bench.ts";
import { peer } from "../../../scripts/harness/needs.ts";
import { asText, parts } from "./frame_text.ts";
import { eachPiece, server } from "./links.ts";

export const SERIAL = "003A00415734";
/** The stand-in is built on libusb's own header. */
export const LIBUSB_STAND_IN = ["Unix", "cc", ...existsSync("/usr/include/libusb-1.0") ? [] : ["libusb-1.0-0-dev"]];

const [EXTENDED, REMOTE] = [2 ** 31, 2 ** 30];
const GADGET = "/sys/kernel/config/usb_gadget/gs_usb";
const FUNCTION_FS = "/run/gs_usb";
const GADGET_PROGRAM = "/run/gs_usb_gadget";

function format(text, marks = 0) {
  const { id, extended, fd, brs, remote, dlc, data } = parts(text);
  const numbers = [parseInt(id, 16) + extended * EXTENDED + remote * REMOTE, marks | fd << 1 | brs << 2, dlc];
  return `frame ${numbers.map((number) => number.toString(16)).join(" ")} ${data}\n`;
}

function parse(words) {
  const [word, flags, dlc] = words.map((hex) => parseInt(hex, 16));
  const id = (word & 0x1fffffff).toString(16).toUpperCase().padStart(word >= EXTENDED ? 8 : 3, "0");
  return asText({ id, fd: flags & 2, brs: flags & 4, remote: word & REMOTE, dlc, data: words[3] });
}

/** The bus of tests/peers/gs_usb_firmware.h. `modes` has each start and stop that the firmware reports. */
function firmwareRig(bench, model) {
  const fd = ["fd", "cantact", "cannectivity"].includes(model);
  const rig = {
    adapter: `gs_usb:${SERIAL}`,
    args: { bitrate: "500k", ...fd && { bitrate_data: "2M" } },
    lacks: fd ? undefined : /##/,
    proof: "accepted",
    env: { GS_USB_MODEL: model, GS_USB_BUS: bench.path("bus") },
    seen: [],
    modes: [],
    inject: (text) => rig.write(format(text)),
    lose: () => rig.write(format("7FE#", 1)),
    stall: () => rig.order("jam 1"),
    resume: () => rig.order("jam 0"),
  };
  let done = 0;
  rig.order = async (line) => {
    const before = done;
    await rig.write(`${line}\n`);
    await until(`the firmware obeys ${line}`, () => done > before);
  };
  server(bench, rig, { transport: "unix", path: bench.path("bus") }, (readable) =>
    eachPiece(readable, "\n", (line) => {
      const [kind, ...words] = line.split(" ");
      if (kind === "done") return done++;
      if (kind !== "frame") return rig.modes.push(line);
      rig.seen.push(parse(words));
      const reply = rig.replyTo?.(rig.seen.at(-1));
      if (reply) rig.inject(reply);
    }));
  return rig;
}

let standIn;

/** The firmware behind a stand-in libusb. Call it before starting any front end, which must inherit its settings. */
export async function gsUsbRig(bench, model = "fd") {
  const library = bench.path("libusb.so");
  if (standIn) bench.write("libusb.so", standIn);
  else await output("cc", "-shared", "-fPIC", "-o", library, peer("libusb_stand_in.c"));
  standIn ??= Deno.readFileSync(library);
  const rig = firmwareRig(bench, model);
  Object.assign(bench.env, rig.env, {
    AGENT_CAN_LIBUSB_LIBRARY: library,
    GS_USB_SERIALS: bench.write("serials", SERIAL),
  });
  return rig;
}

export function modprobe(...words) {
  const cache = Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`;
  return output("modprobe", "-d", `${cache}/with-can`, ...words);
}

/** The same firmware as a device on the QEMU guest's own USB, plugged in. */
export async function gsUsbGadgetRig(bench) {
  if (!existsSync(GADGET_PROGRAM)) await prepareGadget();
  const rig = firmwareRig(bench, "fd");
  const firmware = bench.spawn([GADGET_PROGRAM, FUNCTION_FS], { env: rig.env });
  await until("the firmware runs", () => firmware.stdout || firmware.ended);
  if (firmware.ended) throw new Error(firmware.stderr);
  const isEnumerated = () => existsSync("/sys/bus/usb/devices/1-1:1.0");
  const plug = async (controller) => {
    await Deno.writeTextFile(`${GADGET}/UDC`, `${controller}\n`);
    await until("the kernel notices", () => isEnumerated() === Boolean(controller));
  };
  rig.unplug = () => plug("");
  rig.replug = () => plug("dummy_udc.0");
  bench.cleanups.push(() => isEnumerated() && rig.unplug());
  await rig.replug();
  return rig;
}

async function prepareGadget() {
  await Promise.all([
    output("cc", "-pthread", "-o", GADGET_PROGRAM, peer("gs_usb_gadget.c")),
    modprobe("dummy_hcd", "is_high_speed=0").then(() => modprobe("usb_f_fs")),
  ]);
  await output("mount", "-t", "configfs", "none", "/sys/kernel/config");
  for (const folder of ["strings/0x409", "configs/c.1", "functions/ffs.gs_usb"]) {
    Deno.mkdirSync(`${GADGET}/${folder}`, { recursive: true });
  }
  const files = {
    idVendor: "0x1d50",
    idProduct: "0x606f",
    "strings/0x409/manufacturer": "Emulated",
    "strings/0x409/product": "candleLight FD",
    "strings/0x409/serialnumber": SERIAL,
  };
  for (const [file, text] of Object.entries(files)) Deno.writeTextFileSync(`${GADGET}/${file}`, text);
  Deno.symlinkSync(`${GADGET}/functions/ffs.gs_usb`, `${GADGET}/configs/c.1/ffs.gs_usb`);
  Deno.mkdirSync(FUNCTION_FS);
  await output("mount", "-t", "functionfs", "gs_usb", FUNCTION_FS);
}
