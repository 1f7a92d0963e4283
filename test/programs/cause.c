/*
 * Creates a kernel object that holds a reference to a module, for the cases that no tool in the guest can set up.
 * Then prints "ready", and keeps the object until stdin closes. The argument chooses the object:
 *   cause ldisc NUMBER   a pseudo-terminal with that line discipline
 *   cause hash NAME      an AF_ALG socket for that algorithm
 *   cause tls            a connected TCP socket with kernel TLS
 *   cause vsock          a vsock socket that has chosen the loopback transport
 *   cause netlink NUMBER a bound netlink socket of that protocol
 *   cause can            a raw CAN socket that listens on all interfaces
 *   cause nflog          a netlink socket that is bound to a log group
 *   cause midi FROM TO   a connection between the first ports of two clients of the ALSA sequencer
 *   cause ipvs           a virtual service with the scheduler rr
 *   cause datapath       a datapath of Open vSwitch
 *   cause volume         a volume on ubi0, which remains after this program exits
 *   cause iscsi HANDLE   an iSCSI session of that transport, without a connection
 *   cause smb-daemon     ksmbd's listener on port 445, started as its daemon would; it remains after this program exits
 */
#define _GNU_SOURCE
#include <sys/socket.h>
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <linux/can.h>
#include <linux/genetlink.h>
#include <linux/if_alg.h>
#include <linux/ip_vs.h>
#include <linux/netfilter/nfnetlink_log.h>
#include <linux/netlink.h>
#include <linux/openvswitch.h>
#include <linux/vm_sockets.h>
#include <mtd/ubi-user.h>
#include <netinet/tcp.h>
#include <sound/asound.h>
#include <sound/asequencer.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define MUST(call) ({ int result = (call); if (result < 0) err(1, "%s", #call); result; })

static void keep(void)
{
	puts("ready");
	fflush(stdout);
	while (getchar() != EOF)
		;
}

static void tls(void)
{
	struct sockaddr_in address = { AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
	socklen_t size = sizeof address;
	int server = MUST(socket(AF_INET, SOCK_STREAM, 0)), client = MUST(socket(AF_INET, SOCK_STREAM, 0));
	MUST(bind(server, (void *)&address, size));
	MUST(listen(server, 1));
	MUST(getsockname(server, (void *)&address, &size));
	MUST(connect(client, (void *)&address, size));
	MUST(setsockopt(client, IPPROTO_TCP, TCP_ULP, "tls", 3));
}

static void vsock(void)
{
	struct sockaddr_vm address = { .svm_family = AF_VSOCK, .svm_port = 5000, .svm_cid = VMADDR_CID_LOCAL };
	int server = MUST(socket(AF_VSOCK, SOCK_STREAM, 0)), client = MUST(socket(AF_VSOCK, SOCK_STREAM, 0));
	MUST(bind(server, (void *)&address, sizeof address));
	MUST(listen(server, 1));
	MUST(connect(client, (void *)&address, sizeof address));
}

static void nflog(void)
{
	struct { struct nlmsghdr header; struct nfgenmsg group; struct nlattr attribute; uint8_t command[4]; } request = {
		{ sizeof request, NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_CONFIG, NLM_F_REQUEST },
		{ .res_id = htons(1) }, { 5, NFULA_CFG_CMD }, { NFULNL_CFG_CMD_BIND },
	};
	MUST(send(MUST(socket(AF_NETLINK, SOCK_RAW, NETLINK_NETFILTER)), &request, sizeof request, 0));
}

/* The sequencer is closed while the connection is kept, so that no process has a device of these modules open. */
static void midi(int from, int to)
{
	struct snd_seq_port_subscribe connection = { .sender.client = from, .dest.client = to };
	int sequencer = MUST(open("/dev/snd/seq", O_RDWR));
	MUST(ioctl(sequencer, SNDRV_SEQ_IOCTL_SUBSCRIBE_PORT, &connection));
	close(sequencer);
	keep();
	MUST(ioctl(MUST(open("/dev/snd/seq", O_RDWR)), SNDRV_SEQ_IOCTL_UNSUBSCRIBE_PORT, &connection));
	exit(0);
}

static void ipvs(void)
{
	struct ip_vs_service_user service = { IPPROTO_TCP, htonl(INADDR_LOOPBACK), htons(80), .sched_name = "rr" };
	int control = MUST(socket(AF_INET, SOCK_RAW, IPPROTO_RAW));
	MUST(setsockopt(control, IPPROTO_IP, IP_VS_SO_SET_ADD, &service, sizeof service));
	keep();
	MUST(setsockopt(control, IPPROTO_IP, IP_VS_SO_SET_DEL, &service, sizeof service));
	exit(0);
}

/*
 * Creates an iSCSI session, and destroys it when stdin closes. The kernel's user-space headers do not define these
 * netlink messages, so the layout is written out here. Each has 24 bytes of arguments and 16 bytes of results.
 */
static void iscsi(uint64_t transport)
{
	enum { CREATE_SESSION = 11, DESTROY_SESSION = 12, COMMANDS = 128 };
	struct { struct nlmsghdr header; uint32_t type, error; uint64_t transport; uint32_t in[6], out[4]; } message = {
		{ sizeof message, CREATE_SESSION }, CREATE_SESSION, 0, transport, { 0, COMMANDS | 1 << 16 },
	};
	int link = MUST(socket(AF_NETLINK, SOCK_RAW, NETLINK_ISCSI));
	MUST(send(link, &message, sizeof message, 0));
	MUST(recv(link, &message, sizeof message, 0));
	if (message.error)
		errx(1, "no session: %d", message.error);
	keep();
	message.header.nlmsg_type = message.type = DESTROY_SESSION;
	message.in[0] = message.out[0];
	MUST(send(link, &message, sizeof message, 0));
	exit(0);
}

/* Returns the numeric id of the generic netlink family with this name. */
static uint16_t family_of(int link, const char *name)
{
	int size = NLA_HDRLEN + strlen(name) + 1;
	struct { struct nlmsghdr header; struct genlmsghdr generic; struct nlattr attribute; char data[1024]; } message = {
		{ NLMSG_HDRLEN + GENL_HDRLEN + NLA_ALIGN(size), GENL_ID_CTRL, NLM_F_REQUEST },
		{ CTRL_CMD_GETFAMILY, 1 }, { size, CTRL_ATTR_FAMILY_NAME },
	};
	strcpy(message.data, name);
	MUST(send(link, &message, message.header.nlmsg_len, 0));
	MUST(recv(link, &message, sizeof message, 0));
	if (message.header.nlmsg_type != GENL_ID_CTRL)
		errx(1, "%s is not loaded", name);
	/* The reply starts with the name attribute. The attribute after it contains the id. */
	uint16_t family;
	memcpy(&family, message.data + NLA_ALIGN(size), sizeof family);
	return family;
}

/*
 * Sends ksmbd the start-up message that its daemon would send. The kernel's user-space headers do not define that
 * message, so the offsets are written out here. Every field may be 0 except the server's three names and its port.
 */
static void smb_daemon(void)
{
	enum { STARTING_UP = 2, NAME_AT = 40, GROUP_AT = 56, TITLE_AT = 120, PORT_AT = 184 };
	int link = MUST(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC));
	struct { struct nlmsghdr header; struct genlmsghdr generic; struct nlattr attribute; char data[1024]; } message = {
		{ sizeof message, family_of(link, "SMBD_GENL"), NLM_F_REQUEST },
		{ STARTING_UP, 1 }, { 4 + sizeof message.data, STARTING_UP },
	};
	uint16_t port = 445;
	message.data[NAME_AT] = message.data[GROUP_AT] = message.data[TITLE_AT] = 'x';
	memcpy(message.data + PORT_AT, &port, sizeof port);
	MUST(send(link, &message, sizeof message, 0));
}

