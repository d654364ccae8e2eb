import assert from "node:assert/strict";
import { delimiter, join } from "node:path";
import { Bench, output, ROOT, run, until } from "../../../scripts/harness/bench.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { dialShare, shareClient, startShare } from "../../../scripts/harness/share.ts";
import { whilePaused } from "../../support/guarantees.ts";
import { socketcandRig } from "../../support/rigs.ts";

/** The ECU says that its first answer is pending, and never gives it. */
async function beginStalledFlash(rig, call, wire) {
  rig.replyTo = (text) => text.startsWith("7E0#021003") && "7E8#037F1078";
  await call("diag_flash", {
    target: "0x7E0",
    path: "app.bin",
    address: "0x8000",
    allow_write: true,
    background: true,
  });
  await until("the flash has begun", () => wire().length > 0);
}

const BENCH_FILE = `[dbc]
sim = "builtin:sim"
[allow_range]
"InverterCommand.TargetSpeed" = [0, 3000]
[allow_rate]
"0x110.byte0" = 10
[safe_state]
send = ["InverterCommand Enable=OFF TargetSpeed=0"]
duration = "30ms"
`;
const GUARD = '[guard.hot]\nselect = "0x7AA"\nwhere = "byte0 == 1"\nstartup = "10m"\n';
const DRIVE = "100#0100E803";
const SAFE = "100#00000000";
/** The delays here are the stimulus, and no assertion rests on them. */
const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A session on a bus whose far side the test holds. `wire` gives what has gone out since it was last asked. */
async function onRig(bench, benchFile) {
  const rig = socketcandRig(bench);
  const agent = await bench.connected(rig.adapter, {
    ...rig.args,
    bench: benchFile && bench.write("b.toml", benchFile),
  });
  const clients = (count) =>
    agent.status(`${count} clients`, ({ shares = [] }) => shares.flatMap(({ clients }) => clients).length === count)
      .then(({ shares = [] }) => shares.flatMap(({ clients }) => clients));
  const logged = (event) => until(event, () => bench.audit().findLast((line) => line.event === event));
  return { ...agent, rig, clients, logged, wire: () => rig.seen.splice(0) };
}

/** A client that connects, sends one frame and leaves. Gives the reasons of any refusals. */
async function visit(bench, share, text) {
  const client = await shareClient(bench, share);
  return client.send(text).finally(client.close);
}

async function readUntil(terminal, wanted) {
  let heard = "";
  for (const buffer = new Uint8Array(1 << 16); !heard.includes(wanted);) {
    heard += new TextDecoder().decode(buffer.subarray(0, await terminal.read(buffer)));
  }
}

function python(bench, settings) {
  const client = bench.spawn([PYTHON, peer("shared_bus_client.py"), JSON.stringify(settings)], { stdin: "piped" });
  const writer = client.child.stdin.getWriter();
  return Object.assign(client, {
    send: (...frames) => writer.write(new TextEncoder().encode(`${frames.join(" ")}\n`)),
  });
}

const onPort = ({ host, port, bus }) => ({ interface: "socketcand", host, port, channel: bus });
const onTerminal = ({ pty }) => ({ interface: "slcan", channel: pty, bitrate: 1e6, sleep_after_open: 0 });

