import type { IdSample } from "../../analysis/fit/traffic_sample.ts";
import { ADAPTERS } from "../../bus/adapters/catalog.ts";
import { Bus } from "../../bus/bus.ts";
import { LatestIndex } from "../../bus/latest_index.ts";
import type { Snapshot } from "../../bus/thread/protocol.ts";
import type { TimerCheck } from "../../bus/thread/timer_check.ts";
import { arbId, FD, type FrameKey } from "../../can/frame.ts";
import { sleep, within } from "../../common/async.ts";
import { now, roundToMicros } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { BUILD } from "../../common/program.ts";
import { formatDuration } from "../../common/units.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import { dbcWarnings, loadDbcs } from "../../catalog/dbc_files.ts";
import { latestTraffic, mismatches, poorFits } from "../../catalog/mismatch.ts";
import { someWarnings } from "../shared/results.ts";
import { openBus } from "../../session/open_bus.ts";
import type { Settings } from "../../session/settings.ts";

/** Commonest first. */
const USUAL_BITRATES = [500e3, 250e3, 125e3, 1e6, 100e3, 50e3, 83_333, 33_333, 800e3, 20e3, 10e3];
/** Nearly every bus has something to say once a second. */
const LISTEN_MS = 1200;
/** One frame may be noise that passed its CRC. */
const FRAMES_FOR_PROOF = 2;
const MAX_IDS_SHOWN = 20;
const TIMER_WITHIN_MS = 3000;
/** Windows's best timer ticks every 0.5 ms, and macOS may add a fraction. Later than this is a fault. */
const TOLERATED_LATENESS_MS = 1.5;

type Check = NonNullable<Output<"connect">["check"]>;

/** What one spell of listening, at one bitrate, found. */
interface Probe extends Snapshot {
  keys: FrameKey[];
  traffic: IdSample[];
  hasFd: boolean;
  ms: number;
  /** Absent if the bus thread no longer answers. */
  timer?: TimerCheck;
}

/** Listens to a bus for a moment, sends nothing, and lets go. Where it hears nothing and is silent, it tries other bitrates. */
export async function checkBus(given: Settings, context: CallContext): Promise<Output<"connect">> {
  const settings = { ...given, readOnly: true };
  const files = await loadDbcs(settings.dbc);
  const first = await openBus(settings, context.caller, () => {}).then(
    (bus) => listen(bus, context),
    (thrown) => {
      if (settings.bitrate === undefined && Failure.from(thrown).reason === "bitrate_needed") return undefined;
      throw thrown;
    },
  );
  const maySearch = !ADAPTERS[settings.adapter.kind].builtIn &&
    (!first || first.info.silent && first.info.proof !== "virtual");
  const { tries = [], cut } = maySearch && !isAlive(first) ? await search(settings, context, first?.info.bitrate) : {};
  const heard = tries.find((one) => isAlive(one) || one.state === "error") ?? first ?? tries[0];
  if (!heard) {
    if (cut) throw cut;
    const cause =
      `${settings.adapter.name} cannot be shown to listen in silence, so trying bitrates could disturb the bus.`;
    throw new Failure("invalid_argument", cause, "Give the bus's {{.bitrate}}.", { reason: "bitrate_needed" });
  }
  const all = [first ?? [], tries].flat();
  const { info, counters, controller, lastError, note, keys, ms, timer } = heard;
  const check: Check = {
    program: `agent-can ${BUILD}, Deno ${Deno.version.deno}, ${Deno.build.target}`,
    adapter: settings.adapter.name,
    versions: info.versions,
    bitrate: tries.length > 0 && !isAlive(heard) ? first?.info.bitrate : info.bitrate,
    bitrates_tried: tries.length > 0 ? all.map(({ info }) => info.bitrate!) : undefined,
    fd: info.fd,
    silent: info.silent,
    controller,
    listened_ms: Math.round(ms),
    frames: counters.rx,
    error_frames: counters.errors,
    dropped: counters.dropped,
    ids: keys.length,
    some_ids: keys.slice(0, MAX_IDS_SHOWN).map(arbId),
    timer: timer &&
      { asked_ms: timer.askedMs, median_ms: roundToMicros(timer.medianMs), max_ms: roundToMicros(timer.longestMs) },
    last_error: lastError && spell(lastError, "mcp"),
    finding: cut
      ? `Nothing was heard, and no more bitrates could be tried: ${cut.message} ${finding(heard, all, first)}`
      : finding(heard, all, first),
  };
  const warnings = someWarnings(
    !info.silent && !ADAPTERS[settings.adapter.kind].builtIn &&
      "No frame was sent, but the adapter is not known to be silent: it may have acknowledged frames, or flagged errors.",
    settings.adapter.kind === "socketcan" && !first &&
      `The interface is down again, and keeps the last bitrate tried, ${
        all.at(-1)!.info.bitrate
      }. Give one when you connect.`,
    timer && coarseTimerWarning(timer),
    note,
    info.hiddenLoss,
    ...mismatches(files, keys),
    ...poorFits(files, heard.traffic),
    ...dbcWarnings(files),
  );
  return { already_connected: false, status: { state: "disconnected" }, check, warnings };
}

