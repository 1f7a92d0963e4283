/* One side of the dependency diamond. It depends on dummy_base, and dummy_top depends on it. */
#include "dummy.h"
#include "device.h"

DUMMY_EXPORT(dummy_right_use);
DEVICE_MODULE(dummy_base_use());
