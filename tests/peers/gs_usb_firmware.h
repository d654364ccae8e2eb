/* The firmware of an emulated gs_usb adapter, which behaves as candleLight does: 64 buffers that lose frames silently,
 * three transmit mailboxes, an echo as soon as a frame is in one, and queues that outlast a stop.
 * GS_USB_MODEL picks the board, and GS_USB_LEFTOVERS how many frames an earlier program left in each queue.
 *
 * Its bus is the Unix socket in GS_USB_BUS. Numbers are in hex, but for bitrates and sample points.
 * Both ways:  "frame CAN_ID FLAGS DLC DATA".
 * To it:      "jam 0|1", "state N", "clock MICROS" and "cut BYTES" (both of the next frame), each answered by "done".
 * From it:    "start CHANNEL MODE BITRATE SAMPLE_POINT DATA_BITRATE SAMPLE_POINT" and "stop FRAMES_STILL_QUEUED". */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { LISTEN_ONLY = 1, TIMESTAMPS = 0x10, FD_MODE = 0x100, EXTENDED_LIMITS = 0x400 };
enum { BUS_ERRORS = 0x1000, GET_STATE = 0x2000, FD_FRAME = 2, BUFFERS = 64, MAILBOXES = 3, STOPPED = 4 };

typedef struct { uint32_t tseg1_min, tseg1_max, tseg2_min, tseg2_max, sjw_max, brp_min, brp_max, brp_inc; } Limits;
typedef struct { uint32_t prop, phase1, phase2, sjw, brp; } Timing;
typedef struct { uint32_t echo_id, can_id; uint8_t dlc, channel, flags, reserved, data[68]; } HostFrame;
typedef struct { HostFrame frames[BUFFERS]; int count; } Queue;
typedef struct {
  const char *name, *manufacturer, *product;
  int channels, data_timing_request;
  struct { uint32_t features, clock; Limits nominal, data; } constants;
} Model;

#define BXCAN {1, 16, 1, 8, 4, 1, 1024, 1}
#define M_CAN {1, 256, 1, 128, 128, 1, 512, 1}, {1, 32, 1, 16, 16, 1, 32, 1}
static const Model MODELS[] = {
    {"fd", "Emulated", "candleLight FD", 1, 10, {LISTEN_ONLY | TIMESTAMPS | FD_MODE | EXTENDED_LIMITS | BUS_ERRORS | GET_STATE, 40000000, M_CAN}},
    {"classic", "Emulated", "candleLight", 1, -1, {LISTEN_ONLY | TIMESTAMPS, 48000000, BXCAN}},
    {"bare", "Emulated", "USB2CAN", 1, -1, {0, 48000000, BXCAN}},
    {"cannectivity", "CANnectivity", "CANnectivity USB to CAN adapter", 1, 10, {LISTEN_ONLY | TIMESTAMPS | FD_MODE | EXTENDED_LIMITS | GET_STATE, 80000000, M_CAN}},
    {"cantact", "LinkLayer Labs", "CANtact Pro", 2, 8, {LISTEN_ONLY | FD_MODE, 24000000, BXCAN}},
};
static const int LENGTHS[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};

static int bus = -1;
static struct {
  Queue from_host, mailboxes, to_host;
  Timing nominal, data;
  uint32_t mode, state, channel, jammed, clock_shift, next_stamp, cut;
} board;

static const Model *model(void) {
  const Model *found = MODELS;
  while (strcmp(found->name, getenv("GS_USB_MODEL"))) found++;
  return found;
}

/* It has an ID and endpoints of its own, refuses what candleLight lets pass, and echoes only a frame's echo ID. */
static int is_cannectivity(void) { return !strcmp(model()->name, "cannectivity"); }
static int free_buffers(void) { return BUFFERS - board.from_host.count - board.to_host.count; }
static void push(Queue *queue, HostFrame frame) { queue->frames[queue->count++] = frame; }
static int data_bytes(const HostFrame *frame) { return frame->flags & FD_FRAME ? 64 : 8; }

static HostFrame pop(Queue *queue) {
  const HostFrame first = queue->frames[0];
  memmove(queue->frames, queue->frames + 1, --queue->count * sizeof first);
  return first;
}

static uint32_t micros(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000 + time.tv_nsec / 1000 + board.clock_shift;
}

static void stamp_for_host(HostFrame frame) {
  const uint32_t time = board.next_stamp ?: micros();
  board.next_stamp = 0;
  memcpy(frame.data + data_bytes(&frame), &time, 4);
  push(&board.to_host, frame);
}

static void power_on(void) {
  memset(&board, 0, sizeof board);
  board.state = STOPPED;
  for (int left = atoi(getenv("GS_USB_LEFTOVERS") ?: "0"); left--;) {
    push(&board.from_host, (HostFrame){left, 0x6AD});
    push(&board.to_host, (HostFrame){~0u, 0x6AE});
  }
}

static int join_bus(void) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  strncpy(address.sun_path, getenv("GS_USB_BUS"), sizeof address.sun_path - 1);
  bus = socket(AF_UNIX, SOCK_STREAM, 0);
  return connect(bus, (struct sockaddr *)&address, sizeof address);
}

static void run_controller(void) {
  while (board.state != STOPPED) {
    if (board.mailboxes.count && !board.jammed && !(board.mode & LISTEN_ONLY)) {
      const HostFrame frame = pop(&board.mailboxes);
      char hex[129] = "";
      for (int i = 0; i < (frame.can_id & 0x40000000 ? 0 : LENGTHS[frame.dlc]); i++) sprintf(hex + 2 * i, "%02X", frame.data[i]);
      dprintf(bus, "frame %X %X %X %s\n", frame.can_id, frame.flags, frame.dlc, hex);
    } else if (board.from_host.count && board.mailboxes.count < MAILBOXES) {
      const HostFrame frame = pop(&board.from_host);
      push(&board.mailboxes, frame);
      stamp_for_host(is_cannectivity() ? (HostFrame){frame.echo_id, .channel = frame.channel, .flags = frame.flags} : frame);
    } else return;
  }
}

