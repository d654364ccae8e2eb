import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { chromium, openTab, probes, serve } from "../../../scripts/harness/browser.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { bundle } from "../../../src/transport/web/bundle_assets.ts";
import { chartAppHtml } from "../../../src/transport/web/chart_app.ts";

const MARKUP = "<img src=x onerror=alert(1)>";
const DBC = `VERSION ""
BU_: A
BO_ 1 Fast: 2 A
 SG_ Level : 0|16@1+ (1,0) [0|0] "${MARKUP}" A
BO_ 2 Patchy: 2 A
 SG_ Other : 0|8@1+ (1,0) [0|0] "${MARKUP}" A
 SG_ Mode : 8|8@1+ (1,0) [0|0] "" A
BO_ 2566845438 Truck: 8 A
 SG_ Load : 0|8@1+ (1,0) [0|0] "%" A
BO_ 2565865214 Order: 8 A
 SG_ Amount : 0|8@1+ (1,0) [0|0] "" A
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_ "VFrameFormat" BO_ 2566845438 3;
BA_ "VFrameFormat" BO_ 2565865214 3;
CM_ BO_ 2566845438 "Of the lorry";
CM_ BO_ 2 "${MARKUP}";
VAL_ 2 Mode 1 "${MARKUP}";
`;

/** A minute in which Level is 5 but for one frame, at 30 s, and Patchy is silent from 15 s to 45 s. */
function recording() {
  return Array.from({ length: 60_001 }, (_, ms) => {
    const line = (frame) => `(${(ms / 1000).toFixed(6)}) can0 ${frame}\n`;
    const trucks = line("18FEF301#0B00000000000000") + line("18FEF302#1600000000000000");
    const isPatchy = ms % 100 === 0 && (ms <= 15_000 || ms >= 45_000);
    return line(ms === 30_000 ? "001#E803" : "001#0500") +
      (isPatchy ? line("002#C801") + line(ms ? "7AB#2A" : "7AB#2A07") + trucks : "");
  }).join("");
}

const slow = Array.from({ length: 600 }, (_, tick) => `(${tick / 10}) can0 180#0000000000000000\n`).join("");
const background = (frame) => frame.$eval("body", (body) => getComputedStyle(body).backgroundColor);

