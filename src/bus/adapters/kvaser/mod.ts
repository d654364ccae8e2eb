import { CANLIB, type Canlib, canlibErrorText, canlibReceiveEvent, longSlot } from "../../../../ffi/kvaser.ts";
import { Failure } from "../../../common/failure.ts";
import type { Adapter, AdapterOptions, BusEvents } from "../../adapter.ts";
import {
  channelNumber,
  checkSettings,
  chooseChannel,
  describeOpening,
  type Settings,
} from "../shared/vendor/channels.ts";
import { kernelHint, requireLibrary } from "../shared/vendor/library.ts";
import { type Phase, type Phases, phasesFor, smallPrescalerPhase } from "../shared/vendor/timing.ts";
import { Kvaser, TICK_MICROSECONDS } from "./adapter.ts";
import { type KvaserChannel, listChannels, versionsOf } from "./channels.ts";

export { discover } from "./channels.ts";

const canOPEN_ACCEPT_VIRTUAL = 0x20;
const canOPEN_REQUIRE_INIT_ACCESS = 0x80;
const canOPEN_NO_INIT_ACCESS = 0x100;
const canOPEN_ACCEPT_LARGE_DLC = 0x200;
const canOPEN_CAN_FD = 0x400;
const canDRIVER_SILENT = 1;
const canDRIVER_NORMAL = 4;
const canIOCTL_SET_TIMER_SCALE = 6;
const canIOCTL_SET_TXACK = 7;

const KERNEL_DRIVERS = "kvaser_";
const DRIVER_HINT = Deno.build.os === "linux"
  ? "Check that linuxcan's modules are loaded, and that you may read its files in /dev."
  : "Check that Kvaser's Device Guide shows it.";

export function open(options: AdapterOptions, events: BusEvents): Adapter {
  const index = channelNumber("Kvaser", options);
  const phases = phasesFor("Kvaser", options);
  const canlib = requireLibrary(CANLIB, KERNEL_DRIVERS, ({ canSetBusParamsFd, canGetBusParamsFd }) => {
    if (options.fd && !(canSetBusParamsFd && canGetBusParamsFd)) throw new Error("it is too old for CAN FD");
  });
  const hintIfAbsent = (): string =>
    kernelHint(KERNEL_DRIVERS) ?? `Plug it in; {{adapters_list}} shows the channels. ${DRIVER_HINT}`;
  const channel = chooseChannel(listChannels(canlib), index, options, hintIfAbsent);
  const setup = new Setup(canlib, channel, options.fd);
  const { handle, shared } = setup;
  try {
    if (!shared) setup.configure(phases, options.listenOnly);
    const verify = (): Settings => {
      const found = setup.settings();
      checkSettings(channel.name, found, phases, shared, !options.listenOnly);
      return found;
    };
    const silent = verify().silent && channel.canBeSilent && !shared;
    const opened = describeOpening(
      channel,
      phases,
      { shared, silent, versions: versionsOf(canlib, channel.index) },
      options,
    );
    setup.goOnBus();
    const event = canlibReceiveEvent(canlib, handle);
    return new Kvaser(canlib, handle, { ...opened, event }, shared ? verify : undefined, events);
  } catch (thrown) {
    canlib.canClose(handle);
    throw thrown;
  }
}

/** A handle on its way to the bus. */
class Setup {
  readonly handle: number;
  /** Without init access every setting succeeds and does nothing, so that access is demanded, never hoped for. */
  readonly shared: boolean;

  constructor(readonly canlib: Canlib, readonly channel: KvaserChannel, readonly fd: boolean) {
    const flags = canOPEN_ACCEPT_VIRTUAL | canOPEN_ACCEPT_LARGE_DLC | (fd ? canOPEN_CAN_FD : 0);
    const inOtherMode = `Another program may have it for itself, or in ${fd ? "classic" : "FD"} mode.`;
    const inUse = (how: string, hint: string): Failure =>
      new Failure("adapter_error", `Another program has ${channel.name} open ${how}.`, hint);
    if (channel.inUseForFd && !fd) throw inUse("for CAN FD", "Close it, or give its {{.bitrate_data}}.");
    const own = canlib.canOpenChannel(channel.index, flags | canOPEN_REQUIRE_INIT_ACCESS);
    if (own >= 0 && channel.inUse) {
      // While nobody holds init access, any handle that goes on the bus may set the default bitrate.
      canlib.canClose(own);
      throw inUse("without holding its settings, which joining could change", "Close it, and connect first.");
    }
    this.shared = own < 0;
    this.handle = this.shared ? canlib.canOpenChannel(channel.index, flags | canOPEN_NO_INIT_ACCESS) : own;
    this.#check(this.handle, "open", channel.inUse ? inOtherMode : `${inOtherMode} ${DRIVER_HINT}`);
  }

  configure({ nominal, data }: Phases, listenOnly: boolean): void {
    const { canlib, handle } = this;
    const { bitrate, tseg1, tseg2, sjw } = nominal;
    const hint = "Check that the device has that bitrate.";
    this.#check(canlib.canSetBusParams(handle, BigInt(bitrate), tseg1, tseg2, sjw, 1, 0), "set the bitrate of", hint);
    if (data) {
      const status = this.#setDataPhase(data);
      const other = status < 0 ? smallPrescalerPhase(data.bitrate) : undefined;
      this.#check(other ? this.#setDataPhase(other) : status, "set the data bitrate of", hint);
    }
    const status = canlib.canSetBusOutputControl(handle, listenOnly ? canDRIVER_SILENT : canDRIVER_NORMAL);
    if (!listenOnly || this.channel.canBeSilent) this.#check(status, "set the mode of");
  }

  settings(): Settings {
    const { canlib, handle, fd } = this;
    const [bitrate, dataBitrate, mode, unused] = [longSlot(), longSlot(), longSlot(), longSlot()];
    const action = "read the bitrate of";
    this.#check(canlib.canGetBusParams(handle, bitrate, unused, unused, unused, unused, unused), action);
    if (fd) this.#check(canlib.canGetBusParamsFd!(handle, dataBitrate, unused, unused, unused), action);
    const silent = canlib.canGetBusOutputControl(handle, mode) === 0 && mode[0] === canDRIVER_SILENT;
    return { bitrate: bitrate[0], dataBitrate: fd ? dataBitrate[0] : undefined, silent };
  }

  goOnBus(): void {
    for (const [code, value] of [[canIOCTL_SET_TIMER_SCALE, TICK_MICROSECONDS], [canIOCTL_SET_TXACK, 1]]) {
      this.#check(this.canlib.canIoCtl(this.handle, code, Uint32Array.of(value), 4), "set up");
    }
    this.#check(this.canlib.canBusOn(this.handle), "start");
  }

  #setDataPhase({ bitrate, tseg1, tseg2, sjw }: Phase): number {
    return this.canlib.canSetBusParamsFd!(this.handle, BigInt(bitrate), tseg1, tseg2, sjw);
  }

  #check(status: number, action: string, hint = "Plug it in again."): void {
    if (status >= 0) return;
    const cause = canlibErrorText(this.canlib, status);
    throw new Failure("adapter_error", `Cannot ${action} ${this.channel.name}: ${cause}.`, hint);
  }
}