testWith(["python-can", "Linux"], "python-can works through the port and the terminal, and is named", async () => {
  await using bench = new Bench();
  const { rig, call, clients, wire } = await onRig(bench);
  const share = await startShare(bench, "--pty", "--allow-tx", "0x100..0x1FF,0xCF00400");
  assert.deepEqual(Object.keys(JSON.parse(share.stdout)), ["host", "port", "bus", "pty"]);
  assert.equal(Deno.statSync(share.pty).mode & 0o777, 0o600);
  await call("trace_start", { path: "t.log" });
  const pair = [python(bench, onPort(share)), python(bench, onTerminal(share))];
  await clients(2);
  const sent = [["101#", "0CF00400#01FF", "102#0001020304050607"], ["111#", "0CF00400#80", "112#AA"]];
  for (const [index, client] of pair.entries()) {
    await client.send("200#01", `123##${"00".repeat(16)}`, ...sent[index]);
    await until("they are on the wire", () => rig.seen.length === 3);
    assert.deepEqual(wire(), sent[index]);
  }
  // Enough for python-can 4.1 to find many of them split across its reads.
  const received = Array.from(
    { length: 1000 },
    (_, n) => `${(0x400 + n).toString(16).toUpperCase()}#${"A5".repeat(n % 9)}`,
  );
  for (const text of received) rig.inject(text);
  for (const [index, client] of pair.entries()) {
    await until("all have come", () => client.lines().includes(received.at(-1)));
    assert.deepEqual(client.lines(), [...sent[1 - index].map((text) => text.replace(/^0/, "")), ...received]);
    const { pid } = client.child;
    const { name, ...counts } = (await clients(2)).find((one) => one.pid === pid);
    assert.match(name, /client \d, python3/);
    assert.deepEqual([counts.sent, counts.refused, counts.lost, counts.arb_ids.length], [3, 2, 0, 3]);
    const lines = bench.audit().filter((line) => line.pid === pid && line.by === `share: ${name}`);
    assert.deepEqual(
      lines.filter(({ event }) => event === "send").map((one) => `${one.arb_id.slice(2)}#${one.payload_hex}`),
      sent[index],
    );
    assert.equal(lines.filter(({ event }) => event === "refused").length, 2);
  }
  assert.match(await bench.text("status"), /client +slcan client \d, python3 \(pid \d+\): sent 3/);
  await call("trace_stop");
  for (const text of sent.flat()) assert.ok(bench.read("t.log").includes(` ${text} T`), text);
  assert.equal((await share.stop("SIGINT")).code, 0);
  assert.equal((await call("status")).shares, undefined);
});

testWith(["Unix"], "our own adapters are clients, and never take a refused frame for a sent one", async () => {
  await using bench = new Bench();
  const first = await bench.connected("sim", { fd: true, bitrate: "500k" });
  const share = await startShare(bench, "--pty", "--allow-tx", "0x7E0", "--allow-tx", "0x123");
  const { call, fails } = await bench.mcp(["--session", "second"]);
  await fails("adapter_error", "connect", { adapter: `slcan:${share.pty}`, bitrate: "250k" });
  const adapters = [{ adapter: `socketcand:127.0.0.1:${share.port}/can0` }, {
    adapter: `slcan:${share.pty}`,
    fd: true,
  }];
  const request = { target: "0x7E0", data: "22F190", timeout: "20s" };
  const vin = (await first.call("diag_request", request)).responses[0].payload_hex;
  for (const settings of adapters) {
    await call("connect", { ...settings, bitrate: "500k" });
    assert.equal((await call("diag_request", request)).responses[0].payload_hex, vin);
    await fails("adapter_error", "message_send", { target: "0x124", data: "01" });
    for (const data of settings.fd ? ["R4", "5A".repeat(64)] : ["01"]) {
      const { frame } = await call("message_send", { target: "0x123", data });
      const [seen] = (await first.call("message_read", { select: "0x123", include_tx: true, count: 1 })).frames;
      assert.deepEqual([seen.payload_hex, seen.len, seen.remote], [frame.payload_hex, frame.len, frame.remote]);
    }
    await first.fails("not_found", "message_read", { select: "0x124", include_tx: true });
    await call("disconnect");
  }
  await first.call("disconnect");
  assert.equal((await share.status).code, 1);
  assert.equal(JSON.parse(share.lines()[1]).error.code, "not_connected");
});

testWith(["Unix"], "A shared client's frames pass the same gate, ranges, rates and guards as any other.", async () => {
  await using bench = new Bench();
  await bench.fails("not_connected", "share");
  const { rig, status, wire } = await onRig(
    bench,
    `allow_tx = ["0x100", "0x110", "0x120", "0x121"]\n${BENCH_FILE}${GUARD}`,
  );
  await bench.fails("denied", "share", "--allow-tx", "0x300..0x3FF");
  await bench.fails("not_found", "share", "--allow-tx", "Nothing");
  const listening = await startShare(bench);
  await bench.fails("io_error", "share", "--port", `${listening.port}`);
  const listener = await shareClient(bench, listening);
  assert.deepEqual(await listener.send(DRIVE), ["policy"]);
  const flags = ["--allow-tx", "InverterCommand,0x110..0x120", "--allow-range", "0x120.byte0=0..9"];
  const client = await shareClient(bench, await startShare(bench, ...flags));
  const refused = {
    "121#00": "policy",
    "111#00": "policy",
    "00000100#00000000": "policy",
    "100#0100B90B": "value_limit",
    "100#01": "value_limit",
    "120#0A": "value_limit",
    "110#FF": "rate_limit",
    [`110#${"00".repeat(12)}`]: "invalid_argument",
    [`110#${"00".repeat(9)}`]: "malformed",
  };
  assert.deepEqual(await client.send(...Object.keys(refused), "110#01", DRIVE), Object.values(refused));
  assert.deepEqual(wire(), ["110#01", DRIVE]);
  await listener.send();
  assert.deepEqual([listener.frames(), client.frames()], [["110#01", DRIVE], []]);

  await rig.inject("7AA#01");
  await status(
    "the trip has its safe state",
    ({ guards, safe_state }) => guards[0].state === "tripped" && safe_state.owed.length === 0,
  );
  assert.deepEqual(new Set(wire()), new Set([SAFE]));
  assert.equal((await bench.fails("denied", "share", "--allow-tx", "0x100")).reason, "guard_tripped");
  await bench.json("guard", "reset");
  assert.deepEqual([await client.send("110#01"), wire()], [["guard_tripped"], []]);
});

