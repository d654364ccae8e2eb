import { Failure, quote } from "../../common/failure.ts";
import { didYouMean } from "../../common/nearest.ts";
import { BENCH_FILE, CAUTION, TEST_RUNNER } from "../../contract/guide.ts";
import type { VerbName } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import { EXAMPLE_SCRIPT } from "../../contract/verbs/timed.ts";
import type { GetPromptResult, Prompt } from "@modelcontextprotocol/server";

interface Recipe extends Prompt {
  /** It is offered only where this tool is. */
  needs: VerbName;
  text(args: Record<string, string | undefined>): string[];
}

export const PROMPTS: Recipe[] = [
  {
    name: "survey_bus",
    title: "Survey an unknown bus",
    description: "Find the signals on a CAN bus and draft a DBC, without sending anything.",
    arguments: [{ name: "adapter", description: "The adapter, if it is known." }],
    needs: "signal_discover",
    text: ({ adapter }) => [
      `Survey the CAN bus${adapter ? ` on ${adapter}` : ""}. Send nothing.`,
      "1. Check {{status}}. If there is no session, use {{adapters_list}} and {{connect}} with {{.read_only}}. Ask me for the bitrate and any DBC files; do not guess.",
      "2. Ask me to work the machine through its range for a minute, and record that with {{trace_start}}. Check {{status}} for errors and drops.",
      "3. Run {{signal_discover}} on the {{.trace}} for each unknown ID's fields, counters and checksums. Messages that a DBC names are for {{message_read}} and {{schema}}.",
      "4. To name a field, ask me to do one thing once (press a pedal, open a door) with all else still, and give the time as {{.during}}. For a quantity, give a known signal or my CSV log as {{.like}}.",
      "5. Check each match with {{signal_history}} on its bits, and by a second try. Where it can't tell, ask me to record what it says is missing.",
      "6. Write the draft with {{.out}}. Give me a table of ID, cycle time, field, confidence and meaning. Keep what you measured apart from what you infer.",
    ],
  },
  {
    name: "find_fault",
    title: "Find what went wrong",
    description: "Go from a recording of a failure, or the live bus, to its cause, without sending anything.",
    arguments: [
      { name: "trace", description: "The recording of the failure; by default the live bus." },
      { name: "baseline", description: "A recording of a good run, if there is one." },
      { name: "symptom", description: "What was seen to go wrong, and about when." },
    ],
    needs: "message_check",
    text: ({ trace, baseline, symptom }) => [
      `Find what went wrong ${trace ? `in the recording ${trace}` : "on the live CAN bus"}. Send nothing.`,
      ...symptom ? [`What was seen: ${symptom}`] : [],
      ...baseline ? [`A good run is recorded in ${baseline}.`] : [],
      "1. Ask me for the databases or the bench file, if you don't have them. On a live bus, first save the last minute: {{trace_start}} with {{.history}}.",
      "2. Run {{message_check}}, and read its warnings. An inconclusive result proves nothing: say what the evidence lacks.",
      "3. Run it again with the good run as {{.baseline}}, or with a good part of the same recording as {{.baseline_span}}.",
      "4. Put the faults in order of time. The earliest is the likeliest cause, and later ones may be its effects.",
      "5. Confirm each one that matters with the call at the end of its text. Plot the suspects together with {{signal_history}}, and time cause and effect with {{message_wait}}.",
      "6. Tell me what happened and when, with the values. Keep what you measured apart from what you infer, and say what recording would settle the rest.",
    ],
  },
  {
    name: "test_ecu_response",
    title: "Test an ECU's response",
    description: "Send a command, prove what the ECU does, and keep the evidence.",
    arguments: [
      { name: "message", description: "The command message, as alias.Message.", required: true },
      {
        name: "expectation",
        description: "What should happen, such as: Speed reaches 3000 rpm within 2 s.",
        required: true,
      },
    ],
    needs: "sequence_run",
    text: ({ message, expectation }) => [
      `Test that sending ${message} has this effect: ${expectation}`,
      CAUTION,
      BENCH_FILE,
      "1. Read the {{schema}} of the command and of the response, and {{message_read}} the present state. Ask me for any value that is not clear.",
      "2. Write a script for {{sequence_run}}: trace start, a test line, the command at its cycle time (with --ramp if it is to move gently), a wait with --within and --hold, and under finally a safe command and trace stop. For example:",
      EXAMPLE_SCRIPT,
      TEST_RUNNER,
      "3. Check it with {{.dry_run}}, then run it with a {{.report}}. An inconclusive wait is no pass.",
      "4. Plot the command against the response: {{signal_history}} with the {{.trace}} and a {{.plot}}.",
      "5. If it fails, run {{message_check}} on the {{.trace}} to look for the cause.",
      "6. Report pass or fail, with the measured values and times and the paths of the files. Give me the script, so that I can keep the test.",
    ],
  },
];

export function renderPrompt(
  offered: Recipe[],
  name: string,
  args: Record<string, string | undefined> = {},
): GetPromptResult {
  const recipe = offered.find((one) => one.name === name);
  if (!recipe) {
    throw new Failure(
      "not_found",
      `There is no prompt ${quote(name)}.`,
      didYouMean(name, offered.map((one) => one.name)),
    );
  }
  const missing = recipe.arguments?.find((argument) => argument.required && !args[argument.name]);
  if (missing) throw new Failure("invalid_argument", `${name} needs ${missing.name}.`, missing.description);
  const text = spell(recipe.text(args).join("\n"), "mcp");
  return { description: recipe.description, messages: [{ role: "user", content: { type: "text", text } }] };
}
