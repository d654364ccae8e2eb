/* guard: the least that a guard outside the kernel has to do. At real-time priority it reads every frame of vcan0, and
 * answers 0x300 with the safe frame 200#00 if its first byte is above 80. */
#include <linux/can.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

int main(void) {
  const int fd = socket(PF_CAN, SOCK_RAW, CAN_RAW);
  const struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = if_nametoindex("vcan0")};
  const struct can_frame safe = {.can_id = 0x200, .can_dlc = 1};
  if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1})) return perror("sched"), 1;
  if (bind(fd, (const struct sockaddr *)&address, sizeof address)) return perror("bind"), 1;
  for (struct can_frame frame; read(fd, &frame, sizeof frame) > 0;) {
    if (frame.can_id == 0x300 && frame.data[0] > 80 && write(fd, &safe, sizeof safe) < 0) break;
  }
  return perror("vcan0"), 1;
}
