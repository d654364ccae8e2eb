import type { Progress } from "../../../contract/caller.ts";
import type { VerbName } from "../../../contract/registry.ts";
import type { About, Answer, Call, Line, Reply, StopReply } from "../protocol.ts";

export interface Control {
  signal?: AbortSignal;
  progress?(progress: Progress): void;
}

export const SERVER_LOST = "agent-can view does not answer.";

export async function about(): Promise<About> {
  return (await fetch("about")).json();
}

/** Runs calls in one request. A call that fails has an error for its answer; this fails only if the request does. */
export async function readAll<Name extends VerbName>(calls: Call<Name>[], control: Control = {}): Promise<Reply<Name>> {
  const response = await fetch("read", { method: "POST", body: JSON.stringify(calls), signal: control.signal });
  if (!response.ok) throw new Error((await response.json()).error.message);
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let reply: Reply | undefined;
  for (let rest = "", chunk; !(chunk = await reader.read()).done;) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop()!;
    for (const line of lines.map((text): Line => JSON.parse(text))) {
      if ("progress" in line) control.progress?.(line.progress);
      else reply = line;
    }
  }
  if (!reply) throw new Error(SERVER_LOST);
  return reply as Reply<Name>;
}

export async function read<Name extends VerbName>(
  verb: Name,
  args: Call["args"],
  control?: Control,
): Promise<Answer<Name>> {
  return (await readAll([{ verb, args }], control)).answers[0];
}

export async function stopAll(): Promise<StopReply> {
  return (await fetch("stop", { method: "POST" })).json();
}