testWith(["Unix"], "After the emergency stop no shared client sends, until share is started again.", async () => {
  await using bench = new Bench();
  const { rig, call, wire } = await onRig(bench);
  const share = await startShare(bench, "--allow-tx", "0x100..0x101");
  const client = await shareClient(bench, share);
  assert.deepEqual(await client.send("100#01"), []);
  assert.equal((await call("message_stop", { target: "0x100" })).warnings.length, 2);
  assert.deepEqual(await client.send("100#02", "101#02"), ["stopped"]);
  // A client that comes just after a stop may have been waiting since before it, and is refused too.
  await until("a new client may send", async () => (await visit(bench, share, "100#03")).length === 0);
  assert.deepEqual((await call("message_stop", { all: true })).ended, ["share"]);
  for (const one of [client, await shareClient(bench, share)]) {
    assert.deepEqual(await one.send("101#04"), ["emergency_stop"]);
  }
  await rig.inject("200#05");
  await until("it still listens", () => client.frames().includes("200#05"));
  assert.equal((await call("status")).shares[0].can_send, false);
  assert.deepEqual(await (await shareClient(bench, await startShare(bench, "--allow-tx", "0x101"))).send("101#06"), []);
  assert.deepEqual(wire(), ["100#01", "101#02", "100#03", "101#06"]);
});

testWith(
  ["python-can", "Linux"],
  "The safe state follows a shared client that commanded, whether it or share ends or dies.",
  async () => {
    await using bench = new Bench();
    const { rig, call, status, clients, wire } = await onRig(bench, BENCH_FILE);
    const start = () => startShare(bench, "--pty", "--allow-tx", "0x100..0x101");
    const endsSafely = async (client, end) => {
      await client.send(DRIVE);
      await until("it commands", () => rig.seen.length > 0);
      await status("it is owed", ({ safe_state }) => safe_state.owed.length === 1);
      await end();
      await status("it is settled", ({ safe_state }) => safe_state.owed.length === 0);
      assert.deepEqual([...new Set(wire())], [DRIVE, SAFE]);
    };
    let share = await start();
    const killed = python(bench, onTerminal(share));
    await endsSafely(killed, () => killed.stop("SIGKILL"));
    const closing = await shareClient(bench, share);
    await endsSafely(closing, closing.close);
    await endsSafely(await shareClient(bench, share), () => share.stop("SIGKILL"));
    share = await start();
    await endsSafely(await shareClient(bench, share), () => share.stop("SIGINT"));

    // One that commanded nothing, or whose command another has taken over, ends nobody's command by leaving.
    share = await start();
    for (const text of ["101#01", DRIVE]) {
      const client = await shareClient(bench, share);
      await client.send(text);
      await call("message_send", { target: "0x100", data: "01000100" });
      client.close();
      await clients(0);
    }
    // The next one is let in only when the last has been seen off.
    await shareClient(bench, share);
    assert.ok(!wire().includes(SAFE));
  },
);

testWith(
  ["Unix"],
  "a command that a shared client leaves standing ends in the safe state after max_duration",
  async () => {
    await using bench = new Bench();
    const { logged, wire } = await onRig(bench, `${BENCH_FILE}max_duration = "100ms"`);
    const client = await shareClient(bench, await startShare(bench, "--allow-tx", "0x100"));
    await client.send(DRIVE);
    await logged("safe_state");
    assert.deepEqual(await client.send(DRIVE), ["stopped"]);
    assert.deepEqual([...new Set(wire().slice(1))], [SAFE]);
  },
);

