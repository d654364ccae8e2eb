import assert from "node:assert/strict";
import { PREJOINED } from "../../../src/can/frame.ts";
import { fastPackets } from "../../../src/protocols/j1939/fast_packet.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { readAll } from "./samples.ts";

const row = (pgn, bytes) =>
  `2025-04-11-08:27:00.123,3,${pgn},35,255,${bytes.length}${Uint8Array.from(bytes).toHex().replace(/../g, ",$&")}`;
const packets = (pgn, payload, sequence) =>
  fastPackets({ pgn, source: 35, destination: 255, priority: 3 }, payload, sequence).map(({ data }) => row(pgn, data));

Deno.test("canboat's short rows are whole messages unless they count up as fast packets", async () => {
  await using bench = new Bench();
  const { bytes } = seeded(24);
  const wholes = async (lines) =>
    (await readAll(bench.write("a", `${lines.join("\n")}\n`))).raw.filter(({ flags }) => flags & PREJOINED).length;
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
  const inPackets = times(9, (sequence) => packets(129029, bytes(43), sequence));
  const singles = times(1200, () => row(127250, bytes(8)));
  assert.equal(await wholes(inPackets), 0);
  assert.equal(await wholes(inPackets.slice(3).toSpliced(20, 1)), 0, "begun within a message, and one packet lost");
  assert.equal(await wholes(times(9, (sequence) => packets(130820, bytes(5), sequence))), 0, "one packet each");
  assert.equal(await wholes([...singles, ...inPackets]), 0, "first seen far into the file");
  assert.equal(await wholes(times(70, (sid) => row(127506, [sid, 20, 1, 2, 3, 4, 5, 6]))), 70, "a counter of its own");
  assert.equal(await wholes(times(9, () => row(127506, [0, 5, 1, 2, 3, 4, 5, 6]))), 9, "an instance of 0");
  assert.equal(await wholes([...inPackets, row(129540, bytes(99)), row(130820, bytes(8))]), 2, "both kinds");
  assert.equal(await wholes(["#format=FAST", ...inPackets.slice(0, 7)]), 7);
  assert.equal(await wholes(["#format=PLAIN", inPackets[0]]), 0);
});

Deno.test("a whole message may be as long as J1939's transport allows, and keeps its destination", async () => {
  await using bench = new Bench();
  const payload = seeded(1).bytes(1785);
  const { raw: [message], start } = await readAll(bench.write("a", `${row(65240, payload).replace(",255,", ",9,")}\n`));
  assert.deepEqual([message.data, message.parts, message.destination], [payload, 255, 9]);
  assert.equal(Math.round(start), Date.UTC(2025, 3, 11, 8, 27, 0, 123));
});

Deno.test("marine logs are read with other columns and clocks, and across midnight", async () => {
  await using bench = new Bench();
  const logs = [
    ["A235959.950 23FF3 1F805 0102", "A000000.050 23FF3 1F805 0304"],
    ["!PDGY,129029,3,35,255,9.95,AQI", "!PDGY,129029,3,35,255,10.05,AwQ="],
    ["09:15:00,100;3;129029;35;255;2;01;02", "09:15:00,200;3;129029;35;255;2;03;04"],
    [
      "Packet;Priority;Local Address;Remote Address;Processed PGN;PGN;Month_Day_Year_Hours_Minutes_Seconds_msTicks",
      "0x0102;3;255;35;1;129029;3_4_2024_9_5_59_7950",
      "0x0304;3;255;35;1;129029;3_4_2024_9_6_0_8050",
    ],
  ];
  for (const lines of logs) {
    const { frames, times, warnings } = await readAll(bench.write("a", `${lines.join("\n")}\n`));
    assert.deepEqual([frames, times, warnings], [["DF80523#0102 x", "DF80523#0304 x"], [0, 100], []], lines[0]);
  }
});
