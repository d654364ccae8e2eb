// Prepares the real MCP clients for tests/clients.
const FOLDER = "build/clients";
/** A network namespace with only a loopback interface, so that a client cannot call home. */
const ISOLATED = [
  "unshare",
  "--map-root-user",
  "--net",
  "sh",
  "-c",
  'PATH=$PATH:/sbin ip link set lo up && exec "$@"',
  "sh",
];

async function succeeds([program, ...args]: string[], cwd?: string): Promise<boolean> {
  const command = new Deno.Command(program, { args, cwd, stdout: "null", stderr: "inherit" });
  return await Promise.try(() => command.output()).then(({ success }) => success, () => false);
}

/** Installs the clients, and gives the words to put before a command that runs them; nothing if they cannot run here. */
export async function clientsCommand(): Promise<string[] | undefined> {
  if (Deno.build.os !== "linux" || !await succeeds([...ISOLATED, "true"])) return undefined;
  await Deno.mkdir(FOLDER, { recursive: true });
  await Deno.copyFile("tests/clients/package.json", `${FOLDER}/package.json`);
  const install = [
    "npm",
    "install",
    "--prefix",
    ".",
    "--ignore-scripts",
    "--no-audit",
    "--no-fund",
    "--loglevel=error",
  ];
  return await succeeds(install, FOLDER) ? [...ISOLATED, "env", "AGENT_CAN_TEST_CLIENTS=1"] : undefined;
}
