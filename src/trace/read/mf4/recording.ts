import { type Block, BlockFile } from "./blocks.ts";
import { type DataList, DataLists } from "./data_list.ts";
import { DataStream, type Reading } from "./data_stream.ts";
import { type Findings, noFrames } from "./findings.ts";
import { GroupReader } from "./group_reader.ts";
import { IDENTIFICATION_BYTES, identify, startUnixMs, type Unfinished } from "./identification.ts";
import { nextFileAfter } from "./joined_files.ts";
import { Budget, damaged, MAX_HELD_BYTES, MAX_REWINDS } from "./limits.ts";
import { Merge } from "./merge.ts";
import { BlockPayloads, GroupPayloads, type Payloads } from "./payloads.ts";
import { type DataGroup, Structure } from "./structure.ts";

export type OnRead = (bytes: number) => void;

/** Plain blocks are read in chunks, which are smaller the more data groups there are. */
const [MIN_CHUNK_BYTES, MAX_CHUNK_BYTES, ALL_CHUNKS_BYTES] = [1 << 10, 1 << 18, 1 << 24];

/** One MF4 file being read. There are several in a file that was made by joining them. */
export class Mf4Recording implements Disposable {
  /** Opens the one that begins at `base`. `onRead` is told of the bytes that have been dealt with, for progress. */
  static async open(path: string, base: number, findings: Findings, onRead: OnRead): Promise<Mf4Recording> {
    const file = await BlockFile.open(path, base);
    try {
      const unfinished = identify(await file.bytes(0, IDENTIFICATION_BYTES));
      const header = await file.block(IDENTIFICATION_BYTES, "HD");
      const { reading, readers } = await groupReaders(file, header, unfinished, findings, onRead);
      return new Mf4Recording(reading, new Merge(readers, findings), startUnixMs(header));
    } catch (thrown) {
      file[Symbol.dispose]();
      throw thrown;
    }
  }

  private constructor(readonly reading: Reading, private readonly merge: Merge, readonly startUnixMs?: number) {}

  /** Emits a bounded number of frames, perhaps none. False once this recording has ended. */
  async advance(): Promise<boolean> {
    const next = this.merge.step();
    if (next instanceof DataStream && !this.reading.findings.awaitsLengthMeaning) await next.fill();
    return next !== false;
  }

  /** Where in the whole file the next recording begins, if there is one. Call it once this one has ended. */
  async nextBase(): Promise<number | undefined> {
    const { file, nextFileAt } = this.reading;
    const at = nextFileAt ?? await nextFileAfter(file);
    return at === undefined ? undefined : file.base + at;
  }

  [Symbol.dispose](): void {
    this.reading.file[Symbol.dispose]();
  }
}

async function groupReaders(
  file: BlockFile,
  header: Block,
  unfinished: Unfinished,
  findings: Findings,
  onRead: OnRead,
): Promise<{ reading: Reading; readers: GroupReader[] }> {
  const all = await new Structure(file).dataGroups(header);
  const wanted = new Set(all.filter(({ groups }) => groups.some(({ layout }) => layout)));
  if (wanted.size === 0) {
    const described = all.flatMap(({ groups }) => groups).filter(({ recordBytes }) => recordBytes !== undefined);
    throw noFrames([...new Set(described.map(({ content }) => content))]);
  }
  const reading: Reading = {
    file,
    unfinished,
    findings,
    chunkBytes: Math.max(MIN_CHUNK_BYTES, Math.min(MAX_CHUNK_BYTES, Math.floor(ALL_CHUNKS_BYTES / wanted.size))),
    held: new Budget("what the MF4 file's groups unpack to at once", MAX_HELD_BYTES, "bytes"),
    rewinds: new Budget("the disorder of the MF4 file's payloads", MAX_REWINDS, "steps back"),
    shiftMs: 0,
  };
  const [lists, readers]: [DataLists, GroupReader[]] = [new DataLists(file), []];
  const payloadLists = new Map<number, DataList>();
  for (const dataGroup of all) {
    if (wanted.has(dataGroup)) readers.push(await groupReader(reading, dataGroup, lists, payloadLists, onRead));
    else {
      // Their blocks show where one of unstated length ends.
      if (unfinished.lengths) await lists.read(dataGroup.dataAt);
      for (const { content, count, recordBytes } of dataGroup.groups) {
        if (recordBytes) findings.passOver(content, count);
      }
    }
  }
  return { reading, readers };
}

async function groupReader(
  reading: Reading,
  dataGroup: DataGroup,
  lists: DataLists,
  payloadLists: Map<number, DataList>,
  onRead: OnRead,
): Promise<GroupReader> {
  const { idBytes, groups, dataAt } = dataGroup;
  const list = await lists.read(dataAt);
  const indexByPlace = new Map(groups.map(({ at }, index) => [at, index]));
  const stores = new Map<number | undefined, Payloads>();
  for (const { layout } of groups) {
    const at = layout?.payload?.apart?.at;
    if (at === undefined || stores.has(at)) continue;
    const index = indexByPlace.get(at);
    if (index === undefined) {
      if (!payloadLists.has(at)) payloadLists.set(at, await lists.read(at));
      stores.set(at, new BlockPayloads(reading, payloadLists.get(at)!, onRead));
    } else if (groups[index].recordBytes === undefined) {
      stores.set(at, new GroupPayloads(reading, list, dataGroup, index));
    } else throw damaged(`the group at byte ${at} should hold payloads, and does not`);
  }
  const stride = groups.length === 1 ? idBytes + groups[0].recordBytes! : undefined;
  const stream = new DataStream(reading, list, { kind: "DT", stride, onRead });
  return new GroupReader(
    reading,
    dataGroup,
    stream,
    groups.map(({ layout }) => stores.get(layout?.payload?.apart?.at)),
  );
}
