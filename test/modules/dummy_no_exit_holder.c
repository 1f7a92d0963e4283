/* A module that depends on dummy_base and has no exit function. */
#include "dummy.h"

static int __init dummy_init(void)
{
	dummy_base_use();
	return 0;
}
module_init(dummy_init);
