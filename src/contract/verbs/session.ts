import * as z from "zod/mini";
import { adapter, bitrate, paging, path, texts, toggle } from "../arguments.ts";
import { dbcSources, sourceOptionFields } from "../database_sources.ts";
import {
  frameShape,
  identityFields,
  maybeFlag,
  maybeNumber,
  maybeText,
  maybeTexts,
  proofShape,
  traceFields,
} from "../shapes.ts";
import { flashStatusShape } from "./flash.ts";
import { defineVerb, JOB_KINDS } from "../verb.ts";
import { briefSequenceShape, playbackShape, sequenceShape } from "./timed.ts";
import { ranges } from "../bench_arguments.ts";

function shareShape() {
  return z.object({
    pid: z.number(),
    port: z.number(),
    pty: maybeText(),
    checks_user: z.boolean(),
    allow_tx: z.array(z.string()),
    allow_range: maybeTexts(),
    can_send: z.boolean(),
    clients: z.array(z.object({
      name: z.string(),
      pid: maybeNumber(),
      arb_ids: z.array(z.string()),
      sent: z.number(),
      unconfirmed: maybeNumber(),
      refused: z.number(),
      lost: z.number(),
      left_out: maybeNumber(),
      last_refusal: maybeText(),
    })),
    clients_omitted: maybeNumber(),
  });
}

function statusShape() {
  const schedule = z.object({
    name: maybeText(),
    ...identityFields(),
    brs: maybeFlag(),
    remote: maybeFlag(),
    payload_hex: z.string(),
    periodicity: z.number(),
    remaining_ms: maybeNumber(),
    ramp_remaining_ms: maybeNumber(),
    pages: maybeNumber(),
    sent: z.number(),
    missed: z.number(),
    failed: z.number(),
    by: z.string(),
  });
  const poll = z.object({
    arb_id: z.string(),
    payload_hex: z.string(),
    periodicity: z.number(),
    remaining_ms: maybeNumber(),
    sent: z.number(),
    answered: z.number(),
    missed: z.number(),
    failed: z.number(),
    last_error: maybeText(),
    by: z.string(),
  });
  return z.object({
    state: z.enum(["disconnected", "connected", "degraded", "error"]),
    pid: maybeNumber(),
    adapter: maybeText(),
    bitrate: maybeNumber(),
    bitrate_data: maybeNumber(),
    fd: maybeFlag(),
    read_only: maybeFlag(),
    allow_tx: maybeTexts(),
    bench: maybeText(),
    allow_range: maybeTexts(),
    allow_rate: maybeTexts(),
    guards: z.optional(z.array(z.object({
      name: z.string(),
      state: z.enum(["idle", "armed", "tripped"]),
      unix_ms: maybeNumber(),
      cause: maybeText(),
      frame: z.optional(frameShape()),
    }))),
    safe_state: z.optional(
      z.object({
        arb_ids: z.array(z.string()),
        owed: z.array(z.string()),
        unsent: maybeTexts(),
        max_duration: maybeNumber(),
      }),
    ),
    dbc: z.optional(
      z.array(
        z.object({
          alias: z.string(),
          path: z.string(),
          ...sourceOptionFields(),
          messages: z.number(),
          warnings: z.number(),
        }),
      ),
    ),
    trace: z.optional(z.object(traceFields())),
    last_trace: z.optional(z.object(traceFields())),
    schedules: z.optional(z.array(schedule)),
    polls: z.optional(z.array(poll)),
    flash: z.optional(flashStatusShape()),
    playback: z.optional(playbackShape()),
    sequence: z.optional(z.extend(sequenceShape(), { step: maybeText() })),
    sequences: z.optional(z.array(briefSequenceShape())),
    shares: z.optional(z.array(shareShape())),
    jobs: z.optional(z.array(z.object({
      kind: z.enum(JOB_KINDS),
      state: z.enum(["checking", "running", "stopping"]),
      by: z.string(),
      path: maybeText(),
    }))),
    omitted: z.optional(z.record(z.string(), z.number())),
    total: maybeNumber(),
    next_offset: maybeNumber(),
    last_sent: z.optional(z.object({ arb_id: z.string(), unix_ms: z.number(), age_ms: z.number(), by: z.string() })),
    counters: z.optional(z.object({ rx: z.number(), tx: z.number(), dropped: z.number(), errors: z.number() })),
    bus: z.optional(
      z.object({
        load_percent: maybeNumber(),
        controller: maybeText(),
        silent: z.boolean(),
        send_proof: z.optional(proofShape()),
        note: maybeText(),
      }),
    ),
    audit_log: maybeText(),
    last_error: maybeText(),
    warnings: maybeTexts(),
  });
}

