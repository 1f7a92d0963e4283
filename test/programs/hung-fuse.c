/*
 * Usage: hung-fuse DIR
 * Mounts a FUSE file system in which every name is a regular file, and prints "ready". When a byte arrives on stdin, it
 * prints "hung" and stops answering requests. It prints "asked" when the first unanswered request arrives. It exits
 * when stdin closes, which unblocks any process that is waiting for an answer.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

static int fuse;

static void reply(const struct fuse_in_header *request, int error, void *body, size_t size)
{
	struct fuse_out_header header = { sizeof header + size, -error, request->unique };
	struct iovec parts[] = { { &header, sizeof header }, { body, size } };
	if (writev(fuse, parts, 2) < 0)
		err(1, "reply");
}

#define REPLY(type, ...) reply(request, 0, &(struct type){ __VA_ARGS__ }, sizeof(struct type))

/* Answers one request. Every cache timeout in the replies is 0, so the kernel has to ask again for every stat. */
static void answer(const struct fuse_in_header *request)
{
	struct fuse_attr folder = { .ino = 1, .mode = S_IFDIR | 0755, .nlink = 2 };
	struct fuse_attr file = { .ino = 2, .mode = S_IFREG | 0644, .nlink = 1, .size = 4096 };
	switch (request->opcode) {
	case FUSE_INIT: REPLY(fuse_init_out, .major = 7, .minor = 31, .max_write = 4096); break;
	case FUSE_LOOKUP: REPLY(fuse_entry_out, .nodeid = 2, .attr = file); break;
	case FUSE_GETATTR: REPLY(fuse_attr_out, .attr = request->nodeid == 1 ? folder : file); break;
	case FUSE_OPEN: REPLY(fuse_open_out, .fh = 1); break;
	case FUSE_FLUSH: case FUSE_RELEASE: reply(request, 0, NULL, 0); break;
	case FUSE_FORGET: case FUSE_BATCH_FORGET: break;
	default: reply(request, ENOSYS, NULL, 0);
	}
}

int main(int argc, char **argv)
{
	static unsigned long long buffer[8192];
	char options[80];
	fuse = open("/dev/fuse", O_RDWR);
	snprintf(options, sizeof options, "fd=%d,rootmode=40000,user_id=0,group_id=0", fuse);
	if (argc < 2 || mount("hung", argv[1], "fuse.hung", 0, options))
		err(1, "mount");
	setlinebuf(stdout);
	puts("ready");
	struct pollfd inputs[] = { { 0, POLLIN }, { fuse, POLLIN } };
	while (poll(inputs, 2, -1) > 0 && !inputs[0].revents && read(fuse, buffer, sizeof buffer) > 0)
		answer((struct fuse_in_header *)buffer);
	puts("hung");
	getchar();
	if (poll(inputs, 2, -1) > 0 && inputs[1].revents)
		puts("asked");
	while (getchar() != EOF)
		;
	return 0;
}