async function liveSteps(t, bench, browser) {
  const server = await serve(bench);
  const { page, faults, requests, texts, sees, click, inked } = await openTab(browser, server.url);
  await sees("#trouble", /There is no session/);
  const agent = await bench.connected("sim");
  const command = { target: "InverterCommand", data: { Enable: "ON", TargetSpeed: 3000 }, periodicity: 20 };

  await t.step("it lists the traffic, marks changing bytes, and says who sends", async () => {
    await sees("#state", /^connected$/);
    await agent.call("message_send", command);
    await sees(".head", /0x180InverterStatus.*\d Hz/);
    await sees(".bytes mark", /^[0-9A-F]{2}$/);
    await sees("#sending li", /0x100sim.InverterCommandmcp:tests \(pid \d+\)01 00 B8 0B · every 20ms/);
    await sees("#health", /Load[\d.]+%.*Errors0Dropped0/);
    await click(".head", /BatteryCells/);
    for (const cell of [1, 6]) await sees(".signal", RegExp(`^Cell${cell}[\\d.]+ V$`));
  });

  await t.step("the keyboard alone finds a signal, plots it, pauses, zooms and reads it", async () => {
    await page.keyboard.type("/status rpm");
    assert.deepEqual(await texts(".signal .title"), ["Speed"]);
    for (const key of ["ArrowDown", "ArrowDown", "Space"]) await page.keyboard.press(key);
    await sees(".legend li", /InverterStatus.Speed(299\d|300\d) rpm/);
    await until("a line", async () => await inked() > 0.01);
    await page.focus(".lanes");
    await page.keyboard.press("Space");
    await sees("#pause", /Resume/);
    const [[pausedAt], [count]] = [await texts(".time"), await texts(".row .detail")];
    await until("more frames", async () => (await texts(".row .detail"))[0] !== count);
    assert.deepEqual(await texts(".time"), [pausedAt]);
    await page.keyboard.press("Home");
    await sees(".readout", /^–$/);
    await page.keyboard.press("End");
    await page.keyboard.type("++++++");
    await until("a line from edge to edge", async () => await inked() > 0.4);
    await page.keyboard.press("0");
    await sees("#pause", /Pause/);
    await page.click("#search", { count: 3 });
    await page.keyboard.type("protected");
    await sees(".head", /ProtectedCommand.*not seen/);
    await page.click("#search", { count: 3 });
    await page.keyboard.press("Backspace");
  });

  await t.step("it follows the theme, and fits a narrow window with the stop in sight", async () => {
    const light = await background(page);
    await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value: "dark" }]);
    assert.notEqual(await background(page), light);
    await page.setViewport({ width: 340, height: 600 });
    await page.evaluate(() => scrollTo(0, 1e4));
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth > innerWidth), false);
    assert.ok(await (await page.$("#stop")).isIntersectingViewport({ threshold: 1 }));
    await page.setViewport({ width: 1360, height: 820 });
  });

  await t.step("it shows a sequence's steps, and the stop ends them and every schedule", async () => {
    const script = "test holds\nmessage send 0x321 AA --periodicity 50ms\nsleep 10m\n";
    await agent.call("sequence_run", { script, background: true });
    await sees("#steps", /holds✓2message send 0x321.*3sleep 10mrunning/);
    await sees("#sending li", /0x321.*in a sequence/);
    await page.focus("#stop");
    await page.keyboard.press("Enter");
    await sees("#stopped", /^Stopped at .*the sequence, 0x\w+, 0x\w+\.$/);
    assert.deepEqual((await agent.call("status")).schedules, []);
    await sees("#verdict", /failed/);
    await sees(".stale .head", /InverterCommand.*silent/);
    await page.click("#stop");
    await sees("#stopped", /^Stopped at .*the sequence, .* again at /);
    await agent.call("message_send", { ...command, periodicity: undefined });
    await until("the report to go", async () => (await texts("#stopped")).length === 0);
    await sees("#sending li", /0x100Single framemcp:tests/);
    await agent.call("sequence_run", { script: "sleep 1ms" });
    await sees("#verdict", /^passed$/);
    await agent.call("sequence_run", { script: "message wait 0x7FF --timeout 1ms", name: "other" });
    await sees("#verdict", /^not passed$/);
    await sees("#steps li", /othernot passed/);
    await sees("#steps li", /^✓The run with no namepassed/);
  });

  await t.step("it plots a polled value and a formula, lists frames and findings, and keeps its picks", async () => {
    await agent.call("diag_request", { target: "0x7E0", data: "010C", periodicity: 100 });
    await click(".head", /obd:0x0C/);
    await click(".signal", /^engine_speed\d/);
    await page.type(".formula", "Twice=2*Voltage/Voltage\n");
    await click("summary", /Frames/);
    await sees("#frames .joined", /0x7E8rx.*engine_speed \d/);
    await sees("#frames tr", /0x180rx.*InverterStatus/);
    await click("summary", /Findings/);
    await sees("#check-verdict", /(fault|inconclusive).* up to [\d:]+$/);
    await until("the address", () => page.url().includes("Twice"));
    await page.reload();
    await sees(".legend li", /obd:0x0C@0x7E8.engine_speed[\d.]+ rpm/);
    await sees(".legend li", /^Twice=2\*Voltage\/Voltage2×$/);
    for (const name of [/^Remove obd/, /^Remove Twice/]) {
      await page.$$eval(
        ".legend button",
        (all, name) => all.find(({ title }) => RegExp(name).test(title)).click(),
        name.source,
      );
    }
    await page.click("#pause");
    await page.select("#chart select", "10");
    assert.deepEqual(await texts("#pause"), ["Resume"]);
    await page.click("#pause");
  });

  await t.step("it shows the safe state of a stop, and a trip until that is reset", async () => {
    const guarded = async (startup, duration) => {
      const guard = `[guard.quiet]\nselect = "0x7AA"\nsilent = "1s"\nstartup = "${startup}"`;
      const text =
        `adapter = "sim"\n[safe_state]\nsend = ["InverterCommand Enable=OFF TargetSpeed=0"]\nduration = "${duration}"\n${guard}`;
      await agent.call("disconnect");
      agent.daemon = (await agent.call("connect", { bench: bench.write("b.toml", text) })).status.pid;
      await agent.call("message_send", command);
    };
    await guarded("10m", "3.5s");
    await sees("#sending li", /0x100/);
    await page.click("#stop");
    await sees("#stopped", /safe state is going out/);
    await sees("#stopped", /safe state .* 0x100/);
    await guarded("10ms", "100ms");
    await sees("#trouble", /guard quiet tripped/);
    await sees("#guards li", /^quiettripped/);
    await page.waitForSelector(".marks .bad");
    await bench.json("guard", "reset");
    await until("the trip to go", async () => (await texts("#trouble")).length === 0);
  });

  await t.step("a daemon that hangs or dies, and a server that has gone, show plainly", async () => {
    Deno.kill(agent.daemon, "SIGSTOP");
    try {
      await page.click("#stop");
      await sees("#stopped", /at [\d:]+ is NOT confirmed/);
      await sees(".lost #trouble", /^Not live: .* has not been heard from/);
    } finally {
      Deno.kill(agent.daemon, "SIGKILL");
    }
    await sees(".lost #trouble", /^Not live: .* died without a disconnect/);
    await agent.call("connect", { adapter: "sim" });
    await sees("body:not(.lost) .readout", /^0 rpm$/);
    assert.deepEqual(await texts("#stopped"), []);
    const other = 'BO_ 384 InverterStatus: 8 A\n SG_ Speed : 7|16@0- (1,5) [0|0] "1/s" A\n';
    await agent.call("disconnect");
    await agent.call("connect", {
      adapter: "replay:" + bench.write("a.log", slow),
      dbc: [`sim=${bench.write("a.dbc", other)}`],
    });
    await sees("body:not(.lost) .readout", /^5 1\/s$/);
    await agent.call("disconnect");
    await agent.call("connect", { adapter: "sim" });
    await server.stop();
    await sees(".lost #trouble", /^Not live: .* view does not answer/);
    await page.click("#stop");
    await sees("#stopped", /NOT confirmed\. agent-can view does not answer/);
    assert.deepEqual([faults, requests.filter((request) => !request.url().startsWith(server.url))], [[], []]);
  });
  await page.close();
  return agent;
}