static void datapath(void)
{
	int link = MUST(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC));
	struct {
		struct nlmsghdr header; struct genlmsghdr generic; struct ovs_header ovs;
		struct nlattr named; char name[4]; struct nlattr upcalls; uint32_t nowhere;
	} message = {
		{ sizeof message, family_of(link, OVS_DATAPATH_FAMILY), NLM_F_REQUEST }, { OVS_DP_CMD_NEW, OVS_DATAPATH_VERSION },
		{ 0 }, { 8, OVS_DP_ATTR_NAME }, "dp0", { 8, OVS_DP_ATTR_UPCALL_PID },
	};
	MUST(send(link, &message, sizeof message, 0));
	keep();
	message.generic.cmd = OVS_DP_CMD_DEL;
	MUST(send(link, &message, sizeof message, 0));
	exit(0);
}

int main(int argc, char **argv)
{
	const char *mode = argv[1];
	if (!strcmp(mode, "ldisc")) {
		int discipline = atoi(argv[2]), master = MUST(posix_openpt(O_RDWR | O_NOCTTY));
		MUST(unlockpt(master));
		MUST(ioctl(MUST(open(ptsname(master), O_RDWR | O_NOCTTY)), TIOCSETD, &discipline));
	} else if (!strcmp(mode, "hash")) {
		struct sockaddr_alg address = { AF_ALG, "hash" };
		snprintf((char *)address.salg_name, sizeof address.salg_name, "%s", argv[2]);
		MUST(bind(MUST(socket(AF_ALG, SOCK_SEQPACKET, 0)), (void *)&address, sizeof address));
	} else if (!strcmp(mode, "netlink")) {
		struct sockaddr_nl address = { AF_NETLINK };
		MUST(bind(MUST(socket(AF_NETLINK, SOCK_RAW, atoi(argv[2]))), (void *)&address, sizeof address));
	} else if (!strcmp(mode, "can")) {
		struct sockaddr_can address = { AF_CAN };
		MUST(bind(MUST(socket(AF_CAN, SOCK_RAW, CAN_RAW)), (void *)&address, sizeof address));
	} else if (!strcmp(mode, "tls")) {
		tls();
	} else if (!strcmp(mode, "vsock")) {
		vsock();
	} else if (!strcmp(mode, "nflog")) {
		nflog();
	} else if (!strcmp(mode, "midi")) {
		midi(atoi(argv[2]), atoi(argv[3]));
	} else if (!strcmp(mode, "ipvs")) {
		ipvs();
	} else if (!strcmp(mode, "datapath")) {
		datapath();
	} else if (!strcmp(mode, "volume")) {
		struct ubi_mkvol_req volume = { 0, 1, 3 << 20, UBI_DYNAMIC_VOLUME, .name_len = 1, .name = "v" };
		MUST(ioctl(MUST(open("/dev/ubi0", O_RDONLY)), UBI_IOCMKVOL, &volume));
	} else if (!strcmp(mode, "iscsi")) {
		iscsi(strtoull(argv[2], NULL, 10));
	} else if (!strcmp(mode, "smb-daemon")) {
		smb_daemon();
	} else {
		errx(2, "no such cause: %s", mode);
	}
	keep();
}
