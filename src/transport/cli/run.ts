import { Failure } from "../../common/failure.ts";
import { printable, printableJson } from "../../common/printable.ts";
import { VERSION } from "../../common/program.ts";
import { isVerb, type Output, runsOnFiles, type VerbName, VERBS } from "../../contract/registry.ts";
import { errorResult, spell } from "../../contract/spelling.ts";
import { parseArguments, UsageFailure } from "../../contract/validation.ts";
import { anyEndpoint, chosenEndpoint, type Endpoint } from "../../ipc/endpoint.ts";
import { Dispatcher } from "../../client/dispatcher.ts";
import { findCommand, type Invocation, parseArgv } from "../../contract/grammar.ts";
import { COMMANDS, commandsUnder, COMPLETE_FLAG, MCP_COMMAND } from "../../contract/commands.ts";
import type { ShareAddress, ShareInput } from "../share/mod.ts";
import type { Shell } from "./completions.ts";
import { endWithLauncher } from "./launcher.ts";
import { ProgressBar } from "./progress_bar.ts";
import { errorText, Interrupted, interruptible, write } from "./terminal.ts";
import { flashText } from "./views/flash.ts";
import { addressLines } from "./views/share.ts";
import { renderResult } from "./views/mod.ts";

const FAILED = 1;
const WRONG_USAGE = 2;
const INTERRUPTED = 130;

/** Runs one command line, and returns its exit status. */
export async function runCli(argv: string[]): Promise<number> {
  endWithLauncher();
  try {
    if (argv[0] === COMPLETE_FLAG) {
      return print(
        await (await import("./completions.ts")).complete(
          argv.slice(1),
          (session) => cliDispatcher(chosenEndpoint(session)),
        ),
      );
    }
    return await run(await parseArgv(argv));
  } catch (thrown) {
    if (thrown instanceof Interrupted) return INTERRUPTED;
    const result = errorResult(Failure.from(thrown), "cli");
    if (argv.includes("--json")) write(`${printableJson(result)}\n`);
    else write(errorText(result.error), Deno.stderr);
    return thrown instanceof UsageFailure ? WRONG_USAGE : FAILED;
  }
}

function cliDispatcher(endpoint: Endpoint, baseFolder?: () => string): Dispatcher {
  return new Dispatcher(endpoint, () => ({ frontEnd: "cli", pid: Deno.pid }), baseFolder);
}

async function run({ command, args, json, help, version, session }: Invocation): Promise<number> {
  if (version) return print(json ? { version: VERSION } : `agent-can ${VERSION}\n`);
  if (help || command === "" || command === "help") {
    let topic = command;
    if (command === "help") topic = args.command ? findCommand([String(args.command)]) : "";
    const { helpJson, helpText } = await import("./help.ts");
    return print(json ? helpJson(topic) : helpText(topic));
  }
  const known = COMMANDS.get(command);
  if (!known) {
    throw new UsageFailure(
      `"${command}" is only the first word of a command.`,
      `Use one of: ${commandsUnder(command).join(", ")}.`,
    );
  }
  // A stop of every session must not fail for the name of one.
  const endpoint = args.everywhere ? anyEndpoint(session) : chosenEndpoint(session);
  const verb = command.replace(" ", "_");
  if (isVerb(verb)) return runVerb(cliDispatcher(endpoint), verb, args, json);
  const input = parseArguments(command, known.args, args);
  switch (command) {
    case MCP_COMMAND:
      await (await import("../mcp/server.ts")).serveMcp(endpoint, input);
      return 0;
    case "monitor":
      await (await import("./monitor/mod.ts")).runMonitor(cliDispatcher(endpoint), input.filter as string | undefined);
      return 0;
    case "view":
      return runView(endpoint, input, json);
    case "share":
      return runShare(endpoint, input, json);
    case "guard reset": {
      const { guardReset } = await import("../../client/guard_reset.ts");
      const result = await guardReset(endpoint, { frontEnd: "cli", pid: Deno.pid });
      const text = result.reset ? `Reset the guard ${result.guard}. ${result.cause}` : "No guard had tripped.";
      return print(json ? result : [text, ...result.warnings ?? []].map((line) => `${printable(line)}\n`).join(""));
    }
    case "completions":
      return print((await import("./completions.ts")).COMPLETION_SCRIPTS[input.shell as Shell]);
    case "skill":
      return print((await import("./manual.ts")).skillPage());
    default:
      await (await import("./demo.ts")).runDemo(cliDispatcher);
      return 0;
  }
}

async function runVerb(
  dispatcher: Dispatcher,
  verb: VerbName,
  args: Record<string, unknown>,
  json: boolean,
): Promise<number> {
  const call = async (signal?: AbortSignal): Promise<Output<VerbName>> => {
    using bar = new ProgressBar();
    return await dispatcher.call(verb, args, {
      signal,
      progress: (progress) => bar.show(progress),
      madeAt: performance.timeOrigin,
    });
  };
  const runsHere = runsOnFiles(verb, args);
  if (runsHere) (await import("../../common/slices.ts")).workAlone();
  // Any other verb can simply die on Ctrl-C: the daemon cancels the calls of a client that has gone.
  const isFlash = verb === "diag_flash";
  const result = await (runsHere || isFlash ? interruptible(call) : call()).catch(async (thrown) => {
    if (isFlash && thrown instanceof Interrupted) await reportInterruptedFlash(dispatcher, json);
    throw thrown;
  });
  print(json ? result : await renderResult(verb, result));
  return VERBS[verb].succeeded?.(result) === false ? FAILED : 0;
}

async function reportInterruptedFlash(dispatcher: Dispatcher, json: boolean): Promise<void> {
  const flash = await (await import("./interrupted_flash.ts")).interruptedFlash(dispatcher);
  if (flash) print(json ? flash : `${printable(flashText(flash))}\n`);
}

async function runView(endpoint: Endpoint, input: Record<string, unknown>, json: boolean): Promise<0> {
  const { serveView } = await import("../web/mod.ts");
  const newDispatcher = (): Dispatcher => new Dispatcher(endpoint, () => ({ frontEnd: "view", pid: Deno.pid }));
  const announce = (url: string): void => void print(json ? { url } : `${url}\n`);
  await interruptible((signal) => serveView(newDispatcher, endpoint.session, input, announce, signal));
  return 0;
}

async function runShare(endpoint: Endpoint, input: ShareInput, json: boolean): Promise<0> {
  const { serveShare } = await import("../share/mod.ts");
  const tell = (news: string): void => void write(`${printable(spell(news, "cli"))}\n`, Deno.stderr);
  const announce = (address: ShareAddress): void => {
    print(json ? address : addressLines(address, input.allow_tx).map((line) => `${line}\n`).join(""));
    for (const warning of address.warnings ?? []) tell(`warning: ${warning}`);
  };
  await interruptible((signal) => serveShare(cliDispatcher(endpoint), endpoint, input, { announce, tell }, signal));
  return 0;
}

function print(output: string | object): 0 {
  write(typeof output === "string" ? output : `${printableJson(output)}\n`);
  return 0;
}
