/* A module with a device node, /dev/dummy_device, that tests can open or map. */
#include "dummy.h"
#include "device.h"

DEVICE_MODULE();
