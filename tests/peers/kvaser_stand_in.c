/* A stand-in for Kvaser's CANlib with one device and, after it, one virtual channel. It has one handle.
 * It says "open RATE TSEG1 TSEG2 SJW [and the same for the data phase] silent|normal|shared".
 *
 * Settings: "other" is another program: its bitrate, data bitrate, whether it is silent, and whether it lacks init access.
 * "basic" takes away FD and the silent mode. With "coarse" the device sets a tenth less than the bitrate given. */
#include "stand_in_bus.h"

enum { canOK, canERR_PARAM = -1, canERR_NOMSG = -2, canERR_NOTFOUND = -3, canERR_TXBUFOFL = -13, canERR_HARDWARE = -15, canERR_NO_ACCESS = -31 };
enum { canOPEN_ACCEPT_VIRTUAL = 0x20, canOPEN_REQUIRE_INIT_ACCESS = 0x80, canOPEN_NO_INIT_ACCESS = 0x100, canOPEN_ACCEPT_LARGE_DLC = 0x200, canOPEN_CAN_FD = 0x400 };
enum { canDRIVER_SILENT = 1, canDRIVER_NORMAL = 4, canMSG_STD = 2, canMSG_EXT = 4 };

static const unsigned FLAGS[][2] = {{RTR, 1}, {EXT, 4}, {ERROR_FRAME, 0x20}, {ECHO, 0x40}, {OVERRUN, 0x400}, {FDF, 0x10000}, {BRS, 0x20000}, {ESI, 0x40000}};

typedef struct { long rate; unsigned tseg1, tseg2, sjw; } Phase;
static Phase nominal, data;
static int present, is_virtual, open_flags, init_access, on_bus;
static unsigned mode, tick, txack, status, other[4];

static int is_shared(void) { return bus_setting("other", other); }

void canInitializeLibrary(void) { static int done; if (!done++) present = bus_is_present(); }
int canUnloadLibrary(void) { return canOK; }
int canGetNumberOfChannels(int *count) { return *count = 1 + present, canOK; }
int canEnumHardwareEx(int *count) { return present = bus_is_present(), canGetNumberOfChannels(count); }
unsigned short canGetVersion(void) { return 5 << 8 | 39; }
int canGetErrorText(int error, char *text, unsigned size) { return snprintf(text, size, "Stand-in error"), canOK; }

int canGetChannelData(int channel, int item, void *buffer, size_t size) {
  const int device = present && channel == 0;
  uint64_t value = 0;
  size_t needed = 4;
  if (channel > present) return canERR_NOTFOUND;
  switch (item) {
    case 1: value = !device ? 0x90000 : bus_setting("basic", NULL) ? 1 : 0x280001; break;
    case 3: value = device && is_shared() ? 2 | (other[1] ? 4 : 0) : 0; break;
    case 6: break;
    case 7: value = device ? 10123 : 0, needed = 8; break;
    case 9: value = device ? 3ull << 48 | 25ull << 32 | 753 : 0, needed = 8; break;
    case 21: value = 8ull << 48 | 39ull << 32, needed = 8; break;
    case 26: return snprintf(buffer, size, device ? "Kvaser Leaf Pro HS v2" : "Kvaser Virtual CAN"), canOK;
    default: return canERR_PARAM;
  }
  return size < needed ? canERR_PARAM : (memcpy(buffer, &value, needed), canOK);
}

int canOpenChannel(int channel, int flags) {
  is_virtual = channel == present;
  if (channel > present || (is_virtual && !(flags & canOPEN_ACCEPT_VIRTUAL))) return canERR_NOTFOUND;
  const int shared = !is_virtual && is_shared(), taken = shared && !other[3];
  if (taken && flags & canOPEN_REQUIRE_INIT_ACCESS) return canERR_NO_ACCESS;
  if (shared && !other[1] != !(flags & canOPEN_CAN_FD)) return canERR_NOTFOUND;
  if (!is_virtual && !bus_open()) return canERR_NOTFOUND;
  open_flags = flags, init_access = !taken && !(flags & canOPEN_NO_INIT_ACCESS);
  mode = canDRIVER_NORMAL, tick = 1000, txack = status = on_bus = 0;
  return 7;
}

int canClose(int handle) { return bus_close(), canOK; }

/* As in the real library, a setting without init access succeeds and does nothing. */
static int set_phase(Phase *phase, Phase given) {
  if (given.rate == -2 || given.rate == -1000) given = (Phase){500000, 63, 16, 16};
  if (given.rate == -1002) given = (Phase){2000000, 15, 4, 4};
  if (given.rate <= 0 || !given.tseg1 || !given.sjw || given.sjw > given.tseg2) return canERR_PARAM;
  if (bus_setting("coarse", NULL)) given.rate -= given.rate / 10;
  if (init_access) *phase = given;
  return canOK;
}

int canSetBusParams(int handle, long rate, unsigned tseg1, unsigned tseg2, unsigned sjw, unsigned samples, unsigned sync) {
  return set_phase(&nominal, (Phase){rate, tseg1, tseg2, sjw});
}

