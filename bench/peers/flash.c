/* Both ends of a flash, on the Linux kernel's own ISO-TP, at 0x7E0 and 0x7E8.
 *   flash INTERFACE         is a bootloader that takes blocks of 4,093 bytes, and prints a hash of each download
 *   flash INTERFACE IMAGE   downloads a binary to address 0 by the default recipe
 * With a third argument, the client also turns off the 50 µs that the kernel leaves between frames by default. */
#include <linux/can.h>
#include <linux/can/isotp.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { LONGEST = 4095 };
static int bus;

static void ask(const unsigned char *request, int length) {
  unsigned char answer[64];
  if (write(bus, request, length) == length && read(bus, answer, sizeof answer) > 0 && answer[0] == request[0] + 0x40) return;
  fprintf(stderr, "service %02X failed\n", request[0]);
  exit(1);
}

#define ASK(...) ask((unsigned char[]){__VA_ARGS__}, sizeof (unsigned char[]){__VA_ARGS__})
#define WORD(value) value >> 24, value >> 16, value >> 8, value

static int download(const char *path) {
  static unsigned char image[1 << 22], block[LONGEST] = {0x36};
  const int size = fread(image, 1, sizeof image, fopen(path, "rb"));
  ASK(0x10, 3);
  ASK(0x10, 2);
  ASK(0x31, 1, 0xFF, 0, 0x44, WORD(0), WORD(size));
  ASK(0x34, 0, 0x44, WORD(0), WORD(size));
  for (int offset = 0; offset < size; offset += LONGEST - 2) {
    const int length = size - offset < LONGEST - 2 ? size - offset : LONGEST - 2;
    block[1]++;
    memcpy(block + 2, image + offset, length);
    ask(block, length + 2);
  }
  ASK(0x37);
  ASK(0x31, 1, 0xFF, 1);
  ASK(0x11, 1);
  return 0;
}

static int serve(void) {
  static unsigned char message[LONGEST];
  unsigned hash = 0;
  setlinebuf(stdout);
  puts("ready");
  for (int size; (size = read(bus, message, sizeof message)) > 0;) {
    int length = 2;
    switch (message[0]) {
      case 0x31: length = 4; break;
      case 0x34: length = 4, hash = 0, memcpy(message + 1, "\x20\x0F\xFF", 3); break;
      case 0x36: for (int i = 2; i < size; i++) hash = hash * 31 + message[i]; break;
      case 0x37: length = 1, printf("%u\n", hash); break;
    }
    message[0] += 0x40;
    if (write(bus, message, length) != length) break;
  }
  return perror("isotp"), 1;
}

int main(int argc, char **argv) {
  const int is_client = argc > 2;
  const struct sockaddr_can address = {AF_CAN, if_nametoindex(argv[1]), {.tp = {is_client ? 0x7E8 : 0x7E0, is_client ? 0x7E0 : 0x7E8}}};
  const struct can_isotp_options options = {
    .flags = CAN_ISOTP_TX_PADDING,
    .frame_txtime = argc > 3 ? CAN_ISOTP_FRAME_TXTIME_ZERO : 0,
    .txpad_content = 0xCC,
  };
  bus = socket(PF_CAN, SOCK_DGRAM, CAN_ISOTP);
  if (setsockopt(bus, SOL_CAN_ISOTP, CAN_ISOTP_OPTS, &options, sizeof options) ||
      bind(bus, (const struct sockaddr *)&address, sizeof address)) return perror("isotp"), 1;
  return is_client ? download(argv[2]) : serve();
}