static void hear_line(const char *line) {
  HostFrame frame = {~0u, .channel = board.channel};
  char hex[129] = "";
  if (sscanf(line, "frame %x %hhx %hhx %128s", &frame.can_id, &frame.flags, &frame.dlc, hex) >= 3) {
    for (int i = 0; hex[2 * i]; i++) sscanf(hex + 2 * i, "%2hhx", &frame.data[i]);
    if (board.state != STOPPED && free_buffers() > 0) stamp_for_host(frame);
    return;
  }
  sscanf(line, "jam %x", &board.jammed);
  sscanf(line, "state %x", &board.state);
  sscanf(line, "cut %x", &board.cut);
  if (sscanf(line, "clock %x", &board.next_stamp) == 1) board.clock_shift += board.next_stamp - micros();
  run_controller();
  dprintf(bus, "done\n");
}

/* Takes one line from the bus: 1 if there was one, 0 if not, -1 if the bus is gone. */
static int next_line(char line[256], int flags) {
  const ssize_t peeked = recv(bus, line, 255, MSG_PEEK | flags);
  const char *end = peeked > 0 ? memchr(line, '\n', peeked) : NULL;
  if (!end) return peeked == 0 ? -1 : 0;
  line[recv(bus, line, end - line + 1, 0) - 1] = 0;
  return 1;
}

/* Like the real firmware, it ignores timing that its controller lacks. */
static void set_timing(Timing *setting, const Timing *asked, const Limits *limits) {
  const uint32_t tseg1 = asked->prop + asked->phase1;
  if (tseg1 >= limits->tseg1_min && tseg1 <= limits->tseg1_max && asked->phase2 >= limits->tseg2_min &&
      asked->phase2 <= limits->tseg2_max && asked->sjw >= 1 && asked->sjw <= limits->sjw_max &&
      asked->brp >= limits->brp_min && asked->brp <= limits->brp_max) *setting = *asked;
}

static void describe(char *text, const Timing *timing) {
  const uint32_t quanta = 1 + timing->prop + timing->phase1 + timing->phase2;
  if (timing->brp) sprintf(text, "%u %u", model()->constants.clock / timing->brp / quanta, 1000 * (quanta - timing->phase2) / quanta);
}

static void set_mode(int channel, const uint32_t *words) {
  char nominal[32] = "0 0", data[32] = "0 0";
  board.mailboxes.count = 0;
  board.state = words[0] ? 0 : STOPPED;
  if (!words[0]) return (void)dprintf(bus, "stop %X\n", board.from_host.count);
  board.mode = words[1] & model()->constants.features;
  board.channel = channel;
  describe(nominal, &board.nominal);
  if (board.mode & FD_MODE) describe(data, &board.data);
  dprintf(bus, "start %X %X %s %s\n", channel, words[1], nominal, data);
  run_controller();
}

/* A vendor request. Gives the length of its body, or -1 to stall. */
static int control(int type, int request, int value, void *body, int length) {
  const Model *m = model();
  const int has_data_limits = m->constants.features & EXTENDED_LIMITS;
  const uint32_t config[] = {(m->channels - 1) << 24, 2, 1}, state[] = {board.state, 0, 0}, time = micros();
  if (request != 0 && request != 5 && value >= m->channels) return -1;
  if (type == 0xC1) {
    if (request == 4 && length >= 40) return memcpy(body, &m->constants, 40), 40;
    if (request == 5 && length >= 12) return memcpy(body, config, 12), 12;
    if (request == 6 && length >= 4) return memcpy(body, &time, 4), 4;
    if (request == 11 && length >= 72 && has_data_limits) return memcpy(body, &m->constants, 72), 72;
    if (request == 14 && length >= 12 && m->constants.features & GET_STATE) return memcpy(body, state, 12), 12;
  } else if (type == 0x41) {
    const uint32_t *words = body;
    const int is_start = request == 2 && length == 8 && words[0], is_timing = request == 1 || request == 10;
    if (is_cannectivity() && (is_start || is_timing) && board.state != STOPPED) return -1;
    if (is_cannectivity() && is_start && words[1] & ~m->constants.features) return -1;
    if (request == 0 && length == 4 && *(uint32_t *)body == 0xBEEF) return length;
    if (request == 1 && length == 20) return set_timing(&board.nominal, body, &m->constants.nominal), length;
    if (request == 2 && length == 8) return set_mode(value, body), length;
    if (request == m->data_timing_request && length == 20) {
      return set_timing(&board.data, body, has_data_limits ? &m->constants.data : &m->constants.nominal), length;
    }
  }
  return -1;
}

/* A transfer from the host. Call it only while a buffer is free. */
static void bulk_out(const void *bytes, int length) {
  HostFrame frame = {0};
  memcpy(&frame, bytes, length < (int)sizeof frame ? length : (int)sizeof frame);
  const int extra = model()->data_timing_request == 8;
  if (length != (board.mode & FD_MODE ? 76 : 20) + extra || frame.channel != board.channel) return;
  push(&board.from_host, frame);
  run_controller();
}

/* The next transfer to the host, and its length. Call it only while there is one. */
static int bulk_in(void *bytes) {
  const HostFrame frame = pop(&board.to_host);
  const int length = 12 + data_bytes(&frame) + (board.mode & TIMESTAMPS ? 4 : 0) - board.cut;
  board.cut = 0;
  memcpy(bytes, &frame, length);
  return length;
}