int canSetBusParamsFd(int handle, long rate, unsigned tseg1, unsigned tseg2, unsigned sjw) {
  if (bus_setting("older_pcie", NULL) && rate > 0 && 80000000 / rate / (1 + tseg1 + tseg2) > 2) return canERR_PARAM;
  return set_phase(&data, (Phase){rate, tseg1, tseg2, sjw});
}

int canGetBusParams(int handle, long *rate, unsigned *tseg1, unsigned *tseg2, unsigned *sjw, unsigned *samples, unsigned *sync) {
  *rate = !init_access && is_shared() ? other[0] : nominal.rate;
  return *tseg1 = nominal.tseg1, *tseg2 = nominal.tseg2, *sjw = nominal.sjw, *samples = 1, *sync = 0, canOK;
}

int canGetBusParamsFd(int handle, long *rate, unsigned *tseg1, unsigned *tseg2, unsigned *sjw) {
  *rate = !init_access && is_shared() ? other[1] : data.rate;
  return *tseg1 = data.tseg1, *tseg2 = data.tseg2, *sjw = data.sjw, canOK;
}

int canSetBusOutputControl(int handle, unsigned given) { return mode = init_access ? given : mode, canOK; }
int canGetBusOutputControl(int handle, unsigned *found) { return *found = !init_access && other[2] ? canDRIVER_SILENT : mode, canOK; }

int canBusOn(int handle) {
  char fd[64] = "";
  if (on_bus++ || is_virtual) return canOK;
  clock_offset -= bus_micros();
  if (!init_access) return bus_say("open shared\n"), canOK;
  if (open_flags & canOPEN_CAN_FD) sprintf(fd, " %ld %u %u %u", data.rate, data.tseg1, data.tseg2, data.sjw);
  bus_say("open %ld %u %u %u%s %s\n", nominal.rate, nominal.tseg1, nominal.tseg2, nominal.sjw, fd, mode == canDRIVER_SILENT ? "silent" : "normal");
  return canOK;
}

int canBusOff(int handle) { return on_bus = 0, canOK; }

int canIoCtl(int handle, unsigned code, void *buffer, unsigned size) {
  Heard heard;
  switch (code) {
    case 6: return size == 4 ? (tick = *(uint32_t *)buffer, canOK) : canERR_PARAM;
    case 7: return size == 4 ? (txack = *(uint32_t *)buffer, canOK) : canERR_PARAM;
    case 11:
      bus_say("discard\n");
      for (int kind; (kind = bus_hear(&heard)) != DISCARDED; usleep(100)) if (kind == GONE) return canERR_HARDWARE;
      return canOK;
#ifdef _WIN32
    case 14: return size == sizeof(HANDLE) && !is_virtual ? (bus_waitable(buffer), canOK) : canERR_PARAM;
#endif
    case 32: return canOK;
    default: return canERR_PARAM;
  }
}

#ifndef _WIN32
int canGetRawHandle(int handle, void *fd) { return is_virtual ? canERR_PARAM : (bus_waitable(fd), canOK); }
#endif

int canWrite(int handle, long id, void *bytes, unsigned length, unsigned flags) {
  unsigned dlc = 0;
  while (dlc < 15 && LENGTHS[dlc] < length) dlc++;
  const unsigned type = TRANSLATE(FLAGS, 1, flags);
  if (!(flags & canMSG_STD) == !(flags & canMSG_EXT) || id >= 1L << (type & EXT ? 29 : 11) || type & ESI) return canERR_PARAM;
  if (LENGTHS[dlc] != length || (type & FDF ? !(open_flags & canOPEN_CAN_FD) : length > 8 || type & BRS)) return canERR_PARAM;
  if (!on_bus) return canERR_TXBUFOFL;
  return bus_send(type | (txack ? ECHO : 0), id, dlc, bytes) ? canOK : canERR_HARDWARE;
}

int canRead(int handle, long *id, void *bytes, unsigned *length, unsigned *flags, unsigned long *time) {
  Heard heard;
  int kind;
  while ((kind = bus_hear(&heard)) == STATUS) status = heard.status;
  if (kind != FRAME) return kind == GONE ? canERR_HARDWARE : canERR_NOMSG;
  if (heard.type & OVERRUN) status |= 0x400;
  const unsigned count = heard.type & FDF || heard.dlc < 8 ? LENGTHS[heard.dlc] : 8;
  memcpy(bytes, heard.data, count);
  *length = !(heard.type & FDF) && open_flags & canOPEN_ACCEPT_LARGE_DLC ? heard.dlc : count;
  *flags = TRANSLATE(FLAGS, 0, heard.type) | (heard.type & (EXT | ERROR_FRAME) ? 0 : canMSG_STD);
  return *id = heard.id, *time = heard.micros / tick, canOK;
}

int canReadStatus(int handle, unsigned long *flags) { return *flags = status, canOK; }

/* Only python-can calls these. */
int canReadWait(int handle, long *id, void *bytes, unsigned *length, unsigned *flags, unsigned long *time, unsigned long ms) {
  const int result = canRead(handle, id, bytes, length, flags, time);
  return result == canERR_NOMSG && usleep(2000), result;
}
int kvReadTimer(int handle, unsigned *time) { return *time = bus_micros() / tick, canOK; }
int canSetAcceptanceFilter(int handle, unsigned code, unsigned mask, int extended) { return canOK; }
int canWriteSync(int handle, unsigned long ms) { return canOK; }