async function recordingSteps(t, bench, browser) {
  const server = await serve(bench, bench.write("run.log", recording()), "--dbc", `car=${bench.write("car.dbc", DBC)}`);
  const { page, faults, requests, texts, sees, click, inked } = await openTab(browser, server.url);

  await t.step("a recording's text stays text, and a silence is not drawn across", async () => {
    await sees("#health", /Frames61,209/);
    assert.equal(await page.$("#stop"), null);
    await click(".head", /Patchy.*longest gap 30s at 15.0 s/);
    await click(".signal", /^Other/);
    await click(".signal", /^Mode/);
    await sees(".legend li", /Patchy.Mode<img src=x/);
    assert.deepEqual(await texts(".comment, .signal .value"), [MARKUP, `200 ${MARKUP}`, MARKUP]);
    await click(".head", /Fast/);
    await click(".signal", /^Level/);
    await sees(".legend li", /Fast.Level5 <img/);
    assert.ok(await inked() > 0.95);
    const hasOther = (canvas, share) => {
      const { data } = canvas.getContext("2d").getImageData(canvas.width * share, 0, 1, canvas.height);
      return data.some((blue, at) => at % 4 === 2 && blue > data[at - 1] + 80);
    };
    const isDrawnAt = (share) => page.$eval(".lane canvas", hasOther, share);
    assert.deepEqual([await isDrawnAt(0.2), await isDrawnAt(0.45)], [true, false]);
    assert.equal(await page.$("main img"), null);
    await click(".head", /0x7AB/);
    await sees(".signal", /^byte042$/);
    await sees(".bytes", /^2Alongest/);
  });

  await t.step("two J1939 nodes that send one message are plotted apart", async () => {
    for (const [source, load] of [[1, 11], [2, 22]]) {
      await click(".head", RegExp(`0x18FEF30${source}Truck`));
      await click(".signal", RegExp(`^Load${load} %`));
      await sees(".legend li", RegExp(`Truck@${source}.Load${load} %`));
    }
  });

  await t.step(
    "a zoom fetches the samples that thinning left out, and drops the request that it supersedes",
    async () => {
      const box = await (await page.$(".u-over")).boundingBox();
      const moveTo = (share) => page.mouse.move(box.x + share * box.width, box.y + 20, { steps: 2 });
      await moveTo(0.25);
      await sees(".legend li", /Fast.Level≈ 5 /);
      await page.setRequestInterception(true);
      const sent = requests.length;
      await page.mouse.down();
      await moveTo(0.75);
      await page.mouse.up();
      const held = await until("a request", () => requests[sent]);
      assert.ok(Math.abs(JSON.parse(held.postData())[0].args.from - 11_250) < 200);
      page.on("request", (request) => request.continue());
      await page.focus(".lanes");
      await page.keyboard.press("Escape");
      await page.keyboard.type("+++++");
      await sees(".legend li", /Fast.Level5 /);
      await sees(".time", /values at 30\.\d+ s/);
      await until("the first to be dropped", () => held.failure());
      assert.deepEqual(faults, []);
    },
  );
  await page.close();
}

