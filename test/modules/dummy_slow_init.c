/* Its init function blocks until released. */
#include "dummy.h"
#include "gate.h"

DUMMY_MODULE(pass_gate());
