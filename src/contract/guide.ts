// What help, MCP instructions, the skill and the reference all teach, written once.

export const PITCH =
  "Watch, decode, drive and record a CAN bus. A local daemon owns the bus, and every front end shares it.";

export const SELECTOR_RULES =
  "A selector is a raw ID or a DBC name. 0x123 is a standard ID; one above 0x7FF, or with eight " +
  "digits, is extended; a filter matches the number in either format. Anything else is a case-insensitive glob (* and ?) " +
  "over alias.Message, where the alias may be left out. An exact name wins; where one message is needed, several " +
  "matches are an error. For reading only: diag:0x7E8 is the joined diagnostic messages on an ID, and obd:0x0C and " +
  "did:0xF190 the data in answers, with @0x7E8 to pick the ECU.";

export const SCHEMA_OR_LIST = "{{schema}} says what the DBCs define, seen or not; {{message_list}} says what has " +
  "really been on the bus.";

export const DATABASE_OPTIONS =
  "A database is given as alias=path. Options follow the alias: @gbk for a text encoding, " +
  "@bus:NAME for one bus of several, @protocol:j1939 or @protocol:nmea2000, @node:5 for the node of an EDS, and " +
  "@variant:NAME or @ids:0x701/0x709 for an ODX, PDX or CDD.";

export const UNITS = "Durations are milliseconds, or text such as 10ms, 1.5s or 2m. Bitrates are bit/s, or 500k or 2M.";

export const WORKFLOW: string = [
  "{{status}} says whether there is a session. If not, {{connect}}: with no arguments where there is a bench file (agent-can.toml), else to one of {{adapters_list}} (sim needs no hardware).",
  "Look before sending: {{message_list}} for the traffic, {{schema}} for signals, ranges and labels, {{message_read}} for values.",
  "{{trace_start}} saves the run. Every question takes {{.trace}} to ask a file.",
  "{{message_check}} finds what is wrong, or what differs from a good run.",
  "{{message_send}} needs every signal. Most ECUs want a command repeated: give {{.periodicity}}, and send again to change it.",
  "Test with {{sequence_run}}: sends, ramps and waits in one script, timed by the daemon, with a safe command under finally. An inconclusive wait is no pass.",
  "By hand: {{message_wait}} takes a send's seq as {{.after}}; end with a safe command, {{message_stop}} and {{disconnect}}.",
].map((step, index) => `${index + 1}. ${step}`).join("\n");

export const BENCH_FILE =
  "A bench file, agent-can.toml, holds the adapter, the databases, the values that may be sent, guards that end the " +
  "sending, and a safe state. If there is one, {{connect}} with no arguments uses it, and {{status}} shows its limits. " +
  "If a send is denied or a guard trips, stop and tell the person: never work round it, edit the file, or reset the guard.";

export const TEST_RUNNER =
  "In a script, --expect makes a read, a history or a diagnostic request a check, as in --expect 'max(Speed) < 3100' or " +
  "--expect 'dtc_count == 0'. Sweep values with for X in A B … end, and answer the ECU with on MESSAGE … end. " +
  "Give {{sequence_run}} {{.keep_going}} to see every failure, a {{.report}} ending in .xml or .html, and {{.out}} to " +
  "keep the script. CI can then run: agent-can sequence run PATH --bench FILE.";

const NEVER_GUESS = "A frame can move a real machine: never guess an ID, a bitrate or a value.";
const EMERGENCY_STOP = "The emergency stop is {{message_stop}} with {{.all}}.";
export const SCHEDULES_OUTLIVE = "Schedules outlive the client that started them, unless given a {{.duration}}.";

export const CAUTION: string = [NEVER_GUESS, SCHEDULES_OUTLIVE, EMERGENCY_STOP].join(" ");

/** All that an agent must know if it is told nothing else. */
export const OPENING: string = [
  "Test ECUs on a CAN bus, and read CAN logs. Begin with {{status}}.",
  NEVER_GUESS,
  EMERGENCY_STOP,
].join(" ");
