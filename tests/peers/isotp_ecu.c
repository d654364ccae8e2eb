/* isotp_ecu INTERFACE: ECUs on the Linux kernel's own ISO-TP, which answer each request with its bytes, the first plus 0x40.
 * Each line of standard input adds one: REQUEST_ID REPLY_ID BLOCK_SIZE STMIN FRAME_LENGTH ADDRESS, all in hex.
 * An ADDRESS of 0 means normal addressing. One process serves them all, since starting any is slow under emulation. */
#include <linux/can.h>
#include <linux/can/isotp.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

int main(int argc, char **argv) {
  static struct pollfd ecus[64];
  static unsigned char message[8200];
  unsigned request, reply, block_size, st_min, length, extension;
  int count = 0;
  while (count < 64 && scanf("%x %x %x %x %x %x", &request, &reply, &block_size, &st_min, &length, &extension) == 6) {
    const canid_t format = request > CAN_SFF_MASK ? CAN_EFF_FLAG : 0;
    const struct sockaddr_can address = {AF_CAN, if_nametoindex(argv[1]), {.tp = {request | format, reply | format}}};
    /* It checks our padding, as strict ECUs do. */
    const struct can_isotp_options options = {
      .flags = CAN_ISOTP_RX_PADDING | CAN_ISOTP_CHK_PAD_LEN | CAN_ISOTP_CHK_PAD_DATA | (extension ? CAN_ISOTP_EXTEND_ADDR : 0),
      .ext_address = extension,
      .rxpad_content = 0xCC,
    };
    const struct can_isotp_fc_options flow = {block_size, st_min, 0};
    const struct can_isotp_ll_options link = {length > 8 ? CANFD_MTU : CAN_MTU, length, 0};
    const int fd = socket(PF_CAN, SOCK_DGRAM, CAN_ISOTP);
    if (setsockopt(fd, SOL_CAN_ISOTP, CAN_ISOTP_OPTS, &options, sizeof options) ||
        setsockopt(fd, SOL_CAN_ISOTP, CAN_ISOTP_RECV_FC, &flow, sizeof flow) ||
        setsockopt(fd, SOL_CAN_ISOTP, CAN_ISOTP_LL_OPTS, &link, sizeof link) ||
        bind(fd, (const struct sockaddr *)&address, sizeof address)) return perror("isotp"), 1;
    ecus[count++] = (struct pollfd){fd, POLLIN};
  }
  puts("ready");
  fflush(stdout);
  while (poll(ecus, count, -1) > 0) {
    for (int i = 0; i < count; i++) {
      if (!ecus[i].revents) continue;
      const ssize_t size = read(ecus[i].fd, message, sizeof message);
      message[0] += 0x40;
      if (size <= 0 || write(ecus[i].fd, message, size) != size) perror("isotp");
    }
  }
}
