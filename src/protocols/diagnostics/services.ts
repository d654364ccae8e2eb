import { hexDigits } from "../../common/hex.ts";

export const NEGATIVE_RESPONSE = 0x7f;
export const POSITIVE_OFFSET = 0x40;
export const RESPONSE_PENDING = 0x78;
/** The negative response code busyRepeatRequest. */
export const BUSY = 0x21;
/** P2: the time within which ISO 15765-4 has an ECU begin its answer. */
export const P2_MS = 50;
/** P2*: how long an ECU has after each response-pending, unless it has stated its own. */
export const P2_STAR_MS = 5000;

const SESSION_CONTROL = 0x10;
const ECU_RESET = 0x11;
const ROUTINE_CONTROL = 0x31;
const TRANSFER_DATA = 0x36;
export const SECURITY_ACCESS = 0x27;
export const TESTER_PRESENT = 0x3e;
/** KWP2000 has no suppress bit, but this parameter of tester-present. */
const KWP_NO_RESPONSE = 0x02;
const SUPPRESS_POSITIVE = 0x80;
const SESSIONS: Record<number, string> = { 1: "default", 2: "programming", 3: "extended", 4: "safety system" };
/** In KWP2000 the top bit is part of the session's number. */
const KWP_SESSIONS: Record<number, string> = {
  0x81: "normal",
  0x85: "programming",
  0x89: "standby",
  0x90: "passive",
  0x92: "extended",
};

/** OBD-II modes, then UDS services, and the two of KWP2000 that many ECUs still use. */
const SERVICES: Record<number, string> = {
  0x01: "ShowCurrentData",
  0x02: "ShowFreezeFrameData",
  0x03: "ShowStoredDTCs",
  0x04: "ClearDTCs",
  0x05: "ShowOxygenSensorTestResults",
  0x06: "ShowMonitorTestResults",
  0x07: "ShowPendingDTCs",
  0x08: "ControlOnBoardSystem",
  0x09: "RequestVehicleInformation",
  0x0a: "ShowPermanentDTCs",
  0x10: "DiagnosticSessionControl",
  0x11: "ECUReset",
  0x14: "ClearDiagnosticInformation",
  0x19: "ReadDTCInformation",
  0x1a: "ReadECUIdentification",
  0x21: "ReadDataByLocalIdentifier",
  0x22: "ReadDataByIdentifier",
  0x23: "ReadMemoryByAddress",
  0x24: "ReadScalingDataByIdentifier",
  0x27: "SecurityAccess",
  0x28: "CommunicationControl",
  0x29: "Authentication",
  0x2a: "ReadDataByPeriodicIdentifier",
  0x2c: "DynamicallyDefineDataIdentifier",
  0x2e: "WriteDataByIdentifier",
  0x2f: "InputOutputControlByIdentifier",
  0x31: "RoutineControl",
  0x34: "RequestDownload",
  0x35: "RequestUpload",
  0x36: "TransferData",
  0x37: "RequestTransferExit",
  0x38: "RequestFileTransfer",
  0x3d: "WriteMemoryByAddress",
  0x3e: "TesterPresent",
  0x83: "AccessTimingParameter",
  0x84: "SecuredDataTransmission",
  0x85: "ControlDTCSetting",
  0x86: "ResponseOnEvent",
  0x87: "LinkControl",
};

const READS = new Set([0x01, 0x02, 0x03, 0x05, 0x06, 0x07, 0x09, 0x0a, 0x19, 0x1a, 0x21, 0x22, 0x23, 0x24, 0x3e]);
const HAS_SUBFUNCTION = new Set([0x10, 0x11, 0x19, 0x27, 0x28, 0x29, 0x2c, 0x31, 0x3e, 0x83, 0x85, 0x86, 0x87]);

