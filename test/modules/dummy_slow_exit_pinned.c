/*
 * A module that holds a reference to itself, so that only force can unload it. Its exit function then blocks until the
 * test releases it (see gate.h).
 */
#include "dummy.h"
#include "gate.h"

static int __init dummy_init(void)
{
	__module_get(THIS_MODULE);
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	pass_gate();
}
module_exit(dummy_exit);