testWith(
  ["Unix"],
  "A shared client cannot break into a request, and a run fails if one sends on its IDs.",
  async () => {
    await using bench = new Bench();
    const { rig, call, fails, status, wire } = await onRig(bench);
    const client = await shareClient(bench, await startShare(bench, "--allow-tx", "0x000..0x7FF"));
    const request = { target: "0x7E0", data: "22F190", timeout: "50s" };
    const answer = call("diag_request", request);
    await until("it has asked", () => rig.seen.length === 1);
    assert.deepEqual(await client.send("7E0#021101", "7DF#021101", "7E8#0462F19099", "7E1#023E00"), [
      "busy",
      "busy",
      "busy",
    ]);
    await rig.inject("7E8#0462F19001");
    assert.equal((await answer).responses[0].payload_hex, "62F19001");
    assert.deepEqual(wire().slice(1), ["7E1#023E00"]);
    await rig.inject("7E9#027E00");

    bench.write("app.bin", "firmware");
    await beginStalledFlash(rig, call, wire);
    assert.deepEqual(await client.send("7E0#021101", "7DF#021101"), ["busy", "busy"]);
    await rig.inject("7E8#037F1022");
    await status("the flash has ended", ({ jobs }) => jobs.every(({ kind }) => kind === "share"));
    assert.deepEqual(wire().filter((text) => text.endsWith("#021101")), []);

    // The other way about, a request does not cut off a client's transfer.
    assert.deepEqual(await client.send("7E0#2100"), []);
    const transfer = setInterval(() => client.post("7E0#2100"), 10);
    const { reason } = await fails("session_conflict", "diag_request", request).finally(() => clearInterval(transfer));
    assert.deepEqual([reason, await client.send(), [...new Set(wire())]], ["busy", [], ["7E0#2100"]]);

    // A scan listens on every ID, which must neither silence a client's commands nor make the scan wait for them.
    const commanding = setInterval(() => client.post("100#01"), 10);
    await call("diag_scan", { range: "0x7E2" }).finally(() => clearInterval(commanding));
    await client.send();
    assert.equal(client.heard.split("< refused busy >").length - 1, 5);

    const script = "message send 0x300 01\nmessage wait 0x301 --timeout 50s";
    for (const [text, passes] of [["302#01", true], ["301#01", true], ["300#02", false]]) {
      const result = call("sequence_run", { script });
      await until("it has begun", () => wire().includes("300#01"));
      assert.deepEqual(await client.send(text), []);
      // A client's frame is the session's own, and cannot stand in for the node's.
      if (passes) await status("it still waits", ({ sequence }) => sequence.running);
      await rig.inject("301#07");
      const { passed, steps } = await result;
      assert.equal(passed, passes, text);
      if (passes) assert.equal(steps[1].frame.payload_hex, "07");
      else assert.match(JSON.stringify(await result), /"interference"/);
    }

    // A functional request reaches the ECU that a run asks, whichever of the two makes it.
    rig.replyTo = (text) => text.includes("#0322F190") && `${text.startsWith("700") ? "708" : "7E8"}#0462F19001`;
    const cases = [
      ["0x7E0", "7E1#023E80", true],
      ["0x7E0", "7DF#023E80", false],
      ["0x700 --reply 0x708", "7DF#023E80", false],
      ["0x7DF --timeout 200ms", "7E0#023E80", false],
    ];
    for (const [target, text, passes] of cases) {
      const script = `diag request ${target} 22F190\nmessage send 0x300 01\nmessage wait 0x301 --timeout 50s`;
      const result = call("sequence_run", { script });
      await until("it has asked", () => wire().includes("300#01"));
      assert.deepEqual(await client.send(text), []);
      if (passes) await status("it still waits", ({ sequence }) => sequence.running);
      await rig.inject("301#07");
      assert.equal((await result).passed, passes, target);
      assert.equal(JSON.stringify(await result).includes('"interference"'), !passes);
    }
  },
);

