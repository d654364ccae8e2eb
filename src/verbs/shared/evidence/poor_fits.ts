import { FIT_FRAMES, TrafficSample } from "../../../analysis/fit/traffic_sample.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { poorFits } from "../../../catalog/mismatch.ts";
import { Failure } from "../../../common/failure.ts";
import { FileSource } from "../../../trace/file_source.ts";

/** A question reads only its own message's frames, so the start of the trace is read again for the others. */
export async function poorFitsOfFile({ files }: Catalog, { path, options }: FileSource): Promise<string[]> {
  if (files.length === 0) return [];
  const sample = new TrafficSample();
  const source = new FileSource(path, { ...options, mixesChannels: true, progress: undefined });
  let frames = 0;
  try {
    await source.scan({ covers: () => true, includeTx: true, reassemble: true }, (frame) => {
      sample.add(frame);
      return ++frames >= FIT_FRAMES;
    });
  } catch (thrown) {
    // Damage beyond the frames that answered the question does not spoil the answer.
    if (!(thrown instanceof Failure)) throw thrown;
    options.signal?.throwIfAborted();
  }
  return poorFits(files, sample.ids.map((id) => source.file.hasTimes ? id : { ...id, cycleMs: undefined }));
}
