// A check as a report: a case for each property of each message that was really checked.
import type { Finding, FindingKind } from "../../analysis/check/finding.ts";
import type { MessageWatch } from "../../analysis/check/message_watch.ts";
import type { Scene } from "../../analysis/check/scene.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Definition } from "../../catalog/catalog.ts";
import { formatDuration } from "../../common/units.ts";
import { sourceText } from "../../contract/database_sources.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Case, Verdicts } from "../shared/report_model.ts";

interface Property {
  kinds: FindingKind[];
  appliesTo(watch: MessageWatch, facts: Facts): boolean;
}

/** Every kind of finding about a message is in one of these. */
const PROPERTIES: Record<string, Property> = {
  "presence": { kinds: ["missing", "unexpected", "started", "stopped"], appliesTo: () => true },
  "cycle time": { kinds: ["dropout", "silence", "rate", "extra_sender"], appliesTo: ({ timing }) => !!timing },
  "length": { kinds: ["length"], appliesTo: ({ usualLen }) => usualLen >= 0 },
  "range": { kinds: ["range"], appliesTo: ({ probes }) => probes.some(({ signal }) => signal.range) },
  "counter": { kinds: ["counter"], appliesTo: ({ counters }) => counters.length > 0 },
  "checksum": { kinds: ["checksum"], appliesTo: ({ checksum }) => !!checksum },
  "plausible values": { kinds: ["frozen", "spike"], appliesTo: ({ probes }) => probes.length > 0 },
  "fault codes": { kinds: ["dtc"], appliesTo: ({ subject }) => !!subject.hasOpenForm },
  "like the baseline": {
    kinds: ["differs"],
    appliesTo: (_, { input }) => (input.baseline ?? input.baseline_span) !== undefined,
  },
};

interface Facts {
  input: Input<"message_check">;
  scene: Scene;
  findings: Finding[];
  doubts: string[];
  unseen: Definition[];
  describe(finding: Finding): Output<"message_check">["findings"][number];
  passed: boolean;
  ms: number;
}

export function verdictsOf(facts: Facts): Verdicts {
  const { input, scene: { survey, span }, findings, doubts, unseen, passed, ms } = facts;
  const byKey = new Map<FrameKey, Finding[]>();
  for (const finding of findings) for (const key of finding.keys) byKey.getOrInsert(key, []).push(finding);
  const watches = survey.watches.filter(({ subject }) => subject.isWanted);
  const ofMessages = watches.flatMap((watch) =>
    Object.entries(PROPERTIES).flatMap(([name, { kinds, appliesTo }]) => {
      const own = byKey.get(watch.key)?.filter(({ kind, explains = [] }) =>
        [kind, ...explains].some((one) => kinds.includes(one))
      );
      return own?.length || appliesTo(watch, facts) ? [caseOf(watch.label, name, own ?? [], facts)] : [];
    })
  );
  const ofUnseen = unseen.map(({ name, key }): Case => {
    const one = caseOf(name, "presence", byKey.get(key) ?? [], facts);
    return one.outcome === "failed"
      ? one
      : { ...one, outcome: "skipped", skipReason: "It never came, and may not have been due." };
  });
  const listed = new Set([...watches, ...unseen].map(({ key }) => key));
  const others = findings.filter(({ kind, keys }) => kind !== "errors" && !keys.some((key) => listed.has(key)));
  const evidence: Case = {
    file: "bus",
    name: "evidence",
    outcome: doubts.length > 0 ? "failed" : "passed",
    ms: 0,
    steps: [],
    failures: doubts.map((message) => ({ type: "inconclusive", message })),
  };
  const named: [string, string | undefined][] = [
    ["source", input.trace ?? "the live bus"],
    ["duration", formatDuration(span.to - span.from)],
    ["databases", input.dbc?.map(sourceText).join(", ")],
    ["bench", input.bench],
    ["filter", input.filter],
    ["baseline", [input.baseline, input.baseline_span].filter(Boolean).join(" ")],
  ];
  return {
    title: `message check${input.sender === undefined ? "" : ` of ${input.sender}`}`,
    passed,
    ms,
    facts: named.flatMap(([name, value]): [string, string][] => value ? [[name, value]] : []),
    cases: [
      evidence,
      caseOf("bus", "error frames", findings.filter(({ kind }) => kind === "errors"), facts),
      ...others.length > 0 ? [caseOf("bus", "other messages", others, facts)] : [],
      ...ofMessages,
      ...ofUnseen,
    ],
  };
}

function caseOf(file: string, name: string, findings: Finding[], { describe, doubts }: Facts): Case {
  const lines = findings.map(describe).map(({ kind, severity, from_s, to_s, text }) => (
    { type: kind, severity, message: `From ${from_s}s to ${to_s}s: ${text}` }
  ));
  const failures = lines.filter(({ severity }) => severity === "fault");
  const warnings = lines.filter(({ severity }) => severity === "note").map(({ message }) => message);
  const common = { file, name, ms: 0, steps: [], failures, warnings };
  if (failures.length > 0) return { ...common, outcome: "failed" };
  if (doubts.length === 0) return { ...common, outcome: "passed" };
  return { ...common, outcome: "skipped", skipReason: "No fault was found, but the evidence is incomplete." };
}
