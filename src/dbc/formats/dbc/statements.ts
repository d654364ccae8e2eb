import type { ValueTable } from "../../model.ts";

/** A DBC file as it is written, before any reference in it is followed. */
export interface Statements {
  nodes: Set<string>;
  messages: MessageStatement[];
  annotations: Annotation[];
  /** The label lists of ENUM attributes, by attribute name. */
  enums: Map<string, string[]>;
  defaults: Map<string, AttributeValue>;
  /** Attributes of the file as a whole. */
  attributes: Map<string, AttributeValue>;
  valueTables: Map<string, ValueTable>;
}

export type AttributeValue = string | number;

export interface MessageStatement {
  line: number;
  /** As written: bit 31 marks an extended ID. */
  id: number;
  name: string;
  len: number;
  senders?: string[];
  signals: SignalStatement[];
  damage?: string;
}

export interface SignalStatement {
  line: number;
  name: string;
  /** `M`, `m3`, `m3M`, or empty. */
  multiplexing: string;
  startBit: number;
  bitLength: number;
  /** The digit after `@`. */
  order: number;
  signed: boolean;
  factor: number;
  offset: number;
  min: number;
  max: number;
  unit: string;
}

export type AnnotationContent =
  | { kind: "comment"; text: string }
  | { kind: "attribute"; name: string; value: AttributeValue }
  | { kind: "labels"; table: ValueTable | string }
  | { kind: "senders"; nodes: string[] }
  | { kind: "float"; type: number }
  | { kind: "branch"; selector: string; ranges: [number, number][] }
  | { kind: "damage"; cause: string };

/** A statement about a message, or about one of its signals. */
export interface Annotation {
  line: number;
  id: number;
  signal?: string;
  content: AnnotationContent;
}

export const FRAME_FORMAT = "VFrameFormat";
export const BIT_RATE_SWITCH = "CANFD_BRS";

/** The attributes of messages and signals that mean something here. Others are passed over. */
export const USED_ATTRIBUTES: ReadonlySet<string> = new Set([
  FRAME_FORMAT,
  BIT_RATE_SWITCH,
  "GenMsgCycleTime",
  "GenMsgSendType",
  "GenSigStartValue",
  "SPN",
  "SystemMessageLongSymbol",
  "SystemSignalLongSymbol",
  "TransportProtocolType",
]);
