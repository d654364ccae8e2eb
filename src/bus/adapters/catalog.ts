import { Failure, quote } from "../../common/failure.ts";
import { didYouMean } from "../../common/nearest.ts";
import type { AdapterListing, AdapterModule } from "../adapter.ts";

interface Entry {
  /** How the name is written, if it takes a channel after the colon. */
  example?: string;
  /** The channel may be left out. */
  channelIsOptional?: boolean;
  /** Set for buses that are always present. */
  description?: string;
  /** Absent where it runs on every system. */
  only?: typeof Deno.build.os;
  /** It touches no real bus. */
  builtIn?: boolean;
  /** Why it can send nothing at all. */
  neverSends?: string;
  /** Its protocol has no remote frames. */
  lacksRemote?: boolean;
  load(): Promise<AdapterModule>;
}

export type AdapterKind =
  | "socketcan"
  | "slcan"
  | "pcan"
  | "gs_usb"
  | "kvaser"
  | "vector"
  | "socketcand"
  | "replay"
  | "sim"
  | "virtual";

export const ADAPTERS: Record<AdapterKind, Entry> = {
  socketcan: { example: "socketcan:can0", only: "linux", load: () => import("./socketcan/mod.ts") },
  slcan: { example: "slcan:PORT", load: () => import("./slcan/mod.ts") },
  pcan: { example: "pcan:PCAN_USBBUS1", load: () => import("./pcan/mod.ts") },
  gs_usb: { example: "gs_usb:SERIAL", channelIsOptional: true, load: () => import("./gs_usb/mod.ts") },
  kvaser: { example: "kvaser:0", load: () => import("./kvaser/mod.ts") },
  vector: { example: "vector:0", load: () => import("./vector/mod.ts") },
  socketcand: { example: "socketcand:HOST/can0", lacksRemote: true, load: () => import("./socketcand/mod.ts") },
  replay: {
    example: "replay:FILE",
    builtIn: true,
    neverSends: "A replay is a recording, and cannot be sent to.",
    load: () => import("./replay.ts"),
  },
  sim: { channelIsOptional: true, builtIn: true, load: () => import("./sim.ts") },
  virtual: { description: "Built-in bus with nothing else on it", builtIn: true, load: () => import("./virtual.ts") },
};

export interface AdapterName {
  kind: AdapterKind;
  channel: string;
  /** The full form, so that `can0` and `socketcan:can0` are one name. */
  name: string;
}

export function parseAdapterName(text: string): AdapterName {
  const bare = !text.includes(":") && !Object.hasOwn(ADAPTERS, text);
  const [prefix, channel = ""] = bare ? ["socketcan", text] : text.split(/:(.*)/s);
  const forms = Object.entries(ADAPTERS).map(([kind, { example }]) => example ?? kind);
  const refuse = (cause: string, hint: string): never => {
    throw new Failure("invalid_argument", cause, `${hint} {{adapters_list}} shows what is present.`);
  };
  if (!Object.hasOwn(ADAPTERS, prefix)) refuse(`${quote(prefix)} is not a kind of adapter.`, didYouMean(text, forms));
  const kind = prefix as AdapterKind;
  const { example, only, channelIsOptional } = ADAPTERS[kind];
  if (channelIsOptional ? text.endsWith(":") : !example !== !channel) {
    refuse(`${quote(text)} is not a whole adapter name.`, `Write it as ${example ?? kind}.`);
  }
  if (only && only !== Deno.build.os) {
    refuse(`${quote(text)} names a ${kind} bus, which needs ${only}.`, `Use one of ${forms.join(", ")}.`);
  }
  return { kind, channel, name: channel ? `${kind}:${channel}` : kind };
}

export function loadAdapter(kind: AdapterKind): Promise<AdapterModule> {
  return ADAPTERS[kind].load();
}

/** What is present on this machine, and why any kind of adapter could not be looked for. No device is opened. */
export async function discoverAdapters(): Promise<{ adapters: AdapterListing[]; failures: [string, Failure][] }> {
  const kinds = Object.keys(ADAPTERS) as AdapterKind[];
  const outcomes = await Promise.all(kinds.map((kind) => discoverKind(kind).catch(Failure.from)));
  return {
    adapters: outcomes.flatMap((outcome) => outcome instanceof Failure ? [] : outcome),
    failures: outcomes.flatMap((outcome, index) => outcome instanceof Failure ? [[kinds[index], outcome]] : []),
  };
}

async function discoverKind(kind: AdapterKind): Promise<AdapterListing[]> {
  const { description, only, load } = ADAPTERS[kind];
  if (description) return [{ name: kind, description }];
  return only && only !== Deno.build.os ? [] : await (await load()).discover?.() ?? [];
}
