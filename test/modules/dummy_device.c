/* Has a device to hold open or map. */
#include "dummy.h"
#include "device.h"

DEVICE_MODULE();
