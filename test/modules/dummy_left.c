/* One side of the diamond. */
#include "dummy.h"

DUMMY_EXPORT(dummy_left_use);
DUMMY_MODULE(dummy_base_use());
