/** Set in an eight-digit ID to mark an error frame. */
export const CAN_ERR_FLAG = 0x20000000;

// Bits of the digit after "##".
export const CANFD_BRS = 1;
export const CANFD_ESI = 2;
