// The keys of a bench file. Each is an argument as a verb has them, so that it is checked and explained the same way.
import * as z from "zod/mini";
import {
  type Argument,
  boundedText,
  choice,
  duration,
  integer,
  MAX_PATH_LENGTH,
  required,
  selector,
  text,
  toggle,
} from "./arguments.ts";
import type { FlashSettings } from "./flash_keys.ts";
import type { InputOf } from "./verb.ts";
import { diag_request } from "./verbs/diagnostics.ts";
import { connect } from "./verbs/session.ts";
import { message_send, PROTECTION_ARGUMENTS } from "./verbs/transmit.ts";
import { DAY_MS } from "../common/units.ts";

export const MAX_GUARDS = 256;
const MAX_SAFE_FRAMES = 256;

function pick<Args, const Names extends keyof Args>(args: Args, names: readonly Names[]): Pick<Args, Names> {
  return Object.fromEntries(names.map((name) => [name, args[name]])) as Pick<Args, Names>;
}

function lines(help: string, most: number, expects: string): Argument<string[]> {
  const schema = (): z.ZodMiniType<string[]> =>
    z.array(boundedText(MAX_PATH_LENGTH)).check(z.minLength(1), z.maxLength(most));
  return { schema, help, expects: `a list of 1 to ${most} ${expects}` };
}

export const CONNECT_KEYS = pick(connect.args, ["adapter", "bitrate", "bitrate_data", "fd", "read_only", "allow_tx"]);

export const PROTECT_KEYS = pick(message_send.args, PROTECTION_ARGUMENTS);

export const SAFE_STATE_KEYS = {
  send: required(lines(
    'The frames that bring the machine to rest, each as the words of message send: "Command Enable=OFF Speed=0".',
    MAX_SAFE_FRAMES,
    'sends, as in ["Command Enable=OFF Speed=0"]',
  )),
  duration: duration("How long the frames are repeated, at their cycle times; by default 100ms.", 1, 5000),
  max_duration: duration(
    "A schedule on one of these IDs, outside a sequence, ends in the safe state unless it is sent again within " +
      "this time. By default it may run for ever.",
    10,
    30 * DAY_MS,
  ),
};

export const GUARD_KEYS = {
  select: required(selector("The message to watch: its name, or an ID such as 0x123.")),
  source: integer("J1939 only: watch this source address; by default any.", 0, 253),
  where: text('The guard trips when this holds for the message, as in "Temperature > 80".', "CONDITION", 2000),
  hold: duration("With where: trip only once it has held for this long; by default at once.", 0, DAY_MS),
  silent: duration("In place of where: the guard trips when the message has not come for this long.", 1, DAY_MS),
  startup: duration(
    "For an ECU that speaks only once it is commanded: how long its message may take to appear.",
    1,
    600_000,
  ),
};

export const ECU_KEYS = {
  ...pick(diag_request.args, [
    "target",
    "reply",
    "timeout",
    "pending_timeout",
    "padding",
    "block_size",
    "st_min",
    "ext_address",
    "reply_ext_address",
    "max_length",
    "fd",
    "brs",
  ]),
  key_command: lines(
    "The program that turns a seed into a key, and its arguments. It gets the level in decimal and the seed in hex " +
      "after those, and prints the key in hex.",
    64,
    'words, as in ["./seed-to-key"]',
  ),
};

function anyNumber(help: string): Argument<number> {
  return { schema: () => z.number(), help, expects: "a number" };
}

/** One value in an identifier's data. */
export const VALUE_KEYS = {
  type: choice("What the value is; by default unsigned.", ["unsigned", "signed", "float", "bcd", "text", "bytes"]),
  bytes: integer("How many bytes the value takes. Text or bytes without it run to the end of the answer.", 1, 4000),
  at: integer("The value's first byte, where 0 follows the identifier; by default after the value before it.", 0, 4000),
  little_endian: toggle("The value's lowest byte comes first; by default its highest."),
  bits: text("In place of type, bytes, at and little_endian: a bit field of the data, such as bits7:12be.", "BITS", 40),
  factor: anyNumber("The value is raw × factor + offset; by default 1."),
  offset: anyNumber("The value at raw 0; by default 0."),
  unit: text("The value's unit, such as degC.", "TEXT", 100),
  min: anyNumber("The lowest value that may be written, in its unit."),
  max: anyNumber("The highest value that may be written, in its unit."),
  labels: lines("Names for raw values.", 1000, 'labels, as in ["0=OFF", "1=ON"]'),
  comment: text("What it is, for schema to show and search.", "TEXT", 2000),
};

/** An identifier has the keys of its one value, or a table `signal.NAME` for each of several. */
export const IDENTIFIER_KEYS = {
  id: required(integer("The data identifier, as in 0xF190.", 0, 0xffff)),
  service: integer("The service that reads it: by default 0x22; or 0x21, 0x1A or 0x01, whose id is one byte.", 1, 0x22),
  writable: toggle("Also describe NAME_Write, which writes the same values with service 0x2E."),
  ...VALUE_KEYS,
};

export const RANGE_VALUE: Argument<[number, number]> = {
  schema: () => z.tuple([z.number(), z.number()]).check(z.refine(([min, max]) => min <= max)),
  offered: () => z.array(z.number()).check(z.length(2)),
  help: "The least and the most that Message.Signal may be sent with, in its own unit.",
  expects: "two numbers with the lower first, as in [0, 3000]",
};

export const RATE_VALUE: Argument<number> = {
  schema: () => z.number().check(z.gt(0)),
  help: "The most that Message.Signal may move away from zero in a second, in its own unit.",
  expects: "a number above 0",
};

/** The tables of a bench file, and what each is for. */
export const BENCH_TABLES = {
  dbc: 'The databases, each as alias = "path".',
  allow_range: 'Limits on what is sent, each as "Message.Signal" = [least, most].',
  allow_rate: 'Limits on how fast a value may grow, each as "Message.Signal" = most per second.',
  protect: "For each message, the counter and checksum to fill in.",
  safe_state: "What is sent after the emergency stop, a disconnect or a trip.",
  guard: "Conditions that end all sending, each under a name of its own.",
  ecu: "How to reach each ECU with diag request and diag flash, under a name of its own.",
};

export type ProtectionSettings = InputOf<typeof PROTECT_KEYS>;
export type SafeStateSettings = InputOf<typeof SAFE_STATE_KEYS>;
export type GuardSettings = InputOf<typeof GUARD_KEYS>;
export type ValueSettings = InputOf<typeof VALUE_KEYS>;
export type EcuSettings = InputOf<typeof ECU_KEYS> & { flash?: FlashSettings };
