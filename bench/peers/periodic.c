/* periodic PERIOD_MS SCHEDULES: the best that any sender outside the kernel can do. It sleeps to absolute deadlines at
 * real-time priority, and spreads its schedules over the whole milliseconds of the period as agent-can's are. */
#include <linux/can.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv) {
  const int period = atoi(argv[1]), schedules = atoi(argv[2]), step = schedules > 1 ? 1 : period;
  const int fd = socket(PF_CAN, SOCK_RAW, CAN_RAW);
  const struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = if_nametoindex("vcan0")};
  setsockopt(fd, SOL_CAN_RAW, CAN_RAW_FILTER, NULL, 0);
  if (bind(fd, (const struct sockaddr *)&address, sizeof address)) return perror("bind"), 1;
  sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1});
  struct timespec due;
  clock_gettime(CLOCK_MONOTONIC, &due);
  for (long ms = 0;; ms += step) {
    for (int n = ms % period; n < schedules; n += period) write(fd, &(struct can_frame){.can_id = 0x100 + n, .can_dlc = 8}, CAN_MTU);
    due.tv_nsec += step * 1000000L;
    due.tv_sec += due.tv_nsec / 1000000000;
    due.tv_nsec %= 1000000000;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
  }
}
