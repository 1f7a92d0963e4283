/* Only force unloads it, and then its exit function blocks until released. */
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
