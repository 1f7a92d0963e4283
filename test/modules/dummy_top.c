/* The top of the dependency diamond. It depends on dummy_left and dummy_right. */
#include "dummy.h"
#include "device.h"

DEVICE_MODULE(dummy_left_use(); dummy_right_use());
