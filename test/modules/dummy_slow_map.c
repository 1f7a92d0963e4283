/* Mapping its device blocks until released, with the caller's memory locked, as a hung driver does. */
#include "dummy.h"
#include "gate.h"
#define ON_MMAP pass_gate()
#include "device.h"

DEVICE_MODULE();
