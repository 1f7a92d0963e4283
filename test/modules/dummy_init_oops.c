/* Its init function crashes. */
#include "dummy.h"

static int *nowhere;

DUMMY_MODULE(WRITE_ONCE(*READ_ONCE(nowhere), 1));
