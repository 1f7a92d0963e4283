/* Creates one virtual network interface, odd0. The parameter `type` sets the DEVTYPE that sysfs shows for it. */
#include <linux/etherdevice.h>

#include "dummy.h"

static char *type = "dummy_link";
module_param(type, charp, 0);

static struct device_type device_type;
static struct net_device *link;

static netdev_tx_t drop(struct sk_buff *packet, struct net_device *device)
{
	dev_kfree_skb(packet);
	return NETDEV_TX_OK;
}

static const struct net_device_ops operations = { .ndo_start_xmit = drop };

static int __init dummy_init(void)
{
	link = alloc_netdev(0, "odd0", NET_NAME_UNKNOWN, ether_setup);
	BUG_ON(!link);
	link->netdev_ops = &operations;
	link->needs_free_netdev = true;
	eth_hw_addr_random(link);
	device_type.name = type;
	SET_NETDEV_DEVTYPE(link, &device_type);
	BUG_ON(register_netdev(link));
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	unregister_netdev(link);
}
module_exit(dummy_exit);
