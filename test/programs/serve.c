/*
 * Loads and unloads modules on request, which avoids starting a process for each operation. It reads lines of the form
 * "load PATH" or "unload NAME" from stdin, and answers each with "ERRNO NANOSECONDS".
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long long now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

int main(void)
{
	char verb[8], argument[256];
	while (scanf("%7s %255s", verb, argument) == 2) {
		int loading = strcmp(verb, "load") == 0;
		int file = loading ? open(argument, O_RDONLY) : -1;
		long long start = now();
		long failed = loading ? syscall(SYS_finit_module, file, "", 0)
				      : syscall(SYS_delete_module, argument, O_NONBLOCK);
		int error = failed ? errno : 0;
		long long took = now() - start;
		if (loading)
			close(file);
		printf("%d %lld\n", error, took);
		fflush(stdout);
	}
	return 0;
}
