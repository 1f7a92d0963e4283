/* A driver for a fake network adapter that has an Ethernet interface, port0, and an InfiniBand interface, ib0. */
#include <linux/etherdevice.h>
#include <linux/if_arp.h>
#include <linux/platform_device.h>

#include "dummy.h"

DUMMY_EXPORT(dummy_adapter_use);

static struct platform_device *card;
static struct net_device *ports[2];
static struct platform_driver driver = { .driver.name = "made-up-card2" };

static netdev_tx_t drop(struct sk_buff *packet, struct net_device *port)
{
	dev_kfree_skb(packet);
	return NETDEV_TX_OK;
}

static const struct net_device_ops operations = { .ndo_start_xmit = drop };

static struct net_device *add_port(const char *name, unsigned short type)
{
	struct net_device *port = alloc_netdev(0, name, NET_NAME_UNKNOWN, ether_setup);

	BUG_ON(!port);
	port->type = type;
	port->netdev_ops = &operations;
	port->needs_free_netdev = true;
	eth_hw_addr_random(port);
	SET_NETDEV_DEV(port, &card->dev);
	BUG_ON(register_netdev(port));
	return port;
}

static int __init dummy_init(void)
{
	BUG_ON(platform_driver_register(&driver));
	card = platform_device_register_simple("made-up-card2", -1, NULL, 0);
	BUG_ON(IS_ERR(card));
	ports[0] = add_port("port0", ARPHRD_ETHER);
	ports[1] = add_port("ib0", ARPHRD_INFINIBAND);
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	unregister_netdev(ports[1]);
	unregister_netdev(ports[0]);
	platform_device_unregister(card);
	platform_driver_unregister(&driver);
}
module_exit(dummy_exit);
