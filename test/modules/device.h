/* Defines the misc device /dev/MODULE_NAME, which holds a reference to the module while it is open or mapped. */
#include <linux/fs.h>
#include <linux/miscdevice.h>

#ifndef ON_MMAP
#define ON_MMAP
#endif

static int dummy_mmap(struct file *file, struct vm_area_struct *area)
{
	ON_MMAP;
	return 0;
}

static const struct file_operations operations = { .owner = THIS_MODULE, .mmap = dummy_mmap };

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &operations,
	.mode = 0666,
};

#define DEVICE_MODULE(on_init) \
	static int __init dummy_init(void) { on_init; return misc_register(&device); } \
	static void __exit dummy_exit(void) { misc_deregister(&device); } \
	module_init(dummy_init); \
	module_exit(dummy_exit)