/** The services whose response repeats the identifier, PID or block number that was asked for, and its width. */
const IDENTIFIER_BYTES: Record<number, number> = {
  0x01: 1,
  0x02: 1,
  0x06: 1,
  0x09: 1,
  0x1a: 1,
  0x21: 1,
  0x22: 2,
  0x24: 2,
  0x2e: 2,
  0x2f: 2,
  0x36: 1,
};
const TAKES_A_LIST = new Set([0x01, 0x02, 0x06, 0x09, 0x22]);

/** Negative response codes, in runs from each starting code. */
const NEGATIVE_CODES: Record<number, string> = {
  0x10:
    "generalReject serviceNotSupported subFunctionNotSupported incorrectMessageLengthOrInvalidFormat responseTooLong",
  0x21: "busyRepeatRequest conditionsNotCorrect",
  0x24: "requestSequenceError noResponseFromSubnetComponent failurePreventsExecutionOfRequestedAction",
  0x31: "requestOutOfRange",
  0x33: "securityAccessDenied authenticationRequired invalidKey exceededNumberOfAttempts requiredTimeDelayNotExpired",
  0x38: "secureDataTransmissionRequired secureDataTransmissionNotAllowed secureDataVerificationFailed",
  0x50: "TimePeriod Signature ChainOfTrust Type Format Content Scope Certificate".replace(
    /\w+/g,
    "certificateVerificationFailedInvalid$&",
  ),
  0x58: "ownershipVerificationFailed challengeCalculationFailed settingAccessRightsFailed sessionKeyDerivationFailed",
  0x5c: "configurationDataUsageFailed deAuthenticationFailed",
  0x70: "uploadDownloadNotAccepted transferDataSuspended generalProgrammingFailure wrongBlockSequenceCounter",
  0x78: "requestCorrectlyReceivedResponsePending",
  0x7e: "subFunctionNotSupportedInActiveSession serviceNotSupportedInActiveSession",
  0x81:
    "rpmTooHigh rpmTooLow engineIsRunning engineIsNotRunning engineRunTimeTooLow temperatureTooHigh temperatureTooLow",
  0x88: "vehicleSpeedTooHigh vehicleSpeedTooLow throttlePedalTooHigh throttlePedalTooLow transmissionRangeNotInNeutral",
  0x8d: "transmissionRangeNotInGear",
  0x8f: "brakeSwitchesNotClosed shifterLeverNotInPark torqueConverterClutchLocked voltageTooHigh voltageTooLow",
  0x94: "resourceTemporarilyNotAvailable",
};

/** A byte or an identifier as results write it. */
export function code(value: number, bytes = 1): string {
  return `0x${hexDigits(value, 2 * bytes)}`;
}

export function serviceName(service: number): string | undefined {
  return SERVICES[service];
}

/** The session that a response names. Only KWP2000 answers with the top bit set. */
export function sessionName(session: number): string {
  return session in KWP_SESSIONS ? `KWP2000 ${KWP_SESSIONS[session]}` : SESSIONS[session] ?? code(session);
}

/** Whether a request's session byte means something to KWP2000 and nothing to UDS. */
function isKwpOnly(session: number): boolean {
  return session in KWP_SESSIONS && !((session & ~SUPPRESS_POSITIVE) in SESSIONS);
}

export function negativeCodeName(nrc: number): string {
  const names = Object.entries(NEGATIVE_CODES).map(([start, run]) => run.split(" ")[nrc - Number(start)]);
  return names.find(Boolean) ?? (nrc >= 0xf0 ? "manufacturerSpecific" : "unknown");
}

/** As in `0x10 DiagnosticSessionControl (programming session)`. */
export function describeRequest([service, first]: Uint8Array): string {
  const session = service === SESSION_CONTROL && first !== undefined
    ? ` (${sessionName(isKwpOnly(first) ? first : first & ~SUPPRESS_POSITIVE)} session)`
    : "";
  return `${code(service)} ${serviceName(service) ?? "(an unknown service)"}${session}`;
}

