import type { Output } from "../../../contract/registry.ts";
import { indent, phrase, plural } from "../layout.ts";
import { addressedId, fileTime, spacedHex } from "./parts.ts";

type Conversation = NonNullable<Output<"trace_decode">["diagnostics"]>[number];

/** What each tester in a trace asked, and what failed. */
export function conversationLines({ diagnostics, diagnostics_omitted }: Output<"trace_decode">): string[] {
  if (!diagnostics) return [];
  const more = diagnostics_omitted ? [`${diagnostics_omitted} more; pick some with --filter diag:ID`] : [];
  return ["Diagnostics:", ...indent([...diagnostics.flatMap(linesOf), ...more])];
}

function linesOf(conversation: Conversation): string[] {
  const { request_id, reply_id, requests, responses, negative, pending, unanswered, broken } = conversation;
  const { services, failures = [], failures_omitted, dtcs, dtcs_omitted } = conversation;
  const from = request_id ? addressedId(request_id, conversation.ext_address) : "(no requests seen)";
  const to = reply_id ? addressedId(reply_id, conversation.reply_ext_address) : "(no replies)";
  const counts = phrase([
    plural(requests, "request"),
    plural(responses, "response"),
    negative > 0 && `${negative} negative`,
    pending && `${pending} "pending"`,
    unanswered && `${unanswered} unanswered`,
    broken > 0 && `${broken} broken`,
  ]);
  const details = [
    ...services.map(({ service, name, requests, positive, asked, asked_omitted }) =>
      phrase([
        phrase([service, name], " "),
        `${requests} asked, ${positive} positive`,
        asked && phrase([asked.join(" "), asked_omitted && `and ${asked_omitted} more`], " "),
      ], "  ")
    ),
    ...failures.map(({ request_hex, nrc, nrc_code, count, first_s }) =>
      `failed: ${spacedHex(request_hex)}  ${
        nrc ? phrase([nrc, nrc_code && `(${nrc_code})`], " ") : "no whole answer"
      }, ${plural(count, "time")}, first at ${fileTime(first_s)}`
    ),
    ...failures_omitted ? [`and ${failures_omitted} more that failed`] : [],
    ...dtcs ? [`fault codes: ${phrase([dtcs.join(" "), dtcs_omitted && `and ${dtcs_omitted} more`], " ")}`] : [],
  ];
  return [`${from} -> ${to}  ${counts}`, ...indent(details)];
}
