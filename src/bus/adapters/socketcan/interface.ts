import { CANFD_MTU } from "../../../../ffi/linux/can_socket.ts";
import {
  bringDown,
  bringUp,
  type CanSettings,
  configure,
  getLink,
  type NetworkLink,
} from "../../../../ffi/linux/netlink.ts";
import { EPERM, SystemError } from "../../../../ffi/posix/libc.ts";
import { causeOf, Failure, quote } from "../../../common/failure.ts";
import { type AdapterInfo, type AdapterListing, type AdapterOptions, NotSilent } from "../../adapter.ts";
import { sameBitrate } from "../shared/bitrates.ts";
import { driverOf, evidenceOn, isKernelSlcan, isVirtual } from "./drivers.ts";

const EOPNOTSUPP = 95;

export function discover(): AdapterListing[] {
  // /proc/net follows the network namespace, and reading it touches no device.
  const names = Deno.readTextFileSync("/proc/net/dev").matchAll(/^\s*([^\s:]+):/gm);
  return [...names].flatMap(([, name]) => {
    const link = getLink(name);
    if (!link?.isCan) return [];
    const facts = [
      link.kind === "can" ? "SocketCAN controller" : `SocketCAN ${link.kind ?? "interface"}`,
      link.up ? "up" : "down",
      link.bitrate && `${link.bitrate} bit/s`,
      link.mtu >= CANFD_MTU && "FD",
      link.listenOnly && "listen-only",
    ];
    return [{ name: `socketcan:${name}`, description: facts.filter(Boolean).join(", ") }];
  });
}

export interface PreparedInterface {
  link: NetworkLink;
  info: AdapterInfo;
  /** Puts an interface that was brought up only for a look back as it was. */
  restore?(): void;
}

/** Finds the interface and has it up at the settings asked for. One that is already up is never changed. */
export function prepareInterface(options: AdapterOptions): PreparedInterface {
  const { channel, previous } = options;
  const wanted = previous ? { ...options, ...previous } : options;
  const found = findInterface(channel);
  let link = found;
  if (!link.up) {
    // Whoever took the interface down meant it. Only a new one, as after an unplug, is ours to set up.
    if (previous && (previous.instance === link.index || link.kind !== "can")) throw isDown(channel, link, wanted);
    start(link, wanted);
    link = findInterface(channel);
  }
  refuseMismatch(link, wanted);
  const info: AdapterInfo = {
    bitrate: link.bitrate ?? wanted.bitrate,
    dataBitrate: link.dataBitrate ?? wanted.dataBitrate,
    fd: wanted.fd || link.fd,
    // The slcan driver shows listen-only whatever the device made of the command.
    silent: (link.listenOnly && !isKernelSlcan(link)) || (options.listenOnly && link.kind === "vcan"),
    instance: link.index,
    versions: `Linux ${Deno.osRelease()}, driver ${driverOf(channel, link) ?? link.kind ?? "unknown"}`,
    ...evidenceOn(link, driverOf(channel, link)),
  };
  return { link, info, restore: options.isBrief && !found.up ? () => putBack(found, link) : undefined };
}

/** The kernel has no way to unset a bitrate, so an interface that had none keeps the last. */
function putBack(found: NetworkLink, link: NetworkLink): void {
  bringDown(link);
  const bitrate = found.bitrate ?? link.bitrate;
  if (link.kind === "can" && bitrate) configure(link, { ...found, bitrate });
}

export function findInterface(name: string): NetworkLink {
  // Names go into commands that the user is told to run, so one that a shell would act on is refused.
  const link = /^[\w.@-]{1,15}$/.test(name) ? getLink(name) : undefined;
  if (link?.isCan) return link;
  const cause = link ? `${name} is not a CAN interface.` : `There is no CAN interface ${quote(name)}.`;
  throw new Failure("adapter_error", cause, "Plug the adapter in; {{adapters_list}} shows what is present.");
}

export function isDown(name: string, link: NetworkLink, options: AdapterOptions): Failure {
  return new Failure("adapter_error", `${name} is down.`, `Bring it up: ${upCommand(link, options)}`);
}

