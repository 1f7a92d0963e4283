/* Permanent: it has an init function and no exit function. */
#include "dummy.h"

static int __init dummy_init(void)
{
	return 0;
}
module_init(dummy_init);
