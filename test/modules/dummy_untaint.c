/*
 * Clears the taint bit of a forced unload, which otherwise lasts until reboot,
 * so that every test of force can see it being set. `mask` is the address of
 * the kernel's tainted_mask.
 */
#include "dummy.h"

static unsigned long mask;
module_param(mask, ulong, 0);

DUMMY_MODULE(clear_bit(TAINT_FORCED_RMMOD, (unsigned long *)mask));
