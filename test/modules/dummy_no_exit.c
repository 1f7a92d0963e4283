/* A module that has an init function but no exit function, so the kernel marks it as permanent. */
#include "dummy.h"

static int __init dummy_init(void)
{
	return 0;
}
module_init(dummy_init);
