import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { Bench, output, until } from "../../../scripts/harness/bench.ts";
import { candump, ip, virtualBus } from "../../../scripts/harness/guest.ts";
import { kernelTest, PYTHON } from "../../../scripts/harness/needs.ts";
import { startShare } from "../../../scripts/harness/share.ts";

/** Prints the server's greeting to a user, by IPv4 and by an IPv4-mapped address, and whether it can open the terminal. */
const VISIT = `import os, socket, sys
os.setuid(int(sys.argv[1]))
for family, host in [(socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::ffff:127.0.0.1")]:
    try: visitor = socket.socket(family)
    except OSError: continue
    visitor.connect((host, int(sys.argv[2])))
    print(visitor.recv(99).decode() or "hung up")
print(os.access(sys.argv[3], os.R_OK) or os.access(sys.argv[3], os.W_OK))`;

kernelTest("share, on SocketCAN", async (t) => {
  await using bench = new Bench();
  const name = await virtualBus(bench, "shared0");
  const wire = await candump(bench, name);
  const toml = bench.write("b.toml", '[safe_state]\nsend = ["0x100 00"]');
  const { status } = await bench.connected(name, { bench: toml });
  const share = await startShare(bench, "--pty", "--allow-tx", "0x100..0x1FF,0x18FF0001");
  assert.deepEqual([share.bus, share.warnings], [name, undefined]);

  await t.step("slcand makes an interface of the terminal, and its death is followed by the safe state", async () => {
    const slcand = bench.spawn(["slcand", "-F", "-o", "-c", "-f", "-s6", share.pty, "lent0"]);
    await until("the interface exists", () => existsSync("/sys/class/net/lent0"));
    await ip("link set lent0 up");
    const lent = await candump(bench, "lent0");
    const sent = ["100#01", "101#R2", "18FF0001#0102030405060708"];
    for (const text of ["200#01", ...sent]) await output("cansend", "lent0", text);
    await until("they reach the bus", () => wire.frames().length === sent.length);
    const received = ["300#", "301#R4", "1FFFFFFF#AABB"];
    for (const text of received) await output("cansend", name, text);
    await until("they reach the interface", () => lent.frames().includes(received.at(-1)));
    assert.deepEqual(lent.frames(), ["200#01", ...sent, ...received]);
    const [client] = (await status("it is named", ({ shares }) => shares[0].clients[0]?.sent === 3)).shares[0].clients;
    assert.deepEqual([client.name, client.pid, client.refused], ["slcan client 1, slcand", slcand.child.pid, 1]);
    await slcand.stop("SIGKILL");
    await until("the safe state goes out", () => wire.frames().includes("100#00"));
    assert.deepEqual(wire.frames(), [...sent, ...received, "100#00"]);
    await until("the interface is gone", () => !existsSync("/sys/class/net/lent0"));
  });

  await t.step("On Linux, no other user can connect to a shared bus.", async () => {
    const visit = async (uid) =>
      new Set((await output(PYTHON, "-c", VISIT, uid, `${share.port}`, share.pty)).trim().split("\n"));
    assert.deepEqual(await visit("0"), new Set(["< hi >", "True"]));
    assert.deepEqual(await visit("65534"), new Set(["hung up", "False"]));
  });
});
