import type { Task } from "../../common/work.ts";
import { Extent, FileCursor } from "../file_cursor.ts";
import type { LongFileSettings } from "../long_files.ts";
import { type FileStamp, stampOf } from "./file_stamp.ts";

/** A recording's end is not held up for a file system whose times are coarser than this. */
const MOST_SETTLING_MS = 100;

/**
 * Indexes a file while it is being recorded, by reading each block back as soon as it is whole. It emits the length that it
 * is waiting for. The recorder takes that once the file is so long, or is finished.
 */
export const INDEX_RECORDING: Task<{ path: string; isRotated: boolean; longFiles: LongFileSettings }, void, number> = {
  name: "index_recording",
  async run({ path, ...reading }, { signal, emit }): Promise<void> {
    const drain = (): Promise<void> => emit(cursor.file.bytesRead + reading.longFiles.blockBytes);
    const finalStamp = async (): Promise<FileStamp | undefined> => {
      await emit(Infinity);
      signal.throwIfAborted();
      const stamp = await stampOf(cursor.file.blocks!.file, path);
      if (stamp.settlesInMs > MOST_SETTLING_MS) return undefined;
      await new Promise((resolve) => setTimeout(resolve, stamp.settlesInMs));
      return { ...stamp, settlesInMs: 0 };
    };
    const cursor: FileCursor = new FileCursor(path, { ...reading, signal, drain, finalStamp }, new Extent(), () => {});
    cursor.unwanted.addAllStandard();
    await cursor.read(() => {}, {});
  },
};