async function diagnosticSteps(t, bench, browser, agent) {
  await t.step("a polled PID is listed and plotted, live and from a recording of two ECUs", async () => {
    const plot = async (server, id, legend) => {
      const { page, faults, sees, click } = await openTab(browser, server.url);
      await sees(".head", /obd:0x05/);
      await page.keyboard.type("/obd");
      await click(".head", RegExp(`${id}obd:0x05`));
      await click(".signal", /^coolant_temperature/);
      await sees(".legend li", legend);
      assert.deepEqual(faults, []);
      await page.close();
    };
    await agent.call("diag_request", { target: "0x7E0", data: "0105", periodicity: 100 });
    await plot(await serve(bench), "0x7E8", /obd:0x05@0x7E8.coolant_temperature\d+ degC/);
    await agent.call("message_stop", { target: "0x7E0" });
    const answers = [1, 2, 3].map((time) => `(${time}.0) can0 7E8#03410541\n(${time}.1) can0 7E9#03410582\n`);
    await plot(
      await serve(bench, bench.write("obd.log", answers.join(""))),
      "0x7E9",
      /0x7E9.coolant_temperature90 degC/,
    );
  });
}

/** Two buses. On the first, 0x003 pauses from 4 s to 5 s, and a J1939 node sends one message to two others. */
function twoChannels() {
  return Array.from({ length: 1001 }, (_, tick) => {
    const line = (channel, frame) => `(${(100 + tick / 100).toFixed(6)}) can${channel} ${frame}\n`;
    const gauge = tick < 700 ? "18FEF301#0B00000000000000" : "18FEF301#FF00000000000000";
    const exchange = tick === 450 ? line(0, "7E0#0322F19000000000") + line(0, "7E8#037F223100000000") : "";
    return [
      line(0, "001#0500") + line(1, "001#0700") + line(0, gauge) + exchange,
      line(0, "18EF0201#0200000000000000") + line(0, "18EF0301#0300000000000000"),
      tick <= 400 || tick >= 500 ? line(0, "003#09") : "",
      tick % 100 === 0 ? line(0, "555#R1") : "",
    ].join("");
  }).join("");
}

