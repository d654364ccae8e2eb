// The files of a folder, a glob or a zip, before it is known which of them are traces.
import { relative } from "node:path";
import { Failure } from "../../common/failure.ts";
import { fileFailure, writeAll } from "../../common/files.ts";
import type { ZipMember } from "../../common/zip.ts";
import { binaryFormatOf } from "../formats.ts";
import type { Content } from "../read/byte_source.ts";
import { filesFound, isLitter, MAX_FILES, type Search } from "./listing.ts";

const ZIP_LIMITS = { members: MAX_FILES, unpackedBytes: 16 * 2 ** 30 };
const STATS_AT_ONCE = 64;
/** A file can change again without its times showing it, within the coarsest tick of any file system. */
const SETTLED_AFTER_MS = 2000;

/** Where a `FileCursor` finds a file's bytes. Disposing of it removes a temporary copy. */
export interface Access extends AsyncDisposable {
  path: string;
  content?: Content;
}

export interface Candidate {
  /** Within the folder or the zip, with `/` between folders. */
  name: string;
  /** For messages. */
  path: string;
  size: number;
  /** Differs whenever the content may. Absent for a file that has only just been changed. */
  version?: string;
  /** A pipe, a device or a broken link, which is never opened. */
  isSpecial?: boolean;
  access(): Promise<Access>;
  text(): Promise<string>;
}

const NOTHING_TO_REMOVE = { [Symbol.asyncDispose]: (): Promise<void> => Promise.resolve() };

/** A file that has several names, as with a link called `latest.log`, is given once. */
export async function candidatesOnDisk(search: Search): Promise<Candidate[]> {
  const paths = await filesFound(search);
  const byIdentity = new Map<string, Candidate>();
  for (let at = 0; at < paths.length; at += STATS_AT_ONCE) {
    const batch = paths.slice(at, at + STATS_AT_ONCE);
    for (const [index, found] of (await Promise.all(batch.map(statOf))).entries()) {
      if (!found) continue;
      const path = batch[index];
      const { info, isLink } = found;
      const identity = info.isFile && info.ino ? `${info.dev}:${info.ino}` : path;
      if (isLink && byIdentity.has(identity)) continue;
      byIdentity.set(identity, {
        name: relative(search.folder, path).replaceAll("\\", "/"),
        path,
        size: info.size,
        version: versionOf(info),
        isSpecial: !info.isFile,
        access: () => Promise.resolve({ path, ...NOTHING_TO_REMOVE }),
        text: () => Deno.readTextFile(path),
      });
    }
  }
  return [...byIdentity.values()];
}

export async function candidatesInZip(path: string): Promise<Candidate[]> {
  const { listZip, unpackWhole } = await import("../../common/zip.ts");
  const members = await listZip(path, ZIP_LIMITS);
  return members.filter(({ name }) => !name.split("/").some((part) => !/^\.\.?$/.test(part) && isLitter(part))).map((
    member,
  ) => ({
    name: member.name,
    path: `${path}/${member.name}`,
    size: member.size,
    version: `${member.size} ${member.entry.compressedSize} ${member.entry.crc32}`,
    access: () => accessTo(member),
    text: async () => new TextDecoder().decode(await unpackWhole(member)),
  }));
}

/** Nothing for a file that has gone since it was listed, as the oldest of a running recording do. */
async function statOf(path: string): Promise<{ info: Deno.FileInfo; isLink: boolean } | undefined> {
  try {
    const own = await Deno.lstat(path);
    return { info: own.isSymlink ? await Deno.stat(path).catch(() => own) : own, isLink: own.isSymlink };
  } catch (thrown) {
    if (thrown instanceof Deno.errors.NotFound) return undefined;
    throw fileFailure("read", path, thrown);
  }
}

function versionOf({ size, ino, mtime, ctime }: Deno.FileInfo): string | undefined {
  const changedAt = (ctime ?? mtime)?.getTime() ?? Infinity;
  return changedAt < Date.now() - SETTLED_AFTER_MS ? `${size} ${ino} ${mtime?.getTime()} ${changedAt}` : undefined;
}

/** MF4 cannot be read front to back, so such a member is unpacked into a temporary file. */
async function accessTo(member: ZipMember): Promise<Access> {
  const { unpack } = await import("../../common/zip.ts");
  const path = `${member.archive}/${member.name}`;
  let isMf4 = false;
  for await (const head of unpack(member)) {
    isMf4 = binaryFormatOf(head)?.name === "mf4";
    break;
  }
  const content = { size: member.size, chunks: () => unpack(member) };
  if (!isMf4) return { path, content, ...NOTHING_TO_REMOVE };
  const copy = await Deno.makeTempFile({ prefix: "agent-can-", suffix: ".mf4" });
  const remove = (): Promise<void> => Deno.remove(copy).catch(() => {});
  try {
    using file = await Deno.open(copy, { write: true });
    for await (const chunk of unpack(member)) await writeAll(file, chunk);
  } catch (thrown) {
    await remove();
    throw thrown instanceof Failure ? thrown : fileFailure("write", copy, thrown);
  }
  return { path, content: { ...content, copy }, [Symbol.asyncDispose]: remove };
}
