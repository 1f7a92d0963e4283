/*
 * A Node addon for the leak test. It exports one function, which returns the number of bytes that are allocated with
 * malloc and not yet freed. The size of the heap cannot show a leak, because it follows peak usage, which varies
 * between runs by more than a leak would add. The function also returns free pages to the kernel, so that the process's
 * resident memory does not follow the peak either.
 */
#include <malloc.h>
#include <stddef.h>
#include <sys/prctl.h>

/* Node-API has a stable ABI, so these declarations can replace Node's headers. */
typedef void *callback(void *env, void *info);
int napi_create_double(void *env, double number, void **result);
int napi_create_function(void *env, const char *name, size_t length, callback *body, void *data, void **result);

static void *in_use(void *env, void *info)
{
	struct mallinfo2 counts = mallinfo2();
	void *result = NULL;
	malloc_trim(0);
	napi_create_double(env, counts.uordblks + counts.hblkhd, &result);
	return result;
}

void *napi_register_module_v1(void *env, void *exports)
{
	/*
	 * Disable transparent huge pages. Otherwise the kernel could refill the freed pages at any time in order to
	 * form huge pages.
	 */
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	napi_create_function(env, "", 0, in_use, NULL, &exports);
	return exports;
}
