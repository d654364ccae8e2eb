import type { Warnings } from "../../common/warnings.ts";
import { Extent } from "../file_cursor.ts";
import type { TraceFile } from "../read/trace_file.ts";
import { Paced } from "./paced.ts";
import { SetCursor } from "./set_cursor.ts";
import { TraceSet } from "./trace_set.ts";

type Opening = Parameters<typeof TraceFile.open>;

/** Many files, for a caller that pulls batches of frames as it would from one `TraceFile`. */
export class StreamedSet extends Paced {
  readonly #cursor: SetCursor;

  static async open(...[path, emit, hole = () => {}, readAs, longFiles]: Opening): Promise<StreamedSet> {
    const options = { readAs, longFiles };
    return new StreamedSet(new SetCursor(await TraceSet.open(path, options), options, new Extent(), hole), emit);
  }

  private constructor(cursor: SetCursor, emit: Opening[1]) {
    super((drain) => {
      cursor.options.drain = drain;
      return cursor.read((frame) => {
        emit(frame);
      }, { covers: () => true });
    });
    this.#cursor = cursor;
  }

  get bytesRead(): number {
    return this.#cursor.bytesRead;
  }

  get size(): number {
    return this.#cursor.size;
  }

  get warnings(): Warnings {
    return this.#cursor.file.warnings;
  }
}
