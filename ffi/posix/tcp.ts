import { socketAddress } from "../socket_address.ts";
import type { TcpStream } from "../types.ts";
import { check, closingOnFailure, errno, IS_MACOS, libc, setSocketOption, SOL_SOCKET, SystemError } from "./libc.ts";
import { descriptorStream, ioctl } from "./stream.ts";

const SOCK_STREAM = 1;
const IPPROTO_TCP = 6;
const TCP_NODELAY = 1;
const TCP_QUICKACK = 12;
export const FIONBIO: number = IS_MACOS ? 0x8004667e : 0x5421;
const SO_LINGER = IS_MACOS ? 0x80 : 13;
const EINPROGRESS = IS_MACOS ? 36 : 115;

export function connectTcp(ipAddress: string, port: number): TcpStream {
  const { family, bytes } = socketAddress(ipAddress, port);
  const fd = check(libc.socket(family, SOCK_STREAM, 0));
  closingOnFailure(fd, () => {
    ioctl(fd, FIONBIO, Int32Array.of(1));
    check(setSocketOption(fd, IPPROTO_TCP, TCP_NODELAY, 1));
    const cause = libc.connect(fd, bytes, bytes.length) < 0 ? errno() : 0;
    if (cause && cause !== EINPROGRESS) throw new SystemError(cause);
  });
  return {
    ...descriptorStream(fd),
    discardUnsent: () => void libc.setsockopt(fd, SOL_SOCKET, SO_LINGER, Int32Array.of(1, 0), 8),
  };
}

/** Has Linux acknowledge at once what a socket has received. It does not last, so call it after each read. */
export function quickAck(fd: number): void {
  setSocketOption(fd, IPPROTO_TCP, TCP_QUICKACK, 1);
}
