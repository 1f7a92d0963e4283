/*
 * Defines the glibc symbols that Debian's libstdc++ and libgcc need and musl lacks, so that those libraries load under
 * musl. They list glibc's dynamic loader as a dependency, and this stub is installed in its place. The stub cannot hide
 * a symbol that the addon is missing, because packing checks the addon's symbols against musl itself.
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