async function evidenceSteps(t, bench, browser) {
  const server = await serve(bench, bench.write("two.log", twoChannels()), "--dbc", `car=${bench.path("car.dbc")}`);
  const { page, faults, texts, sees, click } = await openTab(browser, server.url);

  await t.step("a click on a finding plots it, zooms to it, and shows the frames and exchanges there", async () => {
    await sees(".flagged .head", /^0x003CH 1/);
    await sees("#check-verdict", /fault.* on channel 1$/);
    await click(".finding", /^dropout0x003/);
    await sees(".legend li", /^0x003\.\w+ on channel 1\d/);
    await sees(".time", /values at 4\.000 s/);
    await sees("#frames .current", /^4\.000 s/);
    const labels = await page.$$eval(".ticks span", (all) => all.map((one) => [one.textContent, one.style.left]));
    assert.ok(labels.length > 2);
    for (const [text, left] of labels) {
      assert.ok(Math.abs(parseFloat(text) - 3 - 3 * parseFloat(left) / 100) < 1e-3, text);
    }
    await page.select("#frames-kind", "diagnostics");
    await sees("#frames tr", /^4\.500 s0x7E8rx.*refused: requestOutOfRange/i);
    await until("the address", () => page.url().includes("zoom="));
    await page.reload();
    await sees(".time", /values at 6\.000 s/);
    await sees(".legend li", /^0x003/);
    await click("#chart button", /Reset/);
  });

  await t.step("destinations and channels are plotted apart, and one pick that fails spoils no other", async () => {
    for (const destination of [2, 3]) {
      await click(".head", RegExp(`0x18EF0${destination}01Order`));
      await click(".signal", RegExp(`^Amount${destination}$`));
      await sees(".legend li", RegExp(`0x18EF0${destination}01.Amount on channel 1${destination}×`));
    }
    await click(".head", /Truck/);
    await click(".signal", /^Load/);
    await sees(".legend li", /Load on channel 1last: not available/i);
    await sees(".head", /^0x555.*only asked for/);
    await page.type(".formula", "Wrong=Level+Nothing\n");
    await sees("#chart .notes li", /Nothing/);
    await page.select("#channel", "2");
    await click(".head", /^0x001FastCH 2\D*100 Hz/);
    await click(".signal", /^Level7/);
    await sees(".legend li", /Fast.Level on channel 27 /);
    await sees(".legend li", /Amount on channel 13×/);
    await page.type(".formula", "Twice=2*Level\n");
    await sees(".legend li", /^Twice=2\*Level on channel 214×$/);
    await page.select("#channel", "1");
    for (const words of ["pgn:65267", "lorry load"]) {
      await page.click("#search", { count: 3 });
      await page.keyboard.type(words);
      await until(words, async () => (await texts(".head .title")).join() === "Truck");
    }
  });

  await t.step("a finger zooms as a mouse does", async () => {
    const box = await (await page.$(".u-over")).boundingBox();
    await page.touchscreen.touchStart(box.x + 0.2 * box.width, box.y + 20);
    for (const share of [0.3, 0.5]) await page.touchscreen.touchMove(box.x + share * box.width, box.y + 20);
    await page.touchscreen.touchEnd();
    await sees(".time", /values at (4\.9|5\.0)\d+ s/);
    assert.deepEqual(faults, []);
  });
  await page.close();
}

async function appStep(agent, browser) {
  const [html, hostScript] = await Promise.all([
    chartAppHtml(),
    bundle(new URL("../../support/app_host.ts", import.meta.url)),
  ]);
  const { page, faults, requests } = await openTab(browser, "about:blank");
  await page.addScriptTag({ content: hostScript, type: "module" });
  await page.waitForFunction(() => globalThis.host);
  await page.evaluate((html) => host(html), html);
  const frame = await (await page.$("iframe")).contentFrame();
  const { sees, texts, inked } = probes(frame);
  const args = { select: "InverterStatus", signals: ["Speed", "State", "BatteryStatus.Voltage"] };
  const result = await agent.raw("signal_history", args);
  await page.evaluate((args) => bridge.sendToolInput({ arguments: args }), args);
  await page.evaluate((result) => bridge.sendToolResult(result), result);
  await sees("h2", /^InverterStatus$/);
  await sees(".legend", /^StateIDLE$/);
  assert.deepEqual(await texts(".legend span"), args.signals);
  await until("room for the chart", async () => await page.$eval("iframe", ({ height }) => height) > 400);
  await until("a line", async () => await inked() > 0.5);
  const dark = await background(frame);
  await page.evaluate(() => bridge.setHostContext({ theme: "light" }));
  await until("the host's theme", async () => await background(frame) !== dark);
  await page.evaluate(
    (result) => bridge.sendToolResult(result),
    await agent.raw("signal_history", { select: "Nothing" }),
  );
  await sees(".empty", /No message matches "Nothing"/);
  assert.deepEqual(await page.evaluate(() => bridge.teardownResource({})), {});
  assert.deepEqual([faults, requests.map((request) => request.url()).filter((url) => !url.startsWith("about:"))], [
    [],
    [],
  ]);
}

// One browser serves them all, because starting it takes longer than most steps do.
testWith(["Unix", "chromium"], "the page and the MCP App work in a browser", async (t) => {
  await using bench = new Bench();
  const browser = await chromium(bench);
  const agent = await liveSteps(t, bench, browser);
  await recordingSteps(t, bench, browser);
  await diagnosticSteps(t, bench, browser, agent);
  await evidenceSteps(t, bench, browser);
  await t.step("the MCP App charts a result that the extension's own host gives it", () => appStep(agent, browser));
});