testWith(["Unix"], "a session on a shared bus proves no absence across a time when that bus was lost", async () => {
  await using bench = new Bench();
  const { rig, status } = await onRig(bench);
  const share = await startShare(bench, "--allow-tx", "0x100");
  const { call } = await bench.connected(`socketcand:127.0.0.1:${share.port}/can0`, {}, ["--session", "second"]);
  const { seq } = (await call("message_send", { target: "0x100", data: "" })).frame;
  const absence = () => call("message_wait", { select: "0x200", absent: true, after: seq, timeout: 1 });
  assert.ok((await absence()).matched);
  rig.unplug();
  await status("the loss is noticed", ({ state }) => state === "error");
  assert.ok((await absence()).inconclusive);
});

testWith(["Linux"], "a terminal that has been set to echo does not send the bus's frames back", async () => {
  await using bench = new Bench();
  const { rig, clients, wire } = await onRig(bench);
  const share = await startShare(bench, "--pty", "--allow-tx", "0x100");
  using terminal = Deno.openSync(share.pty, { read: true, write: true });
  terminal.writeSync(new TextEncoder().encode("L\rt100101\rO\rt100102\r"));
  await until("it has sent", () => rig.seen.length > 0);
  await output("stty", "-F", share.pty, "sane");
  await rig.inject("100#03");
  await clients(0);
  assert.deepEqual(wire(), ["100#02"]);
});

testWith(["Unix"], "A web page cannot send through the shared port.", async () => {
  await using bench = new Bench();
  const { wire } = await onRig(bench);
  const share = await startShare(bench, "--allow-tx", "0x100");
  const body = "< open can0 >< rawmode >< send 100 1 01 >";
  await assert.rejects(fetch(`http://127.0.0.1:${share.port}/`, { method: "POST", body }));
  const texts = [
    `POST / HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: text/plain\r\n\r\n${body}`,
    `GET /${body} HTTP/1.1\r\n\r\n`,
    ` ${body}`,
    "< send 100 1 01 >",
    body.replace("can0", "can1"),
    "< open can0 >Host: x\r\n< send 100 1 01 >",
    "< open can0 >< cut short < send 100 1 01 >",
    `< open can0 >< ${"x".repeat(5000)}`,
  ];
  for (const text of texts) {
    const page = await dialShare(bench, share);
    await page.write(text);
    await until(`it hangs up on ${text.slice(0, 40)}`, () => page.isClosed);
  }
  assert.deepEqual([await (await shareClient(bench, share)).send("100#02"), wire()], [[], ["100#02"]]);
});

testWith(
  ["Unix"],
  "A shared client that does not read loses frames, which are counted, and holds up no other.",
  async () => {
    await using bench = new Bench();
    const { status } = await bench.connected("virtual", { fd: true });
    const share = await startShare(bench, "--pty", "--allow-tx", "0x100");
    using slow = Deno.openSync(share.pty, { read: true, write: true });
    slow.writeSync(new TextEncoder().encode("O\r"));
    await status("it has opened", ({ shares }) => shares[0].clients.length === 1);
    const [sender, quick] = [await shareClient(bench, share), await shareClient(bench, share)];
    const frames = Array.from({ length: 9000 }, (_, n) => `100#${`${n}`.padStart(128, "0")}`);
    assert.deepEqual(await sender.send(...frames), []);
    await quick.send();
    assert.ok(quick.frames().join() === frames.join());
    let heard = "";
    slow.writeSync(new TextEncoder().encode("F\r"));
    for (const buffer = new Uint8Array(1 << 16); !heard.endsWith("\rF08\r");) {
      heard += new TextDecoder().decode(buffer.subarray(0, await slow.read(buffer)));
    }
    const lines = heard.split("\r").slice(1, -2);
    assert.ok(lines.length < frames.length && lines.every((line, n) => line === `d100F${frames[n].slice(4)}`));
    const lost = ({ shares }) => shares[0].clients.map(({ lost }) => lost).sort().join();
    await status("the loss is counted", (now) => lost(now) === `0,0,${frames.length - lines.length}`);
  },
);

