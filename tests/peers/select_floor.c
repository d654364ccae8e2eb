/* Preloaded, it gives whoever looks `select` up by name one that never sleeps for under 10 ms, as Intel Macs do. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <sys/select.h>

#ifdef __aarch64__
#define FIRST_GLIBC "GLIBC_2.17"
#else
#define FIRST_GLIBC "GLIBC_2.2.5"
#endif

static int floored_select(int count, fd_set *read, fd_set *write, fd_set *except, struct timeval *timeout) {
  if (timeout && !timeout->tv_sec && timeout->tv_usec > 0 && timeout->tv_usec < 10000) timeout->tv_usec = 10000;
  return select(count, read, write, except, timeout);
}

void *dlsym(void *library, const char *name) {
  void *(*real)(void *, const char *) = dlvsym(RTLD_NEXT, "dlsym", FIRST_GLIBC);
  return strcmp(name, "select") ? real(library, name) : (void *)floored_select;
}
