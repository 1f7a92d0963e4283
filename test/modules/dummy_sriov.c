/* Drives QEMU's igb, and only gives it one virtual function. Unlike igb itself, it can be a dependency. */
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
