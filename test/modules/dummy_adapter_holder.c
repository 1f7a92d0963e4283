/* A module that depends on dummy_adapter. */
#include "dummy.h"

DUMMY_MODULE(dummy_adapter_use());
