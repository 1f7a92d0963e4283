/* A module that depends on dummy_base. Its exit function blocks until the test releases it (see gate.h). */
#include "dummy.h"
#include "gate.h"

static int __init dummy_init(void)
{
	dummy_base_use();
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	pass_gate();
}
module_exit(dummy_exit);
