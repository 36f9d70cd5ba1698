// Preloaded, it makes a local disk behave as shared ones can.
//   OVER_QUOTA=FOLDER  closing a file that was written below it fails, as on NFS
//   LOCAL_LOCKS=1      every flock is granted, as it is on another node of GPFS or Lustre
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int close(int file) {
  const char *folder = getenv("OVER_QUOTA");
  char link[32], path[4096] = {0};
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  int fails = folder && (fcntl(file, F_GETFL) & O_ACCMODE) != O_RDONLY && readlink(link, path, sizeof path - 1) > 0 &&
              strncmp(path, folder, strlen(folder)) == 0;
  int result = syscall(SYS_close, file);
  return fails ? (errno = EDQUOT, -1) : result;
}

int flock(int file, int operation) { return getenv("LOCAL_LOCKS") ? 0 : syscall(SYS_flock, file, operation); }
