/* The top of the diamond. */
#include "dummy.h"
#include "device.h"

DEVICE_MODULE(dummy_left_use(); dummy_right_use());
