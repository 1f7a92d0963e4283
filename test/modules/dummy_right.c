/* One side of the diamond. */
#include "dummy.h"
#include "device.h"

DUMMY_EXPORT(dummy_right_use);
DEVICE_MODULE(dummy_base_use());
