/* A module whose init function causes a kernel oops. */
#include "dummy.h"

static int *nowhere;

DUMMY_MODULE(WRITE_ONCE(*READ_ONCE(nowhere), 1));
