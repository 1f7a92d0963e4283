/* A permanent holder of dummy_base. */
#include "dummy.h"

static int __init dummy_init(void)
{
	dummy_base_use();
	return 0;
}
module_init(dummy_init);
