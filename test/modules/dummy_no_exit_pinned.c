/* Permanent, and has a reference as well. */
#include "dummy.h"

static int __init dummy_init(void)
{
	__module_get(THIS_MODULE);
	return 0;
}
module_init(dummy_init);