/** Many identifiers can be read only in the extended session, so entering it, and leaving it, count as reading. */
export function onlyReads([service, first, more]: Uint8Array): boolean {
  // In KWP2000, a byte after the session can change the link's speed.
  return READS.has(service) ||
    service === SESSION_CONTROL && more === undefined && [1, 3].includes(first & ~SUPPRESS_POSITIVE);
}

/** P2 and P2*, if the response is one that begins a session and states them. */
export function statedTimings(response: Uint8Array): { p2Ms: number; pendingExtensionMs: number } | undefined {
  if (response[0] !== SESSION_CONTROL + POSITIVE_OFFSET || response.length < 6) return undefined;
  return { p2Ms: response[2] << 8 | response[3], pendingExtensionMs: 10 * (response[4] << 8 | response[5]) };
}

/** Whether the request asks for silence on success. */
export function suppressesResponse([service, first]: Uint8Array): boolean {
  if (service === TESTER_PRESENT && first === KWP_NO_RESPONSE) return true;
  if (service === SESSION_CONTROL && isKwpOnly(first)) return false;
  return HAS_SUBFUNCTION.has(service) && (first & SUPPRESS_POSITIVE) !== 0;
}

/** Whether a response is to this request's service, and not to another's such as a periodic tester-present. */
export function sameService(request: Uint8Array, response: Uint8Array): boolean {
  return response[0] === NEGATIVE_RESPONSE
    ? response[1] === request[0]
    : response[0] === (request[0] + POSITIVE_OFFSET & 0xff);
}

/** Whether a response is to this very request, and not to another tester's or to an earlier one that timed out. */
export function answers(request: Uint8Array, response: Uint8Array): boolean {
  if (!sameService(request, response)) return false;
  // KWP2000 answers these two with the service alone.
  if (response.length === 1 && [TESTER_PRESENT, ECU_RESET].includes(request[0])) return true;
  const echoes = response[0] === NEGATIVE_RESPONSE ? [] : expectedEchoes(request);
  return echoes.length === 0 || echoes.some((echo) => echo.every((byte, index) => byte === response[1 + index]));
}

/** Whether a response that `answers` a request also says more than chance would: it refuses it, or repeats its subject. */
export function repeatsRequest(request: Uint8Array, response: Uint8Array): boolean {
  return response[0] === NEGATIVE_RESPONSE || response.length > 1 && expectedEchoes(request).length > 0;
}

/** How many of a request's first bytes say what it asks for. The rest are values, such as data to write or a key. */
export function subjectLength(request: Uint8Array): number {
  const [service] = request;
  if (READS.has(service)) return request.length;
  return service === TRANSFER_DATA ? 1 : echoLength(request);
}

/** How many bytes of a positive response only repeat the request: the service, and what the standards add to it. */
export function echoLength(request: Uint8Array): number {
  return 1 + (expectedEchoes(request)[0]?.length ?? 0);
}

/** What a positive response may begin with, after its service; nothing where the standards do not say. */
function expectedEchoes(request: Uint8Array): number[][] {
  const [service] = request;
  const parameters = [...request.subarray(1, TAKES_A_LIST.has(service) ? undefined : 4)];
  if (parameters.length === 0) return [];
  if (HAS_SUBFUNCTION.has(service)) {
    const routine = service === ROUTINE_CONTROL ? parameters.slice(1, 3) : [];
    // UDS clears the top bit in its answer; KWP2000 repeats the whole byte.
    return [parameters[0] & ~SUPPRESS_POSITIVE, parameters[0]].map((first) => [first, ...routine]);
  }
  const width = IDENTIFIER_BYTES[service];
  if (!width) return [];
  // An ECU leaves out the identifiers of a list that it does not have, so any of them may come first.
  const count = TAKES_A_LIST.has(service) ? Math.ceil(parameters.length / width) : 1;
  return Array.from({ length: count }, (_, index) => parameters.slice(index * width, (index + 1) * width));
}