function coarseTimerWarning({ askedMs, medianMs }: TimerCheck): string | false {
  const taken = formatDuration(roundToMicros(medianMs));
  return medianMs > askedMs + TOLERATED_LATENESS_MS &&
    `A sleep of ${
        formatDuration(askedMs)
      } takes ${taken} on this machine, so frames will be that late, and a shorter ` +
      "period will miss slots. If the machine is not busy, please report this.";
}

function isAlive(probe?: Probe): boolean {
  return probe !== undefined && probe.counters.rx >= FRAMES_FOR_PROOF;
}

/** A bitrate that the adapter lacks is passed over. Any other failure to open it ends the search. */
async function search(
  { adapter: { kind, channel }, fd, dataBitrate }: Settings,
  context: CallContext,
  tried?: number,
): Promise<{ tries?: Probe[]; cut?: Failure }> {
  const probes: Probe[] = [];
  for (const [done, bitrate] of USUAL_BITRATES.entries()) {
    if (bitrate === tried) continue;
    context.signal.throwIfAborted();
    context.progress({ done, total: USUAL_BITRATES.length, message: `listening at ${bitrate} bit/s` });
    const options = { channel, bitrate, dataBitrate, fd, listenOnly: true, onlyIfSilent: true, isBrief: true };
    const opened = await Bus.open(kind, options, () => {}).catch(Failure.from);
    if (opened instanceof Bus) probes.push(await listen(opened, context));
    else if (opened.reason === "not_silent") break;
    else if (tried === undefined && done === 0) throw opened;
    else if (opened.reason !== "bitrate_unavailable") {
      return { tries: probes, cut: opened };
    }
    if (isAlive(probes.at(-1))) break;
  }
  return { tries: probes };
}

async function listen(bus: Bus, { signal }: CallContext): Promise<Probe> {
  try {
    const start = now();
    await sleep(LISTEN_MS, signal);
    const snapshot = await bus.snapshot(true);
    const seen = new LatestIndex(bus.ring, () => false).all();
    const keys = seen.map(({ key }) => key).sort((a, b) => a - b);
    const hasFd = seen.some(({ rx }) => rx && rx.latest.flags & FD);
    const ms = now() - start;
    const timer = await within(TIMER_WITHIN_MS, bus.call("checkTimer", null).catch(() => undefined));
    return { ...snapshot, keys, traffic: latestTraffic(seen), hasFd, ms, timer };
  } finally {
    await bus.close();
  }
}

function finding(heard: Probe, all: Probe[], first?: Probe): string {
  const { counters: { rx, errors }, info: { bitrate, silent, fd, proof }, state, hasFd } = heard;
  if (state === "error") return "The adapter was lost, or went bus-off, while it listened.";
  if (isAlive(heard)) {
    return [
      heard === first
        ? "Frames are received."
        : `The bus runs at ${bitrate} bit/s${first ? `, not ${first.info.bitrate}` : ""}.`,
      hasFd && !fd && "Some are CAN FD.",
      errors > 0 &&
      "There are errors too: check the termination and the wiring, and whether the bus has CAN FD or another data bitrate.",
    ].filter(Boolean).join(" ");
  }
  if (rx > 0) return "Only one frame came, which is too little to tell.";
  if (proof === "virtual") return "Nothing is sending on this virtual bus.";
  const where = all.length > 1 ? "at any bitrate tried" : "at this bitrate";
  if (all.some(({ counters }) => counters.errors > 0)) {
    return `There are errors, but no frame ${where}. Likely: a wrong bitrate, CAN FD on the bus, or a missing 120 ohm termination.`;
  }
  const causes = [
    all.length === 1 && "a wrong bitrate",
    "no other node is powered or awake",
    "CAN high and low are swapped or open",
    "the termination is missing",
    silent && "the only other node needs an acknowledgement, which a silent adapter does not give",
  ];
  return `Nothing was heard ${where}, and the cause cannot be told from here. Likely: ${
    causes.filter(Boolean).join("; ")
  }.`;
}
