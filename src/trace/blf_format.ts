// What the reader and the writer of Vector's BLF agree on.

/** "LOBJ". */
export const OBJECT_SIGNATURE = 0x4a424f4c;
/** The part of an object's header that gives its size and type. */
export const BASE_HEADER_BYTES = 16;
/** With flags and a time, or in a container with the method of compression and the unpacked size. */
export const HEADER_BYTES = 32;
export const ZLIB_DEFLATE = 2;

export const CAN_MESSAGE = 1;
export const LOG_CONTAINER = 10;
export const CAN_ERROR_EXT = 73;
export const EVENT_COMMENT = 92;
export const CAN_FD_MESSAGE = 100;

/** An event comment has the type of its event, the length of its text and eight spare bytes before that text. */
export const COMMENT_TEXT_AT = 16;
