import { App, type McpUiHostContext, type McpUiToolResultNotification } from "@modelcontextprotocol/ext-apps";
import manifest from "../../../../package.json" with { type: "json" };
import type { FailureData } from "../../../common/failure.ts";
import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { SECONDS } from "./chart/clock.ts";
import { Chart, MAX_LINES } from "./chart/chart.ts";
import { curveOf } from "./chart/curve.ts";
import { byId, setText } from "./dom.ts";
import { failureText, phrase } from "./format.ts";

// The MCP App: the page's chart, for the one `signal_history` result that the host hands over.

type History = Output<"signal_history">;
type ToolResult = McpUiToolResultNotification["params"];

const chart = new Chart(byId("chart"), { clock: SECONDS, empty: "Waiting for the result…" });

/** A result that carries an image may have no structured content, and an error never has. */
function contentOf({ structuredContent, content }: ToolResult): Partial<History> & { error?: FailureData } {
  const text = content?.find((part) => part.type === "text")?.text ?? "";
  try {
    return structuredContent ?? JSON.parse(text) ?? {};
  } catch {
    return { error: { code: "internal", message: text || "The result holds no signals." } };
  }
}

function showResult(result: ToolResult): void {
  const { signals = {}, start_s, start_unix_ms, max_gap_ms, total = 0, warnings = [], error } = contentOf(result);
  const lines = Object.entries(signals).slice(0, MAX_LINES)
    .map(([name, summary], hue) => ({ key: name, name, hue, curve: curveOf(summary, start_s ?? 0) }));
  const from = start_s ?? 0;
  const isLive = start_s === undefined && start_unix_ms !== undefined;
  setText(chart.empty, error ? failureText(error) : "The result holds no signals.");
  setText(
    chart.status,
    phrase([
      isLive && `0 s is ${new Date(start_unix_ms).toLocaleString()}`,
      max_gap_ms && `longest gap ${formatDuration(max_gap_ms)}`,
    ]),
  );
  chart.note([...warnings, ...total > lines.length ? [`Only ${lines.length} of the ${total} signals are drawn.`] : []]);
  chart.show(lines, [from, Math.max(from, ...lines.map(({ curve }) => curve.times.at(-1) ?? from))]);
  chart.zoom();
}

function adopt({ theme }: McpUiHostContext = {}): void {
  if (!theme) return;
  document.documentElement.style.colorScheme = theme;
  chart.restyle();
}

const app = new App({ name: "agent-can chart", version: manifest.version });
app.addEventListener("toolinput", ({ arguments: args }) => setText(chart.title, String(args?.select ?? "Chart")));
app.addEventListener("toolresult", showResult);
app.addEventListener("toolcancelled", () => setText(chart.empty, "The call was cancelled."));
app.addEventListener("hostcontextchanged", adopt);
app.onteardown = () => ({});
await app.connect();
adopt(app.getHostContext());
