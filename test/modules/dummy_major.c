/* A module that registers a character device major number under its own name, and has no device in sysfs. */
#include "dummy.h"
#include <linux/fs.h>

static const struct file_operations operations = { .owner = THIS_MODULE };
static int major;
module_param(major, int, 0444);

static int __init dummy_init(void)
{
	major = register_chrdev(0, KBUILD_MODNAME, &operations);
	return major < 0 ? major : 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	unregister_chrdev(major, KBUILD_MODNAME);
}
module_exit(dummy_exit);
