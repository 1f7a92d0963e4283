/* A module that has no exit function and also holds a reference to itself. */
#include "dummy.h"

static int __init dummy_init(void)
{
	__module_get(THIS_MODULE);
	return 0;
}
module_init(dummy_init);
