import uplotStyle from "uplot/dist/uPlot.min.css" with { type: "text" };

export interface Assets {
  html: string;
  script: string;
  style: string;
  icon: string;
  /** The MCP App's. */
  appScript: string;
  appStyle: string;
}

/** Makes the assets out of `page/`. It needs the source. */
export async function bundleAssets(): Promise<Assets> {
  const folder = new URL("page/", import.meta.url);
  const read = (name: string): string => Deno.readTextFileSync(new URL(name, folder));
  const styles = (...names: string[]): string =>
    [uplotStyle, ...names.map((name) => read(`styles/${name}.css`))].join("\n");
  // In turn, because Deno fetches its bundler on first use, and two processes that do so at once can fail.
  const script = await bundle(new URL("main.ts", folder));
  const appScript = await bundle(new URL("app.ts", folder));
  return {
    html: read("index.html"),
    script,
    style: styles("theme", "chart", "frame", "messages", "activity", "evidence"),
    icon: read("icon.svg"),
    appScript,
    appStyle: styles("theme", "chart", "app"),
  };
}

export async function bundle(entry: URL): Promise<string> {
  const { fileURLToPath } = await import("node:url");
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["bundle", "--quiet", "--platform", "browser", "--minify", fileURLToPath(entry)],
    cwd: new URL("../../..", import.meta.url),
  }).output();
  if (!success) throw new Error(`Cannot bundle ${entry}: ${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}
