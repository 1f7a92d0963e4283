/* A module whose exit function causes a kernel oops. */
#include "dummy.h"

static int *nowhere;

static int __init dummy_init(void)
{
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	WRITE_ONCE(*READ_ONCE(nowhere), 1);
}
module_exit(dummy_exit);
