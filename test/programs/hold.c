/*
 * Opens a device, file or socket, prints "ready", and keeps it open until stdin closes. The arguments choose what:
 *   hold open PATH [COUNT]   COUNT read-only descriptors (one by default)
 *   hold any PATH            a non-blocking descriptor, in whichever access mode the device accepts
 *   hold path PATH           an O_PATH descriptor, which does not open a device
 *   hold map PATH            a mapping, with its descriptor closed
 *   hold files DIR COUNT     descriptors for COUNT new files in DIR
 *   hold ubi                 attaches mtd0 to UBI; it remains attached after this program exits
 *   hold kvm                 a virtual machine, with /dev/kvm closed
 *   hold vfio GROUP DEVICE   a PCI device, by way of its VFIO group
 *   hold defunct PATH        a descriptor, in a process whose main thread has ended
 *   hold sctp                an SCTP socket
 *   hold socket FAMILY TYPE PROTOCOL
 */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <linux/vfio.h>
#include <netinet/in.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static int must(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static void *keep(void *main_thread)
{
	if (main_thread)
		pthread_join(*(pthread_t *)main_thread, NULL);
	puts("ready");
	fflush(stdout);
	while (getchar() != EOF)
		;
	exit(0);
}

int main(int argc, char **argv)
{
	const char *mode = argv[1], *path = argv[2];
	if (!strcmp(mode, "sctp")) {
		must(socket(AF_INET, SOCK_STREAM, IPPROTO_SCTP), "socket");
	} else if (!strcmp(mode, "socket")) {
		must(socket(atoi(argv[2]), atoi(argv[3]), atoi(argv[4])), "socket");
	} else if (!strcmp(mode, "ubi")) {
		int request[6] = { -1 };
		int control = must(open("/dev/ubi_ctrl", O_RDONLY), "/dev/ubi_ctrl");
		must(ioctl(control, 0x40186f40, request), "UBI_IOCATT");
		close(control);
	} else if (!strcmp(mode, "kvm")) {
		int kvm = must(open("/dev/kvm", O_RDWR), "/dev/kvm");
		must(ioctl(kvm, 0xae01, 0), "KVM_CREATE_VM");
		close(kvm);
	} else if (!strcmp(mode, "vfio")) {
		int container = must(open("/dev/vfio/vfio", O_RDWR), "/dev/vfio/vfio");
		int group = must(open(path, O_RDWR), path);
		must(ioctl(group, VFIO_GROUP_SET_CONTAINER, &container), "VFIO_GROUP_SET_CONTAINER");
		must(ioctl(container, VFIO_SET_IOMMU, VFIO_TYPE1_IOMMU), "VFIO_SET_IOMMU");
		must(ioctl(group, VFIO_GROUP_GET_DEVICE_FD, argv[3]), argv[3]);
	} else if (!strcmp(mode, "defunct")) {
		static pthread_t self, other;
		must(open(path, O_RDONLY), path);
		self = pthread_self();
		pthread_create(&other, NULL, keep, &self);
		pthread_exit(NULL);
	} else if (!strcmp(mode, "any")) {
		int flags = O_NONBLOCK | O_NOCTTY;
		if (open(path, O_RDONLY | flags) < 0 && open(path, O_WRONLY | flags) < 0)
			must(open(path, O_RDWR | flags), path);
	} else if (!strcmp(mode, "map")) {
		int file = must(open(path, O_RDONLY), path);
		/*
		 * Map at a low address, because /proc/PID/maps pads such an address with zeros and /proc/PID/map_files
		 * does not.
		 */
		if (mmap((void *)0x100000, 4096, PROT_READ, MAP_SHARED | MAP_FIXED, file, 0) == MAP_FAILED)
			err(1, "mmap");
		close(file);
	} else {
		int count = argc > 3 ? atoi(argv[3]) : 1;
		struct rlimit limit = { count + 16, count + 16 };
		must(setrlimit(RLIMIT_NOFILE, &limit), "setrlimit");
		while (count--) {
			char file[4096];
			snprintf(file, sizeof file, "%s/%d", path, count);
			if (!strcmp(mode, "files"))
				must(open(file, O_RDONLY | O_CREAT, 0600), file);
			else
				must(open(path, strcmp(mode, "path") ? O_RDONLY : O_PATH), path);
		}
	}
	keep(NULL);
}
