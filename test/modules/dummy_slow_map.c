/*
 * A module that imitates a hung driver. An mmap of its device blocks, while holding the caller's mmap lock, until the
 * test releases it (see gate.h).
 */
#include "dummy.h"
#include "gate.h"
#define ON_MMAP pass_gate()
#include "device.h"

DEVICE_MODULE();