function settingsFor(link: NetworkLink, options: AdapterOptions): CanSettings | undefined {
  const bitrate = options.bitrate ?? link.bitrate;
  if (link.kind !== "can" || bitrate === undefined) return undefined;
  const dataBitrate = options.dataBitrate ?? link.dataBitrate ?? (options.fd ? bitrate : undefined);
  // Listen-only on the slcan driver would leave most firmware closed, and so deaf.
  return { bitrate, dataBitrate, listenOnly: options.listenOnly && !isKernelSlcan(link) };
}

function start(link: NetworkLink, options: AdapterOptions): void {
  const settings = settingsFor(link, options);
  if (link.kind === "can" && !settings) {
    throw new Failure("invalid_argument", `${options.channel} is down and has no bitrate.`, "Give {{.bitrate}}.", {
      reason: "bitrate_needed",
    });
  }
  if (options.listenOnly && options.onlyIfSilent && !settings?.listenOnly && !isVirtual(link)) {
    throw new NotSilent(options.channel);
  }
  try {
    if (settings) applyExactly(link, settings, options);
    bringUp(link);
  } catch (thrown) {
    if (thrown instanceof Failure) throw thrown;
    if (thrown instanceof SystemError && thrown.errno === EPERM) throw isDown(options.channel, link, options);
    throw new Failure(
      "adapter_error",
      `The kernel would not bring ${options.channel} up: ${causeOf(thrown)}.`,
      `Check that the controller can do these settings: ${upCommand(link, options)}`,
    );
  }
}

/** The kernel takes any bitrate that it can come within 5% of, so what it made of ours is judged while still off the bus. */
function applyExactly(link: NetworkLink, settings: CanSettings, options: AdapterOptions): void {
  try {
    configure(link, settings);
  } catch (thrown) {
    if (!(settings.listenOnly && thrown instanceof SystemError && thrown.errno === EOPNOTSUPP)) throw thrown;
    if (options.onlyIfSilent) throw new NotSilent(options.channel);
    // A controller without listen-only still serves a read-only session; status then says that it is not silent.
    configure(link, { ...settings, listenOnly: false });
  }
  const applied = findInterface(options.channel);
  const rounded = bitrateMismatch(applied, settings);
  if (!rounded) return;
  // The kernel has no way to unset a bitrate.
  if (link.bitrate) configure(applied, { ...link, bitrate: link.bitrate });
  throw new Failure(
    "adapter_error",
    `${options.channel} would run ${rounded}: its clock comes no nearer.`,
    `It is still down, set to ${link.bitrate ?? applied.bitrate} bit/s. Check the bitrate, or use another adapter.`,
    { reason: "bitrate_unavailable" },
  );
}

function bitrateMismatch(link: NetworkLink, { bitrate, dataBitrate }: Partial<CanSettings>): string | undefined {
  const differs = (actual?: number, wanted?: number): boolean =>
    actual !== undefined && wanted !== undefined && !sameBitrate(actual, wanted);
  if (differs(link.bitrate, bitrate)) return `at ${link.bitrate} bit/s, not ${bitrate}`;
  if (differs(link.dataBitrate, dataBitrate)) return `at a data bitrate of ${link.dataBitrate}, not ${dataBitrate}`;
  return undefined;
}

function refuseMismatch(link: NetworkLink, options: AdapterOptions): void {
  const mismatch = [
    bitrateMismatch(link, options),
    options.fd && link.mtu < CANFD_MTU && "without CAN FD",
    link.listenOnly && !options.listenOnly && "in listen-only mode, where it cannot send",
  ].find(Boolean);
  if (!mismatch) return;
  throw new Failure(
    "adapter_error",
    `${options.channel} is up ${mismatch}.`,
    `Connect with its settings, or change them: sudo ip link set ${options.channel} down && ${
      upCommand(link, options)
    }`,
  );
}

function upCommand(link: NetworkLink, options: AdapterOptions): string {
  const settings = settingsFor(link, options);
  const words = [`sudo ip link set ${options.channel} up`];
  if (settings) {
    words.push(`type can bitrate ${settings.bitrate}`);
    if (settings.dataBitrate) words.push(`dbitrate ${settings.dataBitrate} fd on`);
    if (settings.listenOnly !== link.listenOnly) words.push(`listen-only ${settings.listenOnly ? "on" : "off"}`);
  } else if (options.fd && link.mtu < CANFD_MTU) words.push(`mtu ${CANFD_MTU}`);
  return words.join(" ");
}
