import assert from "node:assert/strict";
import { Bench, fixture, output, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";

const dbc = [`car=${fixture("car.dbc")}`];

Deno.test("piped, the monitor prints a plain line for each change until the session ends", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual", { dbc });
  const monitor = bench.spawn([...bench.program, "monitor"]);
  await call("message_send", { target: "Drive", data: "Enable=1 Mode=RUN Torque=5", periodicity: 20 });
  await until(
    "a line",
    () => monitor.stdout.includes("Torque=5 Nm") && monitor.stdout.includes("sending 0x100 every 20ms"),
  );
  await call("disconnect");
  assert.equal((await monitor.status).code, 0);
  assert.equal(monitor.lines().filter((line) => line.includes("car.Drive")).length, 1);
  assert.ok(!monitor.stdout.includes("\x1b"));
});

testWith(
  ["tmux"],
  "on a terminal the monitor highlights changes, scrolls, follows a resize, and restores the terminal",
  async () => {
    await using bench = new Bench();
    const { call } = await bench.connected("sim");
    for (let id = 0x500; id < 0x560; id++) await call("message_send", { target: `0x${id.toString(16)}`, data: "00" });
    await call("message_send", { target: "InverterCommand", data: "Enable=1 TargetSpeed=6000", periodicity: 20 });
    const tmux = (...args) => output("tmux", "-u", "-f", "/dev/null", "-S", bench.path("tmux"), ...args);
    const shows = (pattern, ...flags) =>
      until(`${pattern}`, async () => pattern.exec(await tmux("capture-pane", "-p", ...flags))?.input);
    const script =
      `stty -g >before; env -u NO_COLOR AGENT_CAN_HOME=home "$@" monitor; stty -g >after; echo finished; read line`;
    await tmux(
      "new-session",
      "-d",
      "-x",
      "120",
      "-y",
      "30",
      "-c",
      bench.folder,
      "sh",
      "-c",
      script,
      "sh",
      ...bench.program,
    );
    bench.cleanups.push(() => tmux("kill-server"));
    await shows(
      /connected +sim[^]*0x100 sim\.InverterCommand +20ms[^]*sim\.InverterStatus +rx +[\d.]+\/s[^]*State=RUN[^]*1-\d+ of 101/,
    );
    await shows(/\[7m[0-9A-F]{2}/, "-e");
    await tmux("send-keys", "G");
    await shows(/sim\.BatteryStatus[^]*-101 of 101/);
    await tmux("resize-window", "-x", "40", "-y", "8");
    await tmux("send-keys", "g");
    assert.equal((await shows(/^connected.*…\n[^]*\n1-1 of 101.*\n$/)).split("\n").length, 9);
    await tmux("send-keys", "q");
    assert.doesNotMatch(await shows(/finished/), /connected/);
    assert.equal(bench.read("after"), bench.read("before"));
  },
);
