/* A module that takes a reference to itself and never drops it. */
#include "dummy.h"

DUMMY_MODULE(__module_get(THIS_MODULE));
