/* The bottom of the diamond: top holds left and right, and both hold base. */
#include "dummy.h"
#include "device.h"

DUMMY_EXPORT(dummy_base_use);

void dummy_base_get(void)
{
	__module_get(THIS_MODULE);
}
EXPORT_SYMBOL(dummy_base_get);

void dummy_base_put(void)
{
	module_put(THIS_MODULE);
}
EXPORT_SYMBOL(dummy_base_put);

DEVICE_MODULE();
