import { EXTENDED } from "../src/can/frame.ts";
import { candumpWriter } from "../src/trace/write/candump.ts";
import { LineBuffer } from "../src/trace/write/line_buffer.ts";
import { writeAll } from "../src/common/files.ts";
import { expectedFor } from "../scripts/harness/files.ts";
import { CORPUS } from "../scripts/harness/needs.ts";
import { seeded } from "../scripts/harness/random.ts";

export const FORD = `${CORPUS}/dbc/opendbc/ford_lincoln_base_pt.dbc`;

/** The Ford DBC's messages in turn, with random payloads, 0.25 ms apart. */
export function* fordFrames(count: number) {
  const messages = expectedFor(FORD).filter(({ payload }) => payload.length === 16);
  const { bytes } = seeded(1);
  for (let index = 0; index < count; index++) {
    const { id, extended } = messages[index % messages.length];
    yield { time: index / 4, channel: 1, id, flags: extended ? EXTENDED : 0, len: 8, data: bytes(8) };
  }
}

export async function writeFordLog(path: string, count: number, writer = candumpWriter(1.7e12)): Promise<string> {
  using file = await Deno.create(path);
  const out = new LineBuffer().unicode(writer.header);
  for (const frame of fordFrames(count)) {
    writer.write(out, frame);
    if (out.length > 1 << 20) await writeAll(file, out.take());
  }
  await writeAll(file, out.unicode(writer.footer).take());
  return path;
}

/** As `writeFordLog`, but each second has the same frames, which makes gigabytes quick to write. */
export async function writeRepeatedFordLog(path: string, seconds: number): Promise<string> {
  const second = await Deno.readTextFile(await writeFordLog(path, 4000));
  using file = await Deno.create(path);
  const encoder = new TextEncoder();
  for (let index = 0; index < seconds; index++) {
    await writeAll(file, encoder.encode(second.replaceAll("(1700000000.", `(${1.7e9 + index}.`)));
  }
  // Otherwise the disk would still be busy with it while the readings are timed.
  await file.sync();
  return path;
}
