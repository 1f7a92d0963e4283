/*
 * A fake SPI controller with one flash chip. The chip reports the JEDEC id of a W25Q80, and otherwise reads as zeros.
 */
#include <linux/platform_device.h>
#include <linux/spi/spi.h>
#include <linux/spi/spi-mem.h>
#include "dummy.h"

static int answer(struct spi_mem *memory, const struct spi_mem_op *operation)
{
	static const u8 id[] = { 0xef, 0x40, 0x14 };

	if (operation->data.dir != SPI_MEM_DATA_IN)
		return 0;
	memset(operation->data.buf.in, 0, operation->data.nbytes);
	if (operation->cmd.opcode == 0x9f)
		memcpy(operation->data.buf.in, id, min_t(size_t, sizeof id, operation->data.nbytes));
	return 0;
}

static const struct spi_controller_mem_ops operations = { .exec_op = answer };

static int bind_controller(struct platform_device *device)
{
	struct spi_board_info chip = { .modalias = "spi-nor", .max_speed_hz = 1000000 };
	struct spi_controller *controller = __devm_spi_alloc_controller(&device->dev, 0, false);

	if (!controller)
		return -ENOMEM;
	controller->mem_ops = &operations;
	return devm_spi_register_controller(&device->dev, controller) ?: spi_new_device(controller, &chip) ? 0 : -ENODEV;
}

static struct platform_driver driver = { .probe = bind_controller, .driver.name = "flash_controller" };
static struct platform_device *device;

static int __init start(void)
{
	device = platform_device_register_simple("flash_controller", 0, NULL, 0);
	return PTR_ERR_OR_ZERO(device) ?: platform_driver_register(&driver);
}

static void __exit stop(void)
{
	platform_driver_unregister(&driver);
	platform_device_unregister(device);
}

module_init(start);
module_exit(stop);
