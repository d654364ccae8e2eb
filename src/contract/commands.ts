import { choice, choices, integer, path, required, text, texts, toggle, tracePath } from "./arguments.ts";
import { dbcSources } from "./database_sources.ts";
import { VERB_NAMES, VERBS } from "./registry.ts";
import { commandOf } from "./spelling.ts";
import { type Arguments, TOOL_SETS, type Verb } from "./verb.ts";
import { channel, filter, read_as } from "./reading_arguments.ts";
import { benchOfFile, ranges } from "./bench_arguments.ts";

/** What the parser, help and completions need to know of a command, whether or not it is a verb. */
export type Command = Pick<Verb, "summary" | "details" | "notes" | "args" | "positional" | "examples">;

export const MCP_COMMAND = "--mcp";

/** The hidden mode in which the completion scripts call back, with the words typed so far. */
export const COMPLETE_FLAG = "--complete";

export const GLOBAL_ARGS: Arguments = {
  json: toggle("Print the result as JSON, the same object that MCP returns."),
  session: text("Use a separate daemon, for another bus. Also AGENT_CAN_SESSION.", "NAME", 40),
  help: toggle("Show help; also -h."),
  version: toggle("Show the version."),
};

const fixable = VERBS.connect.args;

const OTHER_COMMANDS: Record<string, Command> = {
  monitor: {
    summary: "Watch the bus, the signals and the schedules in a live table.",
    details:
      "Arrows or j and k scroll, s shows or hides signals, q quits. When piped, it prints a line for each change.",
    args: { filter },
    positional: ["filter"],
    examples: [{ does: "Watch everything", args: {} }, { does: "Watch the inverter", args: { filter: "Inverter*" } }],
  },
  view: {
    summary: "Serve a page that shows the bus, or a recording, with plots.",
    details: "It prints the page's address, which only this machine can reach, and serves it until interrupted. " +
      "The emergency stop is all that the page can change.",
    args: {
      trace: tracePath("Show this recording (a file, folder, glob or zip), not the live bus. Needs no session."),
      dbc: dbcSources("Databases to decode the recording with; by default the session's."),
      bench: benchOfFile,
      channel,
      read_as,
      port: integer("The port to listen on; by default any free one.", 1, 65_535),
    },
    positional: ["trace"],
    examples: [
      { does: "Watch the session", args: {} },
      { does: "Look through a recording", args: { trace: "run.asc", dbc: ["sim=builtin:sim"] } },
    ],
  },
  share: {
    summary: "Let other programs, such as python-can or SavvyCAN, use the session's bus.",
    details: "It is a socketcand server that only this machine can reach, and serves until interrupted. Clients only " +
      "listen, unless {{.allow_tx}} is given. Their frames are held to the session's limits and guards, and after an " +
      "emergency stop they cannot send until it is started again.",
    args: {
      port: integer("The port to listen on; by default, or with 0, any free one.", 0, 65_535),
      pty: toggle("Also be an slcan adapter, on a pseudo-terminal whose path is printed. Not on Windows."),
      bus: text(
        "The name that socketcand clients open; by default the SocketCAN interface's, or else can0.",
        "NAME",
        15,
      ),
      allow_tx: {
        ...texts(
          "Let clients send on these IDs: selectors, or ranges such as 0x700..0x7FF. By default on none.",
          "SELECTOR",
          256,
        ),
        completes: "message",
      },
      allow_range: ranges("Refuse a client's frame that takes a signal out of its range, as in Command.Speed=0..3000."),
    },
    examples: [
      { does: "Let programs listen on socketcand's usual port", args: { port: 29_536 } },
      { does: "Lend the diagnostic IDs to a tool that speaks slcan", args: { pty: true, allow_tx: ["0x7DF..0x7E7"] } },
    ],
  },
  "guard reset": {
    summary: "Allow sending again after a guard of the bench file has tripped.",
    details:
      "It is for a person who has looked at the machine: no MCP tool and no script can do it. It needs no session.",
    args: {},
    examples: [{ does: "Clear the trip", args: {} }],
  },
  demo: {
    summary: "Drive the simulated bench, showing each command and its output.",
    details: "It uses a private session, needs no hardware, and leaves nothing behind.",
    args: {},
    examples: [],
  },
  help: {
    summary: "Show help for a command.",
    details: "With --json it describes every verb, with the schemas of its arguments and result.",
    args: { command: text("A command, such as: message send.", "COMMAND") },
    positional: ["command"],
    examples: [],
  },
  completions: {
    summary: "Print a completion script for bash, zsh or fish.",
    details:
      "Source it from the shell's start-up file. It completes commands and flags, and the live session's message and signal names.",
    args: { shell: required(choice("The shell to print a script for.", ["bash", "zsh", "fish"])) },
    positional: ["shell"],
    examples: [{ does: "The script for bash", args: { shell: "bash" } }],
  },
  skill: {
    summary: "Print a SKILL.md that teaches these commands to an agent that prefers a shell.",
    details: "Save it in the agent's skills folder, as agent-can/SKILL.md.",
    args: {},
    examples: [],
  },
  [MCP_COMMAND]: {
    summary: "Serve the verbs as MCP tools on standard input and output.",
    details: "The flags set a ceiling that no tool call can lift, in whatever session the agent opens or joins. " +
      "An agent that may send must always be able to stop, so let your client call message_stop without asking. " +
      'For Codex, put approval_mode = "approve" under [mcp_servers.agent-can.tools.message_stop] in its config.toml.',
    args: {
      bench: path("A bench file, read once, that every connect uses. Nothing is sent in a session opened without it."),
      read_only: toggle("Refuse every send and every change to an existing database, and list no tool that sends."),
      allow_tx: texts(
        "Allow sends only to these IDs. Without {{.dbc}}, the first session to define a name fixes its IDs.",
        "SELECTOR",
        256,
      ),
      allow_range: ranges("Refuse any frame that takes a signal out of its range, as in Command.Speed=0..3000."),
      confirm_tx: toggle(
        "Ask the person before the first send to each ID, and before joining a real bus. A client that cannot ask is refused.",
      ),
      adapter: { ...fixable.adapter, help: "The only adapter that the agent may connect to." },
      bitrate: { ...fixable.bitrate, help: "The only bitrate that the agent may connect at." },
      bitrate_data: { ...fixable.bitrate_data, help: "The only CAN FD data bitrate that the agent may connect at." },
      dbc: {
        ...fixable.dbc,
        help: "The only DBC files that the agent may connect with. They define the names in {{.allow_tx}}.",
      },
      tools: choices(
        "List only these sets of tools, and message_stop and status. By default all are listed.",
        TOOL_SETS,
      ),
      files: path("An existing folder that every file which the agent's calls read or write must be in."),
    },
    examples: [{ does: "Hold an agent to the team's bench file", args: { bench: "agent-can.toml" } }, {
      does: "Let an agent send on one ID only",
      args: { allow_tx: ["0x100"] },
    }, {
      does: "Bind an agent to one bus, one database, one command and one folder",
      args: { adapter: "can0", bitrate: "500k", dbc: ["car=vehicle.dbc"], allow_tx: ["car.Drive"], files: "runs" },
    }],
  },
};

/** By the words that are typed, as in `message send`. */
export const COMMANDS: ReadonlyMap<string, Command> = new Map([
  ...VERB_NAMES.map((name): [string, Command] => [commandOf(name), VERBS[name]]),
  ...Object.entries(OTHER_COMMANDS),
]);

/** The commands whose first word this is, such as all those of `message`. */
export function commandsUnder(word: string): string[] {
  return [...COMMANDS.keys()].filter((name) => name.startsWith(`${word} `));
}

/** All that help says of a command besides its summary. */
export function fullDetails({ details, notes }: Pick<Command, "details" | "notes">): string {
  return notes ? `${details} ${notes}` : details;
}
