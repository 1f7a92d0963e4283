/* One side of the dependency diamond. It depends on dummy_base, and dummy_top depends on it. */
#include "dummy.h"

DUMMY_EXPORT(dummy_left_use);
DUMMY_MODULE(dummy_base_use());
