/* A module that depends on dummy_base, and holds one extra reference to it until it is unloaded. */
#include "dummy.h"

static int __init dummy_init(void)
{
	dummy_base_get();
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	dummy_base_put();
}
module_exit(dummy_exit);
