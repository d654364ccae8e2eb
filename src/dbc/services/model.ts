// What an ODX, PDX or CDD file says of one ECU.
import type { BitField } from "../../can/bit_field.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Signal } from "../signal.ts";

/** How an ECU is reached over ISO-TP. */
export interface EcuLink {
  request: FrameKey;
  reply: FrameKey;
  /** With extended addressing, the first byte of the tester's frames, and of the ECU's. */
  extAddress?: number;
  replyExtAddress?: number;
}

/** Bits that a request or a response always has. */
export interface Constant extends Pick<Signal, "branch"> {
  field: BitField;
  bits: bigint;
}

/** A request or a positive response. Positions count from its service byte. */
export interface Layout {
  /** The constant bytes that it begins with. */
  prefix: Uint8Array;
  /** Those after the prefix. */
  constants: Constant[];
  signals: Signal[];
  /** The least length, reserved bytes included, always and in each branch. */
  ends: { branch?: Signal["branch"]; end: number }[];
}

export interface Service {
  name: string;
  comment?: string;
  line: number;
  request: Layout;
  responses: Layout[];
}

export interface EcuDescription {
  /** The variant that was loaded. */
  variant: string;
  /** Absent if the file names no CAN IDs. */
  link?: EcuLink;
  services: Service[];
  /** By a fault code's number: in UDS, all three of its bytes. */
  faultTexts: Map<number, string>;
}

/** Which part of a description to read. */
export interface DescriptionOptions {
  variant?: string;
  /** The CAN interface, where the ECU has several. */
  bus?: string;
}
