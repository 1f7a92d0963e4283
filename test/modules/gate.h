/* pass_gate() blocks until 0 is written to /sys/module/NAME/parameters/hold. */
static bool hold = true;
module_param(hold, bool, 0644);

static void pass_gate(void)
{
	while (READ_ONCE(hold))
		msleep(5);
}
