/*
 * The bottom of a diamond of dependencies: dummy_top depends on dummy_left and dummy_right, which both depend on
 * dummy_base.
 */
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
