/*
 * A driver for QEMU's igb network adapter that only enables one SR-IOV virtual function. Unlike the real igb driver, it
 * exports a symbol, so that another module can depend on it.
 */
#include <linux/pci.h>

#include "dummy.h"

DUMMY_EXPORT(dummy_sriov_use);

static int probe(struct pci_dev *card, const struct pci_device_id *id)
{
	return pcim_enable_device(card) ?: pci_enable_sriov(card, 1);
}

static const struct pci_device_id ids[] = { { PCI_VDEVICE(INTEL, 0x10c9) }, {} };
static struct pci_driver card_driver = {
	.name = "dummy_sriov", .id_table = ids, .probe = probe, .remove = pci_disable_sriov,
};
module_pci_driver(card_driver);