testWith(
  ["Unix"],
  "frames that a pause of the daemon or of share has held up are refused, and not sent late",
  async () => {
    await using bench = new Bench();
    const agent = await onRig(bench);
    const share = await startShare(bench, "--pty", "--allow-tx", "0x100");
    const client = await shareClient(bench, share);
    for (const pid of [agent.daemon, share.child.pid]) {
      using terminal = Deno.openSync(share.pty, { read: true, write: true });
      const newcomers = await whilePaused({ daemon: pid }, async () => {
        // Far more than one read takes.
        client.post(...Array(8000).fill("100#01"));
        terminal.writeSync(new TextEncoder().encode("O\rt100103\rC\r"));
        const newcomers = await Promise.all(Array.from({ length: 8 }, () => dialShare(bench, share)));
        for (const one of newcomers) await one.write("< open can0 >< rawmode >< send 100 1 04 >");
        await after(1300);
        return newcomers;
      });
      await until("each newcomer is refused", () => newcomers.every(({ heard }) => heard.includes("refused not_sent")));
      await readUntil(terminal, "\x07");
      await client.send();
      await until("fresh ones go out", async () => (await client.send("100#02")).length === 0);
      assert.deepEqual([...new Set(agent.wire())], ["100#02"]);
    }
  },
);

testWith(["Unix"], "clients that come in quick succession are not taken for ones that were held up", async () => {
  await using bench = new Bench();
  const { call, wire } = await onRig(bench);
  const share = await startShare(bench, "--allow-tx", "0x100");
  await visit(bench, share, "100#01");
  await call("message_stop", { target: "0x100" });
  // A frame is stale after a second, so they must keep coming for longer than that.
  for (const end = performance.now() + 1300; performance.now() < end;) await visit(bench, share, "100#01");
  await until("a new client may send", async () => (await visit(bench, share, "100#02")).length === 0);
  assert.equal(wire().at(-1), "100#02");
});

testWith(["Unix"], "the audit log has each client's counts, though the session ends while share is hung", async () => {
  await using bench = new Bench();
  const { call, logged } = await onRig(bench);
  const share = await startShare(bench, "--allow-tx", "0x100");
  await (await shareClient(bench, share)).send("100#01", "100#02", "101#03");
  const { frames, refused } = await whilePaused({ daemon: share.child.pid }, async () => {
    await call("disconnect");
    return logged("share_leave");
  });
  assert.deepEqual([frames, refused, (await share.status).code], [2, 1, 1]);
});

testWith(["Unix"], "a stop of an ID bars the clients that were still waiting to open the bus", async () => {
  await using bench = new Bench();
  const { call, status, wire } = await onRig(bench, BENCH_FILE.replace("30ms", "1s"));
  const share = await startShare(bench, "--pty", "--allow-tx", "0x100..0x102");
  const openAndStop = async (id) => {
    const client = await dialShare(bench, share);
    await client.write(`< open can0 >< rawmode >< send ${id} 1 01 >`);
    const terminal = Deno.openSync(share.pty, { read: true, write: true });
    terminal.writeSync(new TextEncoder().encode(`O\rt${id}101\r`));
    await after(300);
    await call("message_stop", { target: `0x${id}` });
    wire();
    return async () => {
      await client.write("< echo >");
      await until("it has opened", () => client.heard.includes("< echo >"));
      await client.write(`< send ${id} 1 02 >`);
      await until("a later frame is refused too", () => /stopped >(?!.*< echo >)/.test(client.heard));
      terminal.writeSync(new TextEncoder().encode("V\r"));
      await readUntil(terminal, "V1013").finally(() => terminal.close());
      assert.deepEqual(wire().filter((text) => text.startsWith(id)), []);
    };
  };
  await (await whilePaused({ daemon: share.child.pid }, () => openAndStop("101")))();
  const first = await shareClient(bench, share);
  await first.send(DRIVE);
  first.close();
  await status("it has left", ({ shares }) => shares[0].clients.every(({ sent }) => sent === 0));
  await (await openAndStop("102"))();
  assert.deepEqual(await (await shareClient(bench, share)).send("102#03", DRIVE), []);
});

testWith(
  ["Unix"],
  "a client's backlog goes out while it is there, and for a second at most once it has gone",
  async () => {
    await using bench = new Bench();
    const { rig, logged } = await onRig(bench, BENCH_FILE);
    const client = await shareClient(bench, await startShare(bench, "--allow-tx", "0x100"));
    // A bus that takes 50 ms for a batch of frames.
    rig.stall();
    const slowly = setInterval(() => (rig.resume(), rig.stall()), 50);
    bench.cleanups.push(() => (clearInterval(slowly), rig.resume()));
    await client.post(...Array(4000).fill(DRIVE));
    await after(1500);
    const sentSoFar = rig.seen.length;
    await until("it still flows", () => rig.seen.length > sentSoFar + 32);
    assert.ok(!client.heard.includes("refused"));
    client.close();
    const { frames, refused } = await logged("share_leave");
    assert.ok(frames + refused === 4000 && refused > 0, `${frames} sent, ${refused} refused`);
    assert.equal(rig.seen.at(-1), SAFE);
  },
);

