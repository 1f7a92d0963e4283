/* Idle. Copies of it are given other names by writing over its own. */
#include "dummy.h"

DUMMY_MODULE();
