/* Idle. */
#include "dummy.h"

DUMMY_MODULE();