testWith(["Unix"], "a request does not take the answer that a client is waiting for", async () => {
  await using bench = new Bench();
  const { rig, call, wire } = await onRig(bench);
  const client = await shareClient(bench, await startShare(bench, "--allow-tx", "0x7E0"));
  await client.send("7E0#0531010202AA");
  await rig.inject("7E8#037F3178");
  const result = call("diag_request", { target: "0x7E0", data: "31010202BB", allow_write: true, timeout: "20s" });
  await after(900);
  assert.deepEqual(wire(), ["7E0#0531010202AA"]);
  rig.replyTo = () => "7E8#0571010202BB";
  await rig.inject("7E8#0571010202AA");
  assert.equal((await result).responses[0].payload_hex, "71010202BB");
});

testWith(["Unix"], "during a flash, no sender can arm a guard", async () => {
  await using bench = new Bench();
  const { rig, call, fails, status, wire } = await onRig(bench, BENCH_FILE + GUARD);
  const client = await shareClient(bench, await startShare(bench, "--allow-tx", "0x100..0x101"));
  bench.write("app.bin", "firmware");
  bench.write("drive.log", `(0.0) can0 ${DRIVE}\n`);
  await beginStalledFlash(rig, call, wire);
  assert.deepEqual(await client.send(DRIVE, "101#01"), ["busy"]);
  const drive = { target: "0x100", data: "0100E803" };
  const senders = [
    ["message_send", drive],
    ["message_send", { ...drive, periodicity: "10ms" }],
    ["trace_play", { path: "drive.log" }],
  ];
  for (const [verb, input] of senders) {
    assert.equal((await fails("session_conflict", verb, input)).reason, "busy", verb);
  }
  const { steps } = await call("sequence_run", { script: "message send 0x100 0100E803" });
  assert.equal(steps[0].error.reason, "busy");
  assert.deepEqual([wire(), (await call("status")).guards[0].state], [["101#01"], "idle"]);
  await rig.inject("7E8#037F1022");
  await status("the flash has ended", ({ jobs }) => jobs.every(({ kind }) => kind === "share"));
  assert.deepEqual(await client.send(DRIVE), []);
});

testWith(["python-can", "pytest", "Unix"], "the examples of the page on sharing run", async () => {
  await using bench = new Bench();
  const page = Deno.readTextFileSync(join(ROOT, "docs/sharing.md"));
  const [script, recipe] = [...page.matchAll(/^```python\n([^]*?)^```/gm)].map(([, code]) => code);
  const [, command, shown] = /^```sh\nagent-can (share .*)\n```\n\n```text\n([^]*?)\n```/m.exec(page);
  await bench.json("connect", "sim");
  const share = bench.spawn([...bench.program, ...command.replace("29536", "0").split(" ")]);
  const [, port] = await until("it is ready", () => /:(\d+),.*\n.*\n/.exec(share.stdout));
  assert.deepEqual(share.lines(), shown.replace("29536", port).split("\n"));
  const answered = await run([PYTHON, "-c", script.replace("29536", port)]);
  assert.match(answered.stdout, /^02 7e 00/, answered.stderr);
  await bench.json("disconnect");

  const launcher = `#!/bin/sh\nexec ${bench.program.map((word) => `'${word}'`).join(" ")} "$@"\n`;
  Deno.chmodSync(bench.write("agent-can", launcher), 0o755);
  bench.write("agent-can.toml", /^```toml\n([^]*?)^```/m.exec(page)[1]);
  const env = { ...bench.env, PATH: bench.folder + delimiter + Deno.env.get("PATH") };
  const { code, stdout } = await run([PYTHON, "-m", "pytest", "-q", bench.write("test_inverter.py", recipe)], {
    cwd: bench.folder,
    env,
  });
  assert.ok(code === 0 && stdout.includes("2 passed"), stdout);
  assert.equal(bench.audit().filter(({ event }) => event === "safe_state").length, 2);
  assert.equal((await bench.json("status")).state, "disconnected");
});
