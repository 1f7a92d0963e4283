#include <linux/delay.h>
#include <linux/module.h>

MODULE_LICENSE("Dual MIT/GPL");
MODULE_DESCRIPTION("A dummy for the tests of linux-delete-module");

/* Defines an init function that only runs `on_init`, and an empty exit function. */
#define DUMMY_MODULE(on_init) \
	static int __init dummy_init(void) { on_init; return 0; } \
	static void __exit dummy_exit(void) {} \
	module_init(dummy_init); \
	module_exit(dummy_exit)

/* Defines and exports an empty function. Another module calls it in order to depend on this module. */
#define DUMMY_EXPORT(name) \
	void name(void) {} \
	EXPORT_SYMBOL(name)

void dummy_adapter_use(void);
void dummy_screen_use(void);
void dummy_sriov_use(void);
void dummy_base_use(void);
void dummy_left_use(void);
void dummy_right_use(void);
void dummy_base_get(void);
void dummy_base_put(void);
