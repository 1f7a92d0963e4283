/*
 * A graphics driver that holds a reference to itself while it is bound to a device. It leaves the firmware's
 * framebuffer in place, and registers two I2C adapters: one directly, and one through the DisplayPort helper.
 */
#include <drm/display/drm_dp_helper.h>
#include <drm/drm_device.h>
#include <linux/pci.h>
#include "dummy.h"

static ssize_t no_transfer(struct drm_dp_aux *aux, struct drm_dp_aux_msg *message)
{
	return -EIO;
}

static u32 no_functions(struct i2c_adapter *adapter)
{
	return 0;
}

static const struct i2c_algorithm algorithm = { .functionality = no_functions };
static struct i2c_adapter adapter = { .owner = THIS_MODULE, .name = "dummy DDC", .algo = &algorithm };
static struct drm_device drm;
static struct drm_dp_aux aux = { .name = "dummy AUX", .transfer = no_transfer, .drm_dev = &drm };

static int bind_card(struct pci_dev *card, const struct pci_device_id *id)
{
	int error;

	aux.dev = adapter.dev.parent = drm.dev = &card->dev;
	error = drm_dp_aux_register(&aux) ?: i2c_add_adapter(&adapter);
	if (!error)
		__module_get(THIS_MODULE);
	return error;
}

static void unbind_card(struct pci_dev *card)
{
	i2c_del_adapter(&adapter);
	drm_dp_aux_unregister(&aux);
	module_put(THIS_MODULE);
}

/* QEMU's standard VGA card. */
static const struct pci_device_id ids[] = {
	{ PCI_DEVICE(0x1234, 0x1111), .class = PCI_CLASS_DISPLAY_VGA << 8, .class_mask = ~0 },
	{},
};
static struct pci_driver display = { .name = "dummy_display", .id_table = ids, .probe = bind_card, .remove = unbind_card };
module_pci_driver(display);
