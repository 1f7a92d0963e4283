/* A module that does nothing and can always be unloaded. */
#include "dummy.h"

DUMMY_MODULE();