function checkShape() {
  return z.object({
    program: z.string(),
    adapter: z.string(),
    versions: maybeText(),
    bitrate: maybeNumber(),
    bitrates_tried: z.optional(z.array(z.number())),
    fd: z.boolean(),
    silent: z.boolean(),
    controller: maybeText(),
    listened_ms: z.number(),
    frames: z.number(),
    error_frames: z.number(),
    dropped: z.number(),
    ids: z.number(),
    some_ids: z.array(z.string()),
    timer: z.optional(z.object({ asked_ms: z.number(), median_ms: z.number(), max_ms: z.number() })),
    last_error: maybeText(),
    finding: z.string(),
  });
}

export const adapters_list = defineVerb({
  summary: "List the CAN adapters present on this machine.",
  details: "Each name can be given to {{connect}}. No device is opened.",
  effect: "reads",
  family: "connect",
  toolSet: "core",
  runsIn: "front_end",
  args: {},
  output: () =>
    z.object({ adapters: z.array(z.object({ name: z.string(), description: z.string() })), warnings: maybeTexts() }),
  examples: [{ does: "See what can be connected", args: {} }],
});

export const connect = defineVerb({
  summary: "Start the session on a bus, or attach to it if it is the same.",
  details: "The session runs in a daemon until {{disconnect}}, which is also the only way to change its settings or " +
    "DBCs. A wrong bitrate disturbs a live bus.",
  notes: "Adapters are written as can0 (SocketCAN), slcan:PORT, gs_usb, pcan:PCAN_USBBUS1, kvaser:0, vector:0, " +
    "socketcand:HOST[:PORT]/can0, virtual, or one of the simulated benches sim, sim:j1939 and sim:canopen.",
  effect: "sets_up",
  family: "connect",
  toolSet: "core",
  runsIn: "daemon",
  args: {
    adapter: adapter(
      "The bus to open: a name from {{adapters_list}}, such as can0 or sim; or replay:FILE to listen to a " +
        "recording. By default the bench file's.",
    ),
    bench: path(
      "A bench file: settings, limits, guards and a safe state. With no {{.adapter}}, agent-can.toml is looked for " +
        "in the working folder and above.",
    ),
    bitrate: bitrate("The bus's bitrate, as in 500k. Needed unless the adapter has one set already.", 1e6),
    bitrate_data: bitrate("The bitrate of the CAN FD data phase, as in 2M. It implies {{.fd}}.", 20e6),
    fd: toggle("Open the bus as CAN FD; by default it is classic CAN."),
    dbc: dbcSources(
      "Databases to load: DBC, ARXML, KCD, SYM, EDS, ODX, PDX or CDD files. Their messages are named alias.Message.",
    ),
    check: toggle("Open no session: listen briefly, and report whether the adapter works. It can find the bitrate."),
    read_only: toggle("Refuse every send, and make the adapter listen-only where it can be."),
    allow_tx: {
      ...texts("Allow sends only to the IDs that these selectors name; by default all are allowed.", "SELECTOR", 256),
      completes: "message",
    },
    allow_range: ranges("Refuse any frame that takes a signal out of its range, as in Command.Speed=0..3000."),
  },
  positional: ["adapter"],
  output: () =>
    z.object({
      already_connected: z.boolean(),
      status: statusShape(),
      check: z.optional(checkShape()),
      warnings: maybeTexts(),
    }),
  succeeded: ({ check }) => check?.frames !== 0,
  examples: [
    { does: "Try it without hardware", args: { adapter: "sim" } },
    { does: "The team's bench, with its limits", args: { bench: "agent-can.toml" } },
    { does: "A SocketCAN bus with a DBC", args: { adapter: "can0", bitrate: "500k", dbc: ["car=vehicle.dbc"] } },
    { does: "See whether an adapter works, and find the bitrate", args: { adapter: "can0", check: true } },
    { does: "Only listen", args: { adapter: "can0", bitrate: "500k", read_only: true } },
  ],
});

export const disconnect = defineVerb({
  summary: "End the session for every client.",
  details:
    "Stops all schedules, sends the bench's safe state, finishes the trace, lets go of the bus and forgets the history.",
  effect: "stops",
  family: "connect",
  toolSet: "core",
  runsIn: "daemon",
  args: {},
  output: () =>
    z.object({
      disconnected: z.boolean(),
      trace: z.optional(z.object(traceFields())),
      safe_state: maybeTexts(),
      safe_state_unsent: maybeTexts(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ trace, safe_state_unsent }) => !trace?.error && !trace?.missing && !safe_state_unsent,
  examples: [{ does: "End the session", args: {} }],
});

export const status = defineVerb({
  summary: "Show the session: state, settings, DBCs, schedules, jobs and counters.",
  details: "When the state is degraded or error, last_error gives the cause.",
  notes: "The list that is paged is that of the schedules. Where other lists do not fit one reply, omitted counts " +
    "what each leaves out; with {{.limit}} they are whole.",
  effect: "reads",
  family: "connect",
  toolSet: "core",
  runsIn: "daemon",
  args: paging(),
  output: statusShape,
  examples: [{ does: "Check the bus and what is being sent", args: {} }],
});
