/*
 * What Debian's libstdc++ and libgcc need from glibc and musl lacks, so that they load under musl. They name
 * glibc's loader, whose place this takes. It cannot hide a need of the addon's: packing checks those against
 * musl itself.
 */
unsigned long strftime_l(char *, unsigned long, const char *, const void *, void *);
long getrandom(void *, unsigned long, unsigned);

char __libc_single_threaded;
unsigned __cpu_model[4];

void __cpu_indicator_init(void) {}

unsigned arc4random(void)
{
	unsigned value = 0;
	getrandom(&value, sizeof value, 0);
	return value;
}

unsigned long __strftime_l(char *text, unsigned long size, const char *format, const void *time, void *locale)
{
	return strftime_l(text, size, format, time, locale);
}

/* Thread-local objects are never destroyed, and no exception is caught. */
int __cxa_thread_atexit_impl(void (*destructor)(void *), void *object, void *library)
{
	return 0;
}

int _dl_find_object(void *address, void *result)
{
	return -1;
}
