/* A live patch that empties /proc/version. */
#include <linux/livepatch.h>
#include "dummy.h"

MODULE_INFO(livepatch, "Y");

static int show_nothing(void *file, void *position)
{
	return 0;
}

static struct klp_func functions[] = { { .old_name = "version_proc_show", .new_func = show_nothing }, {} };
static struct klp_object objects[] = { { .funcs = functions }, {} };
static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

DUMMY_MODULE(if (klp_enable_patch(&patch)) return -EINVAL);
